"""ICES and NMD biotic files."""

import re
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echocount
from analysis.errors import DataError
from analysis.trawl.formats import find_biotic, read_biotic
from tests.survey_files import made


def read(folder, *texts):
    for number, text in enumerate(texts):
        (folder / f"{number}.xml").write_text(text, "utf-8")
    return read_biotic(find_biotic(folder, []), str(folder), [])


def rows(frame, columns):
    return [
        tuple(None if pd.isna(cell) else cell for cell in row) for row in frame[columns.split()].to_numpy()
    ]


def as_xml(text):
    """The same records as an ICES CSV holds, each inside the first that it may belong to."""
    tables = {}
    for name, kind, *cells in (line.split(",") for line in text.splitlines()):
        if kind == "Header":
            header = cells
        else:
            tables.setdefault(name, []).append(dict(zip(header, cells, strict=True)))

    def element(name, record, *inner):
        fields = "".join(
            f"<{key[len(name) :]}>{cell}</{key[len(name) :]}>"
            for key, cell in record.items()
            if key.startswith(name)
        )
        held = ""
        for child in list(tables[inner[0]]) if inner else ():
            if all(child[key] == record[key] for key in child.keys() & record.keys()):
                tables[inner[0]].remove(child)
                held += element(inner[0], child, *inner[1:])
        return f"<{name}>{fields}{held}</{name}>\n"

    xml = element("Cruise", tables["Cruise"][0], "Haul", "Catch", "Biology")
    return (
        "<Biotic>"
        + re.sub(r"<(LengthCode|WeightUnit)>(\w+)</\1>", r'<\1 IDREF="AC_\1_\2"/>', xml)
        + "</Biotic>"
    )


@pytest.mark.parametrize("form", [str, as_xml])
def test_ices_units_samples_and_invalid_hauls(tmp_path, form):
    biotic = read(tmp_path, form(made.ICES_BIOTIC_CSV))
    assert rows(biotic.hauls, "haul tow_distance_nmi") == [("1", 2), ("2", None), ("3", None)]
    assert rows(biotic.samples, "sample catch_weight_kg sample_weight_kg catch_number sample_number") == [
        ("1", 5, 0.25, None, 4),
        ("2", None, None, 8, 2),
        ("1", 3, 0.1, None, 5),
        ("1/2", 2, 0.2, None, 7),
    ]
    assert rows(biotic.lengths, "sample length_cm length_step_cm number") == [
        ("1", 20.5, 0.5, 3),
        ("1", 21, 0.5, 1),
        ("2", 29, 1, 2),
        ("1", 15.1, 0.1, 5),
        ("1/2", 16.2, 0.1, 7),
    ]
    assert rows(biotic.fish, "sample length_cm weight_g age") == [
        ("1", 20.5, 58, 2),
        ("2", 29, 210, None),
        ("1/2", 16.2, 25, 3),
        *[("1", 20.5, 60, None)] * 2,
    ]
    assert biotic.species_notes == [("126417", "Left out as invalid: the catch of 126417 in haul 2.")]


@pytest.mark.parametrize("text", [made.NMD_3, made.NMD_1], ids=["3.1", "1.4"])
def test_nmd_units_readings_and_kinds_of_measure(tmp_path, text):
    biotic = read(tmp_path, text)
    start = pd.Timestamp("2020-04-03 10:29:36")
    assert rows(biotic.hauls, "haul time tow_distance_nmi") == [("101", start, 1.5), ("102", None, None)]
    assert rows(biotic.samples, "catch_weight_kg sample_weight_kg catch_number") == [
        (30, 0.3, 200),
        (None,) * 3,
    ]
    assert rows(biotic.lengths, "length_cm length_step_cm number") == [(29, 1, 1), (23.5, 0.5, 1)]
    assert rows(biotic.fish, "weight_g age sex") == [(200, 5, "F"), (None, 2, "")]
    assert biotic.species_names == {"126417": "sild"}
    assert re.search("not of whole fish.*1 sample of 126417 not measured by total", str(biotic.species_notes))


def test_files_of_several_ships(tmp_path):
    other = made.NMD_3.replace("<cruise>7", "<cruise>8").replace("10:29", "11:29").replace('"102"', '"103"')
    (tmp_path / "ts.csv").write_text("species,intercept_db\n126417,-71.2\n")
    biotic = read(tmp_path, made.NMD_3, made.NMD_3, other, made.LUF20, made.ICES_BIOTIC_CSV)
    assert biotic.hauls["haul"].tolist() == ["7/101", "102", "8/101", "103", "1", "2", "3"]
    assert biotic.lengths.groupby("haul")["number"].sum().to_dict() == {"7/101": 2, "8/101": 2, "1": 18}
    assert "Haul 101, 102 is there twice" in biotic.notes[0]


def test_fish_with_no_length_are_counted_as_lost(tmp_path):
    (tmp_path / "notes.txt").write_bytes(b"not\0text at all")
    biotic = read(tmp_path, made.ICES_BIOTIC_CSV.replace("halfcm,205,3", "halfcm,,3"))
    assert ("126417", "Left out: 3 fish of 126417 with no LengthClass.") in biotic.species_notes


def test_hauls_with_no_catch_at_all(tmp_path):
    biotic = read(tmp_path, made.ICES_BIOTIC_CSV.partition("Catch,")[0])
    assert (len(biotic.hauls), biotic.species) == (3, [])


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("halfcm,210", "inch,210", "line 9: CatchLengthCode 'inch' is not known"),
        ("kg,0.058", ",0.058", "line 15: BiologyWeightUnit is empty"),
        ("PEL,2,126417,1,kg", "PEL,9,126417,1,kg", "line 13: the Haul table has no row with .* HaulNumber 9"),
        ("PEL,3,", "PEL,2,", "line 6: haul 2 came before"),
        ("205,3,", "205,-3,", "line 8: CatchNumberAtLength is -3"),
    ],
)
def test_ices_faults_are_placed(tmp_path, old, new, fault):
    with pytest.raises(DataError, match=fault):
        read(tmp_path, made.ICES_BIOTIC_CSV.replace(old, new))


BIOTIC = [made.ICES_BIOTIC_CSV, as_xml(made.ICES_BIOTIC_CSV), made.NMD_3, made.NMD_1]
ACOUSTIC = [made.LUF20, made.ICES_ACOUSTIC, made.ICES_ACOUSTIC_CSV]


@given(st.sampled_from(BIOTIC + ACOUSTIC), st.data())
def test_a_changed_file_reads_or_is_refused(tmp_path_factory, text, data):
    path, changed = tmp_path_factory.getbasetemp() / "changed.xml", text
    for _ in range(data.draw(st.integers(1, 3))):
        word = data.draw(st.sampled_from(re.findall(r"[\w.]+", text)))
        new = data.draw(st.sampled_from(["", "x", "0", "-1", "1e300", "NA", '"', ",", "\n"]))
        changed = changed.replace(word, new, data.draw(st.sampled_from([1, -1])))
    path.write_text(changed, "utf-8")
    with suppress(DataError):
        if text in ACOUSTIC:
            assert echocount.read_table(path).columns
        elif found := find_biotic(path, []):
            biotic = read_biotic(found, "changed", [])
            assert set(biotic.lengths["haul"]) <= set(biotic.hauls["haul"])
            assert (biotic.lengths["number"] > 0).all()
