import json

import pytest
import shapely

from analysis.errors import DataError
from analysis.geo import area_nmi2, locate, read_polygons


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def collection(*features):
    return {
        "type": "FeatureCollection",
        "features": [
            {
                "type": "Feature",
                "properties": {"Stratum": name},
                "geometry": {"type": "Polygon", "coordinates": rings},
            }
            for name, *rings in features
        ],
    }


def test_the_northern_hemisphere_has_half_the_ellipsoid():
    quarter = area_nmi2(shapely.box(0, 0, 90, 90))
    assert 8 * quarter * 1.852**2 == pytest.approx(510_065_622, rel=1e-7)


def test_holes_are_taken_out_whichever_way_rings_turn():
    outer, hole = box(0, 60, 4, 62), box(1, 60.5, 2, 61)
    expected = area_nmi2(shapely.Polygon(outer)) - area_nmi2(shapely.Polygon(hole))
    for rings in ((outer, hole), (outer[::-1], hole), (outer, hole[::-1])):
        assert area_nmi2(read_polygons(collection(("01", *rings)))["01"]) == pytest.approx(expected)


def test_the_date_line_may_be_crossed_or_cut():
    crossed = collection(("A", box(179, 50, -179, 51)))
    cut = collection(("A", box(179, 50, 180, 51)), ("A", box(-180, 50, -179, 51)))
    for document in (crossed, cut):
        strata = read_polygons(document)
        assert strata["A"].equals(shapely.box(179, 50, 181, 51))
        assert locate(strata, [179.5, -179.5, 0, float("nan")], [50.5] * 4).tolist() == [0, 0, -1, -1]


def test_a_file_in_utf_16(tmp_path):
    path = tmp_path / "strata.geojson"
    path.write_text(
        json.dumps(collection(("Süd", box(0, 0, 1, 1)), (7, box(1, 0, 2, 1))), ensure_ascii=False), "utf-16"
    )
    assert list(read_polygons(path)) == ["Süd", "7"]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (collection(("A", box(500_000, 6e6, 510_000, 6.1e6))), "WGS 84 degrees"),
        (collection(("A", [[0, 0], [1, 1], [1, 0], [0, 1], [0, 0]])), "stratum 'A'.*not a simple shape"),
        (collection(("A", [[0, 0], [1, 1], [0, 0]])), "fewer than three corners"),
        ({"type": "Point", "coordinates": [0, 0]}, "holds no polygon"),
        ({"type": "Poligon", "coordinates": []}, "not a kind of geometry"),
        ({"type": "FeatureCollection", "features": [3]}, "not valid GeoJSON"),
    ],
)
def test_bad_strata_are_refused(document, message):
    with pytest.raises(DataError, match=message):
        read_polygons(document)
