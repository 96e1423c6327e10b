"""Strata as shapefiles and well-known text, and strata that overlap."""

import zipfile

import pandas as pd
import pytest
import shapefile
from pyproj import CRS

import echocount
from analysis.errors import DataError
from analysis.geo import area_nmi2, read_polygons

BOX = "((4 60, 5 60, 5 61, 4 61, 4 60))"
BOX_NMI2 = 1785.2  # 55.0 km by 111.4 km
# On an equal-area projection, a square of 100 km is 10,000 km² wherever it lies.
SQUARE = [(4.0e6, 4.0e6), (4.0e6, 4.1e6), (4.1e6, 4.1e6), (4.1e6, 4.0e6), (4.0e6, 4.0e6)]
HOLE = [(4.01e6, 4.01e6), (4.06e6, 4.01e6), (4.06e6, 4.06e6), (4.01e6, 4.06e6), (4.01e6, 4.01e6)]


@pytest.fixture
def shp(tmp_path):
    with shapefile.Writer(tmp_path / "strata", encoding="cp1252") as writer:
        writer.field("Id", "N")
        writer.field("OMRADE", "C")
        for name, rings in (("Sør", [SQUARE, HOLE]), ("Øst", [[(x + 1e5, y) for x, y in SQUARE]])):
            writer.poly(rings)
            writer.record(0, name)
    (tmp_path / "strata.prj").write_text(CRS("EPSG:3035").to_wkt("WKT1_ESRI"))
    return tmp_path / "strata.shp"


def areas_km2(source):
    return {name: area_nmi2(shape) * 1.852**2 for name, shape in read_polygons(source).items()}


def test_a_projected_shapefile_zipped_or_not(shp, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("strata.*"):
            archive.write(part, f"survey/{part.name.upper()}")
    for source in (shp, shp.with_suffix(".dbf"), tmp_path / "all.zip", tmp_path):
        assert areas_km2(source) == pytest.approx({"Sør": 7500, "Øst": 10_000}, rel=1e-5)
    tows = pd.DataFrame({"stratum": ["Sør", "Øst"], "cpue": [2, 1]})
    assert echocount.estimate(tows, shp, area_unit="km2", quick=True).total == pytest.approx(25_000, rel=1e-5)


@pytest.mark.parametrize(
    ("part", "content", "message"),
    [
        (".prj", None, "no .prj file"),
        (".prj", b"a local grid", "projection is not one that is known"),
        (".dbf", None, "no .dbf file"),
        (".shp", b"\x00\x00\x27\x0a" + bytes(20), "damaged shapefile"),
    ],
)
def test_a_shapefile_that_lacks_a_part(shp, part, content, message):
    shp.with_suffix(part).write_bytes(content) if content else shp.with_suffix(part).unlink()
    with pytest.raises(DataError, match=message):
        read_polygons(shp)


def test_geojson_that_states_a_projection():
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3035"}}
    assert areas_km2({"crs": crs, "type": "Polygon", "coordinates": [SQUARE]}) == pytest.approx({"1": 1e4})


@pytest.mark.parametrize(
    "text",
    [
        f"North (1)\tMULTIPOLYGON({BOX})\n",
        f'"North (1)"\t"MULTIPOLYGON ({BOX})"\r\n\r\n',
        "North (1) POLYGON ((4 60, 5 60,\n5 61, 4 61, 4 60))\n",
        f'WKT,id,name\n"POLYGON {BOX}",7,North (1)\n',
        f"Stratum;Polygon\nNorth (1);SRID=4326;POLYGON{BOX}\n",
    ],
)
def test_well_known_text(tmp_path, text):
    (tmp_path / "s.txt").write_text(text)
    strata = echocount.estimate(pd.DataFrame({"cpue": [1]}), tmp_path / "s.txt", quick=True).strata
    assert strata[["stratum", "area"]].to_numpy().tolist() == [
        ["North (1)", pytest.approx(BOX_NMI2, rel=1e-4)]
    ]


def test_a_broken_outline_names_its_line(tmp_path):
    (tmp_path / "s.wkt").write_text(f"A\tPOLYGON{BOX}\nB\tPOLYGON((5 60, 6 60, 6\n")
    with pytest.raises(DataError, match="line 2: the outline cannot be read"):
        read_polygons(tmp_path / "s.wkt")


@pytest.mark.parametrize(("west", "refused"), [(5, False), (4.995, False), (4.95, True), (4, True)])
def test_strata_may_touch_but_not_overlap(tmp_path, west, refused):
    path = tmp_path / "s.wkt"
    path.write_text(f"A\tPOLYGON{BOX}\nB\tPOLYGON(({west} 60, 6 60, 6 61, {west} 61, {west} 60))\n")
    if refused:
        with pytest.raises(DataError, match="'A' and 'B' overlap"):
            read_polygons(path)
    else:
        assert list(read_polygons(path)) == ["A", "B"]


def test_the_strata_of_real_stox_projects(reference):
    folder = reference / "trawl"
    planned = read_polygons(folder / "sandeel_2020/original/strata_sandeel_2020_firstCoverage.wkt")
    assert (len(planned), area_nmi2(planned["Engelsk_Klondyke_2020"])) == (
        12,
        pytest.approx(276.7, rel=0.002),
    )
    for case in ("sandeel_2020", "baltic_2018"):
        strata = read_polygons(folder / case / "strata.geojson")
        for name, area in pd.read_csv(folder / case / "strata.csv").itertuples(index=False):
            assert area_nmi2(strata[name]) == pytest.approx(area, rel=0.002)
