import csv
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.errors import DataError
from analysis.tables import decoding, read_table, write_table

CLEAN = "stratum,transect,density\nCôte Nord,01,1234.5\nSüd,02,-0.125\nSüd,1,\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path)

    return save


def assert_clean(table):
    assert table.text("stratum").tolist() == ["Côte Nord", "Süd", "Süd"]
    assert table.text("transect").tolist() == ["01", "02", "1"]
    np.testing.assert_array_equal(table.numbers("density"), [1234.5, -0.125, np.nan])


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "declared": "sep=;\n" + EUROPEAN,
    "title": "Spring survey\n" + CLEAN,
    "title with commas": "Spring survey, Dana, 2024\n" + CLEAN,
    "title with commas over semicolons": "Spring survey, Dana, 2024\n\n" + EUROPEAN,
    "padded title": "Spring survey,,\n,,\n" + CLEAN,
    "metadata": "Ship:,Dana\nYear:,2024\n\n" + CLEAN,
    "comments": "# made by hand, in port\n" + CLEAN + "# end\n",
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "case and spacing": CLEAN.replace("stratum,transect,density", " STRATUM , Transect ,Den sity"),
    "units row": CLEAN.replace("density\n", "density\n,,[m2/nmi2]\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "repeated header": CLEAN.replace("Süd,02", "stratum,transect,density\nSüd,02"),
    "total": CLEAN + "Total,,1234.375\n",
    "footer": CLEAN + "\nExported on Monday\n",
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "european thousands": EUROPEAN.replace("1234,5", "1.234,5"),
    "spaced thousands": EUROPEAN.replace("1234,5", "1\u202f234,5").replace("-", "−"),
    "not available": CLEAN.replace(",1,", ",1,NA"),
    "from R": '"stratum" "transect" "density"\n"1" "Côte Nord" "01" 1234.5\n'
    '"2" "Süd" "02" -0.125\n"3" "Süd" "1" NA\n',
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_was_saved(saved, monkeypatch, form, large):
    if large:
        monkeypatch.setattr("analysis.tables.table._SMALL", 0)
    assert_clean(saved(FORMS[form]))


def test_a_workbook_with_a_cover_sheet_and_title(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Data")
    rows = [["Spring survey"], [], ["Stratum", "Transect", "Density"], ["Côte Nord", 1, 1234.5]]
    for row in [*rows, ["Süd", "02", "-0,125"], ["Süd", 1, None]]:
        sheet.append(row)
    sheet["B4"].number_format = "00"
    book.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx")
    assert_clean(table)
    assert table.place(0).endswith("line 4")
    assert "'Data' was read" in table.notes[0]


def test_a_dataframe_reads_like_a_file():
    assert_clean(read_table(pd.read_csv(io.StringIO(CLEAN), dtype={"transect": str})))
    assert read_table(pd.DataFrame({"transect": [1, None]})).text("transect").tolist() == ["1", ""]


def test_one_column_with_decimal_commas_and_a_title(saved):
    assert saved("Cod, 1999\ncpue\n2,35\n3\n4,125\n").numbers("cpue").tolist() == [2.35, 3, 4.125]


def test_numbers_may_name_columns(saved):
    assert saved("Catch at age\nyear,1,2\n2001,5,6\n2002,7,8\n").columns == ["year", "1", "2"]


def test_other_columns_settle_a_doubtful_mark(saved):
    assert saved("a\tb\n1,234\t0,5\n").numbers("a")[0] == 1.234
    assert saved("a\tb\n1,234\t0.5\n").numbers("a")[0] == 1234
    assert saved("a;b\n1.234;0,5\n").numbers("a")[0] == 1234
    assert saved("a;b\n1.234;5\n").numbers("a")[0] == 1.234


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Spring survey\n\na,b\n1,2\n\nlots,3\n", "line 6: a 'lots' is not a number"),
        ("a,b\n1,2\ninf,3\n", "line 3: a 'inf'"),
        ("a\tb\n1,234\t5\n", "line 2: a '1,234' may have a decimal comma or a thousands mark"),
        ("a,b\n1,2\n3,4\n1,5,2\n", "line 4: 3 cells, but the header has 2"),
        ('a,b\n1,2\n3,"x\n4,5\n', "line 3: a quote is not closed"),
        ("a,a\n1,2\n", "2 columns named 'a'"),
        ("aa,b\n1,2\n", "no column 'a'. Did you mean 'aa'"),
        ("\n,,\n", "is empty"),
        ('{"a": [1, 2]}', "looks like JSON"),
        (b"PK\x03\x04 and no more", "cannot be read as a workbook"),
        (b"a,b\n1,2\n3,\x004\n" + b"5,6\n" * 9, "line 3: a NUL byte"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, monkeypatch, content, message, large):
    if large:
        monkeypatch.setattr("analysis.tables.table._SMALL", 0)
    with pytest.raises(DataError, match=f"table.csv.*{message}"):
        saved(content).numbers("a")


def test_a_file_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_BYTES", 200)
    for content in (b"a\n" * 200, gzip.compress(b"a\n" * 200)):
        with pytest.raises(DataError, match="is over"):
            saved(content)


@pytest.mark.parametrize(
    "spelt",
    [
        "2024-03-14T10:30:00Z",
        "2024-03-14 12:30+02:00",
        "14.03.2024 10:30",
        "3/14/2024 10:30 AM",
        "14/03/24 10:30",
        "14 Mar 2024 10:30",
        "45365.4375",
    ],
)
def test_times_are_utc(saved, spelt):
    times = saved(f"start,n\n{spelt},1\n,2\n").times("start")
    assert times[0] == np.datetime64("2024-03-14T10:30")
    assert np.isnat(times[1])


def test_a_date_that_reads_both_ways_needs_another_to_settle_it(saved):
    assert saved("day,n\n01/02/2024,1\n13/02/2024,2\n").times("day")[0] == np.datetime64("2024-02-01")
    with pytest.raises(DataError, match=r"line 2.*day or the month first"):
        saved("day,n\n01/02/2024,1\n").times("day")


def test_only_our_own_torn_last_line_is_dropped(saved):
    ours = "start,end,channel,nasc,flags\n2024,2024,0,12.5,\n2024,2024,0,12"
    assert saved(ours).numbers("nasc").tolist() == [12.5]
    assert saved(ours + ".75,").numbers("nasc").tolist() == [12.5, 12.75]
    assert len(saved(CLEAN.rstrip())) == 3


def test_written_text_is_no_formula_and_reads_back(tmp_path):
    names = ["=1+1", "@home", "-3", "01", 'a, "b"']
    frame = pd.DataFrame({"=name": names, "x": -np.arange(1.0, 6), "at": pd.Timestamp("2024-03-14 10:30")})
    write_table(frame, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        rows = list(csv.reader(file))
    assert rows[:2] == [["'=name", "x", "at"], ["'=1+1", "-1.0", "2024-03-14T10:30:00Z"]]
    assert read_table(tmp_path / "out.csv").text("=name").tolist() == names


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8), st.sampled_from([",.", ";,", "\t.", ";."]))
def test_any_numbers_survive(saved, values, marks):
    frame = pd.DataFrame({"name": "a", "x": values, "y": 0.5})
    assert saved(frame.to_csv(sep=marks[0], decimal=marks[1], index=False)).numbers("x").tolist() == values


@settings(max_examples=300)
@given(st.one_of(st.binary(max_size=40), st.text('ab1.,;\t" \n#-', max_size=40)))
def test_any_content_is_read_or_refused(saved, content):
    try:
        table = saved(content)
        for name in table.columns:
            assert len(table.text(name)) == len(table)
        for name in table.columns:
            assert len(table.numbers(name)) == len(table.times(name))
    except DataError as error:
        assert "table.csv" in str(error)


def test_a_row_that_starts_with_a_spreadsheet_error_is_no_comment(tmp_path):
    (tmp_path / "tows.csv").write_text("cpue,year\n1,2001\n#DIV/0!,2002\n3,2003\n")
    with pytest.raises(DataError, match="line 3"):
        read_table(tmp_path / "tows.csv").numbers("cpue")
