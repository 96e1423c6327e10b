"""ICES and NMD acoustic files, and the transects that users list for them."""

import gzip
import json
import re
import zipfile

import pandas as pd
import pytest

import echocount
from analysis.abundance.inputs.values import Choices
from analysis.errors import DataError
from analysis.spatial.points import read_samples
from analysis.tables.exchange import documents, markup
from tests.survey_files.made import ICES_ACOUSTIC, ICES_ACOUSTIC_CSV, LUF20, NMD_3

FILES = {"luf20": (LUF20, "27"), "xml": (ICES_ACOUSTIC, "HER"), "csv": (ICES_ACOUSTIC_CSV, "HER")}


@pytest.fixture
def save(tmp_path):
    def write(content, name="survey.xml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def estimate(path, name="27", **options):
    return echocount.estimate(path, class_name=name, quick=True, **options)


@pytest.mark.parametrize("kind", FILES)
def test_channels_add_up_and_an_empty_interval_is_a_zero(save, kind):
    text, name = FILES[kind]
    result = estimate(save(text), name)
    assert (result.sample.values.tolist(), result.sample.weight.tolist()) == ([12, 0, 20], [1, 2, 1])
    assert result.channel == "38000"
    assert any(re.search("marks as invalid|no row of that frequency", said) for said in result.warnings)
    assert read_samples(save(text), Choices(where={"category": name}), False).values.tolist() == [12, 0, 20]
    with pytest.raises(DataError, match="more than one acoustic_category"):
        echocount.estimate(save(text))


def test_luf20_depths_frequencies_and_its_own_names(save):
    table = echocount.read_table(save(LUF20))
    assert table.numbers("depth_top_m")[table.numbers("sa") == 20] == 10
    assert table.numbers("depth_bottom_m")[table.numbers("sa") == 8] == 50
    assert table.place(0).endswith("line 7")
    assert echocount.estimate(table, channel="18kHz", where={"acocat": 27}, quick=True).mean == 500 / 6


def prefixed(text):
    return re.sub(r"<(/?)(?=\w)", r"<\1n:", text).replace("xmlns=", "xmlns:n=")


@pytest.mark.parametrize(
    "content",
    [
        ("\ufeff\n" + LUF20).encode(),
        LUF20.encode("utf-16"),
        LUF20.encode("cp1252"),
        LUF20.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        gzip.compress(LUF20.encode()),
        prefixed(LUF20).encode(),
        LUF20.replace(">20<", "><![CDATA[ 20,0 ]]><").replace("\n<echo", "<!-- <a> -->\n<echo").encode(),
    ],
    ids=["mark", "utf-16", "misdeclared", "latin-1", "gzip", "prefix", "cdata"],
)
def test_xml_however_it_was_saved(save, content):
    result = estimate(save(content))
    assert (result.mean, result.sample.table.text("cruise")[0]) == (8, "Tokt på 7")


def test_a_csv_from_a_spreadsheet(save):
    text = "Survey of 2019\n" + ICES_ACOUSTIC_CSV.replace(",", ";").replace(".5", ",5").replace("\n", "\r\n")
    assert estimate(save(text.lower().encode("utf-16"), "a.csv"), "HER").mean == 8


def test_an_empty_log_reading_does_not_split_an_interval(save):
    assert estimate(save(ICES_ACOUSTIC_CSV.replace("1.5", "", 1), "a.csv"), "HER").mean == 8


def test_a_zip_of_two_ships(tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("a.xml", LUF20)
        archive.writestr("b.xml", LUF20.replace("Tokt", "Other").replace(">20<", ">52<"))
        archive.writestr("biotic.xml", NMD_3)
        archive.writestr("read me.txt", "Two ships")
    assert estimate(tmp_path / "both.zip").sample.values.tolist() == [12, 0, 20, 12, 0, 52]


def test_joined_files_may_reuse_an_instruments_id(save):
    later = ICES_ACOUSTIC_CSV.replace(",38,", ",120,").replace(",20,I1", ",60,I1")
    path = save(ICES_ACOUSTIC_CSV + later, "a.csv")
    assert [estimate(path, "HER", channel=khz).mean for khz in ("38", "120")] == [8, 18]


def test_other_units_and_intervals_of_time(save):
    per_m2 = estimate(save(ICES_ACOUSTIC.replace("m2nmi-2", "m2m-2")), "HER")
    assert per_m2.mean == pytest.approx(8 * 4.310144e7, rel=1e-6)
    timed = estimate(save(ICES_ACOUSTIC.replace("Unit_m'", "Unit_min'")), "HER")
    assert timed.sample.weight.tolist() == [1, 2, 1]
    assert "from the log's readings" in " ".join(timed.warnings)


def test_bottom_channels_serve_only_alone(save):
    result = estimate(save(re.sub(r'<ch_type type="P">.*?</ch_type>', "", LUF20, flags=re.S)))
    assert result.mean == 2
    assert "only bottom channels" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ('<!DOCTYPE Acoustic [<!ENTITY a "aaaa">]><Acoustic>&a;</Acoustic>', "never expanded"),
        ("<Acoustic>" + "<a>" * 50, "nested over 40 deep"),
        ("<Acoustic><a b='" + "x" * 2_000_000, "over 1 MB long"),
        ("<Acoustic><Cruise><LocalID>" + "x" * 2_000_000, "over 1 MB long"),
        (LUF20[:900], r"line 1\d: the XML is damaged or cut short"),
        (LUF20.replace(">20<", ">many<"), "line 21: the value 'many' is not a number"),
        (ICES_ACOUSTIC.replace("m2nmi-2", "dB"), "line 5: DataUnit 'dB' is not known"),
        (ICES_ACOUSTIC_CSV + "Data,Record" + ",1" * 20, "line 11: more cells than"),
        (gzip.compress(LUF20.encode())[:-30], "damaged gzip"),
        (NMD_3, "an NMD biotic file.*--trawl"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_refusals(save, content, fault):
    with pytest.raises(DataError, match=fault):
        echocount.read_table(save(content))


def test_the_limits_of_size(save, tmp_path, monkeypatch):
    with (tmp_path / "huge.xml").open("wb") as file:
        file.write(LUF20[:300].encode())
        file.truncate(documents.MAX_BYTES + 1)
    with pytest.raises(DataError, match="over 1 GB"):
        echocount.read_table(tmp_path / "huge.xml")
    monkeypatch.setattr(markup, "MAX_RECORDS", 10)
    with pytest.raises(DataError, match="over 10 records"):
        echocount.read_table(save(LUF20))


PROJECT = {
    "Stratum_PSU": [{"Stratum": "N", "PSU": "A"}, {"Stratum": "N", "PSU": "B"}],
    "EDSU_PSU": [
        {"EDSU": f"Tokt på 7/2020-04-24T{time}:00.000Z", "PSU": name}
        for time, name in (("03:00", "A"), ("03:06", None), ("04:00", "B"))
    ],
}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "t.csv",
            "Transect;Start;End\nB;24.04.2020 04:00;24.04.2020 05:00\nA;24.04.2020 02:00;24.04.2020 03:05",
        ),
        ("t.csv", "stratum,transect,log_start,log_end\nN,A,9,10.5\nN,B,15,20"),
        ("project.json", json.dumps({"project": {"models": {"baseline": [{"processData": PROJECT}]}}})),
    ],
    ids=["times", "log", "StoX"],
)
def test_transects_from_a_file(save, name, text):
    result = estimate(save(LUF20), strata={"N": 10}, transects=save(text, name))
    assert (result.transects, result.total, result.total_se, result.left_out) == (2, 160, 40, {"transit": 1})


def test_listed_transects_replace_a_tables_own(save):
    table = save(
        "time,Transect,nasc\n2020-01-01 10:00,x,1\n2020-01-01 11:00,x,3\n2020-01-01 12:00,x,8", "n.csv"
    )
    listing = pd.DataFrame(
        {
            "transect": ['A, "east"', "B"],
            "start": ["2020-01-01 10:00", "2020-01-01 11:00"],
            "end": "2020-01-01 11:00",
        }
    )
    result = echocount.estimate(table, transects=listing, quick=True)
    assert result.sample.table.text("transect").tolist() == ['A, "east"', "B", ""]
    with pytest.raises(DataError, match=r"row 2: transect B starts before A"):
        echocount.estimate(table, transects=listing.assign(end="2020-01-01 11:30"))
    with pytest.raises(DataError, match="no column 'end'"):
        echocount.estimate(table, transects=listing.drop(columns="end"))
    with pytest.raises(DataError, match="Check that the times are UTC"):
        echocount.estimate(table, transects=listing.replace("2020", "2021", regex=True))
