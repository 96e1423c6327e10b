"""Real ICES and NMD files, against the tables that StoX made of them."""

import io
import json
import re
import shutil
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import echocount
from analysis.trawl.formats import find_biotic, read_biotic

SANDEEL, HERRING = "126751", "126417"
KEY = ["haul", "species", "sample"]


@pytest.fixture(scope="module")
def cases(reference):
    return reference / "trawl"


def biotic(path):
    return read_biotic(find_biotic(path, []), str(path), [])


def plain(path):
    return pd.read_csv(path, dtype=dict.fromkeys([*KEY, "station", "gear", "category"], str))


def unzipped(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read(archive.namelist()[0]).decode()


def assert_same(ours, theirs, key):
    ours, theirs = (frame[theirs.columns].sort_values(key, ignore_index=True) for frame in (ours, theirs))
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, rtol=1e-10)


@pytest.mark.parametrize(("case", "category"), [("sandeel_2020", "27"), ("baltic_2018", "MIX")])
def test_nasc_is_stoxs_in_every_channel_and_transect(cases, case, category):
    folder = cases / case
    table = echocount.read_table(next(folder.glob("original/[Ae]*.zip")))
    theirs = plain(folder / "nasc.csv").assign(time=lambda rows: pd.to_datetime(rows["time"].str[:-1]))
    columns = ["latitude", "longitude", "distance_nmi", "depth_top_m", "depth_bottom_m", "nasc"]
    ours = pd.DataFrame({name: table.numbers(name) for name in columns}).assign(time=table.times("time"))
    ours = ours[(table.numbers("frequency_hz") == 38000) & (table.text("category") == category)]
    ours = ours[ours["time"].isin(theirs["time"])]
    assert_same(ours, theirs.loc[theirs["nasc"] > 0, ["time", *columns]], ["time", "depth_top_m"])

    strata = folder / "strata.csv"
    expected = echocount.estimate(folder / "nasc.csv", strata, quick=True)
    result = echocount.estimate(table, strata, transects=folder / "nasc.csv", class_name=category, quick=True)
    assert (result.transects, result.intervals) == (expected.transects, expected.intervals)
    assert (result.total, result.total_se) == pytest.approx((expected.total, expected.total_se), rel=1e-10)


@pytest.mark.parametrize("case", ["sandeel_2020", "baltic_2018"])
def test_hauls_and_catches_are_stoxs(cases, case):
    read, hauls = biotic(cases / case / "original"), plain(cases / case / "hauls.csv")
    assert_same(read.hauls, hauls.assign(time=pd.to_datetime(hauls["time"].str[:-1])), ["haul"])
    samples = plain(cases / case / "lengths.csv")[read.samples.columns].drop_duplicates()
    assert_same(read.samples.merge(samples[KEY]), samples, KEY)


def test_baltic_lengths_and_fish_are_stoxs(cases):
    read, lengths = biotic(cases / "baltic_2018/original"), plain(cases / "baltic_2018/lengths.csv")
    used = lengths["species"].unique()
    ours = read.lengths[read.lengths["species"].isin(used)]
    assert_same(ours, lengths[read.lengths.columns], [*KEY, "length_cm"])
    fish = plain(cases / "baltic_2018/individuals.csv").drop(columns="fish").dropna(subset="weight_g")
    assert_same(read.fish[read.fish["species"].isin(used)], fish, list(fish.columns))
    assert any(name == HERRING and "another unit" in note for name, note in read.species_notes)


def test_sandeel_are_stoxs_and_those_that_its_project_filtered_out(cases):
    folder = cases / "sandeel_2020"
    columns = ["haul", "length_cm", "weight_g", "age"]
    read, theirs = biotic(folder / "original"), plain(folder / "individuals.csv")
    ours = read.fish[read.fish["species"] == SANDEEL]
    ours, theirs = (Counter(map(tuple, each[columns].fillna(-1).to_numpy())) for each in (ours, theirs))
    assert not theirs - ours
    text = unzipped(next(folder.glob("original/biotic*")))
    samples = [part for part in text.split("<catchsample ") if f"<aphia>{SANDEEL}<" in part]
    fish = [one for part in samples for one in part.split("<individual ")[1:]]
    lengths_m = [float(re.search("<length>(.*?)<", one)[1]) for one in fish]
    unwanted = [
        round(100 * length, 1)
        for one, length in zip(fish, lengths_m, strict=True)
        if length <= 0.09 or re.search("<readability>[^1]", one)
    ]
    assert sorted(row[1] for row in (ours - theirs).elements()) == sorted(unwanted)
    assert read.lengths.loc[read.lengths["species"] == SANDEEL, "number"].sum() == len(fish) == 786


def test_the_two_forms_of_one_acoustic_file_agree(cases):
    as_xml, as_csv = (echocount.read_table(cases / f"formats/ices_acoustic.{end}") for end in ("xml", "csv"))
    assert as_xml.columns == as_csv.columns
    for name in set(as_xml.columns) - {"acoustic_category"}:  # StoX translated the categories
        assert as_xml.text(name).tolist() == as_csv.text(name).tolist()
    values = re.findall("<Value>(.*?)<", (cases / "formats/ices_acoustic.xml").read_text())
    assert as_xml.numbers("nasc").tolist() == list(map(float, values))


def test_a_file_in_which_every_fish_is_a_record(cases):
    path = cases / "formats/Biotic_45CE2019WESPAS.zip"
    read, text = biotic(path), unzipped(path)
    assert len(read.hauls) == text.count("<Haul>")
    assert len(read.fish) == read.lengths["number"].sum() == text.count("<Biology>")
    assert read.fish.loc[read.fish["species"] == HERRING, "length_cm"].between(8, 36).all()


def test_a_biotic_csv(cases):
    path = cases / "formats/ices_biotic.zip"
    lines = [line for line in unzipped(path).splitlines() if line.startswith("Biology,")]
    read, fish = biotic(path), pd.read_csv(io.StringIO("\n".join(lines)))
    assert (len(read.hauls), len(read.samples)) == (48, 198)
    herring, ours = fish[fish["CatchSpeciesCode"] == int(HERRING)], read.fish[read.fish["species"] == HERRING]
    np.testing.assert_allclose(ours["length_cm"], herring["BiologyLengthClass"] / 10)
    np.testing.assert_allclose(ours["weight_g"], herring["BiologyIndividualWeight"] * 1000)


def as_its_project_filtered(text):
    """The sandeel survey's XML, less the fish of 9 cm or under and those whose age was hard to read."""

    def keep(fish):
        length = re.search("<length>(.*?)<", fish[0])
        return (
            ""
            if not length or float(length[1]) <= 0.09 or re.search("<readability>[^1]", fish[0])
            else fish[0]
        )

    return re.sub("<individual .*?</individual>", keep, text, flags=re.S)


@pytest.mark.slow
@pytest.mark.parametrize(("case", "species"), [("sandeel_2020", SANDEEL), ("baltic_2018", HERRING)])
def test_the_originals_give_the_plain_tables_estimate(cases, cli, tmp_path, case, species):
    folder = cases / case
    for table in (folder / "ts.csv", *folder.glob("assignment*.csv")):
        shutil.copy(table, tmp_path)
    text = unzipped(next(folder.glob("original/[Bb]iotic*")))
    (tmp_path / "hauls.xml").write_text(as_its_project_filtered(text), "utf-8")
    common = ("--strata", folder / "strata.csv", "--species", species, "--replicates", 0, "--json")
    original = (
        next(folder.glob("original/[Ae]*.zip")),
        "--transects",
        folder / "nasc.csv",
        "--trawl",
        tmp_path,
    )
    ours, theirs = (
        json.loads(cli("estimate", *source, *common).stdout)["trawl"]
        for source in (original, (folder / "nasc.csv", "--trawl", folder))
    )
    for table, key in (("by_length", ["stratum", "length_cm"]), ("by_age", ["age"])):
        columns = [*key, "numbers", "biomass_t"]
        assert_same(pd.DataFrame(ours[table]), pd.DataFrame(theirs[table])[columns], key)
