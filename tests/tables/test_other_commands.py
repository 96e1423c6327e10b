"""Maps, indices and plans find samples as `estimate` does, and keep what cannot be made again."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echocount
from analysis.errors import DataError
from analysis.tables.angles import parse_angles

STRATA = "N\tPOLYGON((4 60.5, 5 60.5, 5 61, 4 61, 4 60.5))\nS\tPOLYGON((4 60, 5 60, 5 60.5, 4 60.5, 4 60))\n"
COD = {2020: [2, 0, 4, 6], 2021: [8, 4, 0, 12]}


@pytest.fixture
def catches():
    """Each haul's cod in two length classes, or no row where there were none, and always some ling."""
    return pd.DataFrame(
        {"year": year, "haul": haul, "lat": 60.1 + haul / 4, "lon": 4.1 + haul**2 / 20}
        | {"species": species, "length_cm": length, "count": count}
        for year, hauls in COD.items()
        for haul, cod in enumerate(hauls)
        for species, length, count in (("cod", 30, cod - 1), ("cod", 40, cod and 1), ("ling", 80, 50))
        if count > 0
    )


@pytest.fixture
def strata(tmp_path):
    (tmp_path / "strata.txt").write_text(STRATA)
    return tmp_path / "strata.txt"


def test_a_map_has_a_point_for_each_haul(catches):
    with pytest.raises(DataError, match="cod, ling"):
        echocount.read_samples(catches)
    samples = echocount.read_samples(catches, where={"species": "cod", "year": 2020})
    assert samples.values.tolist() == COD[2020]
    assert "Taken as zero: 1 sample" in " ".join(samples.warnings)


def test_an_index_has_a_row_for_each_haul(catches, strata):
    with pytest.raises(DataError, match="cod, ling"):
        echocount.standardize_index(catches, model="poisson")
    index = echocount.standardize_index(catches, model="poisson", where={"species": "cod"})
    assert (index.rows, index.index.tolist()) == (8, pytest.approx([3, 6]))
    assert echocount.standardize_index(catches, model="poisson", add="species").index == pytest.approx(
        [53, 56]
    )
    named = catches.assign(stratum=["N" if lat > 60.5 else "S" for lat in catches["lat"]])
    weighted = echocount.standardize_index(named, model="poisson", where={"species": "cod"}, strata=strata)
    assert weighted.index == pytest.approx([3, 6], rel=0.01)


def test_an_index_leaves_out_a_code_for_no_data():
    tows = pd.DataFrame({"year": [1, 1, 1, 2, 2], "count": [2, 4, -999, 5, 7]})
    index = echocount.standardize_index(tows, model="poisson")
    assert (index.index.tolist(), "no data" in index.warnings[0]) == (pytest.approx([3, 6]), True)


def test_an_earlier_survey_of_several_species(catches, strata):
    shares = echocount.allocate_samples(
        strata, method="neyman", total=30, previous=catches, where={"species": "cod"}
    )
    # In 2021 the SD in the north is three times that in the south.
    assert shares.strata["samples"].tolist() == [22, 8]


def test_a_second_plan_keeps_the_first(strata, tmp_path):
    out = tmp_path / "plan"
    out.mkdir()
    (out / "plan.gpx").write_text("the track that is being sailed")
    for kept in (True, False):  # the same draw again has nothing to keep
        plan = echocount.plan_survey(strata, echocount.Effort(transects=4), seed=1)
        written = echocount.write_plan(plan, out)
        assert ("earlier-1" in " ".join(plan.warnings)) == kept
    assert (out / "earlier-1" / "plan.gpx").read_text() == "the track that is being sailed"
    assert set(out.iterdir()) == {*written, out / "earlier-1"}


def test_a_series_keeps_a_year_that_is_replaced(tmp_path):
    series, old = tmp_path / "series.csv", "year,index\n2026,9\n"
    series.write_text(old)
    result = echocount.estimate(pd.DataFrame({"cpue": [1, 3]}), quick=True)
    for _ in range(2):
        echocount.add_to_series(result, series, 2026)
    assert [path.read_text() for path in tmp_path.glob("series.earlier-*")] == [old]
    assert "had 9 for 2026" in result.warnings[-1]


def test_an_empty_cell_is_offered_only_where_one_is_accepted():
    tows = pd.DataFrame({"cpue": ["1", "lots"]})
    with pytest.raises(DataError, match="or leave the cell empty"):
        echocount.estimate(tows)
    with pytest.raises(DataError, match=r"'big' is not a number. Correct it.$"):
        echocount.estimate(tows, pd.DataFrame({"stratum": ["A"], "area_nmi2": ["big"]}))


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("cn.dat", b"Catch\n1 2\n2001 2002\n1 2\n1\n5 6\n7 8\n", "a Lowestoft stock file"),
        ("run.dat", b"# ASAP VERSION 3.0\n# cod\n30\n", "the NOAA Toolbox's ASAP"),
        ("bottom.evl", b"EVBD 3 13.0\n0\n", "an Echoview line"),
        ("luf.xml", b"<?xml version='1.0'?>\n<echosounder_dataset/>", "LUF20"),
        ("exchange.csv", b"RecordType,Quarter\nHH,1\nRecordType,SpecCode\nHL,7\n", "a DATRAS exchange file"),
        ("tows.zip", b"PK\x03\x04", "a zip file"),
    ],
)
def test_a_file_that_is_no_table_is_named(tmp_path, name, content, kind):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(DataError, match=kind):
        echocount.estimate(tmp_path / name)


@given(
    st.integers(0, 179), st.integers(0, 59_999), st.sampled_from("EW"), st.sampled_from(["°", " ", ":", ""])
)
def test_any_longitude_in_degrees_and_minutes(degrees, thousandths, side, mark):
    cell = f"{degrees:03}{mark}{thousandths / 1000:06.3f}{side}"
    expected = (degrees + thousandths / 60_000) * (1 if side == "E" else -1)
    assert parse_angles([cell], "longitude")[0] == pytest.approx(expected)
