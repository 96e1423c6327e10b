"""Stocks in Lowestoft files: one worked forward by hand here, and a real one beside its CSV tables."""

import json

import numpy as np
import pytest
from pytest import approx

import echocount
from analysis.assessment.folder import Folder
from analysis.assessment.lowestoft.parsing import read_matrix
from analysis.errors import DataError

YEARS, M = 12, 0.2
F = np.outer(np.linspace(0.3, 0.7, YEARS), [0.2, 1, 1, 1, 1])
N = np.empty((YEARS, 5))
N[0], N[:, 0] = [900, 600, 300, 200, 100], 1000 + 400 * np.sin(np.arange(YEARS))
for year in range(1, YEARS):
    N[year, 1:] = (N * np.exp(-F - M))[year - 1, :-1]
SETTINGS = {
    "estimated_ages_in_year_after_last": [2, 3, 4, 5],
    "partial_recruitment": [0.2, 1, 1, 1, 1],
    "oldest_f_ages_used": [3, 4],
}


def lines(rows):
    return "".join(" ".join(f"{value:.10g}" for value in row) + "\n" for row in np.atleast_2d(rows))


def matrix(kind, form, rows):
    return f"A title\n1 {kind}\n2001 2012\n1 5\n{form}\n{lines(rows)}"


@pytest.fixture
def folder(tmp_path):
    """A survey in November, with a changing effort and an age 0; and spawning that comes later each year."""
    effort = np.arange(1.0, YEARS + 1)[:, None]
    caught = np.c_[effort, effort, 0.01 * effort * N * np.exp(-0.85 * (F + M))]
    files = {
        "CANUM.DAT": matrix(2, 1, N * F / (F + M) * (1 - np.exp(-F - M))),
        "stock4.txt": matrix(4, 2, [1, 2, 3, 4, 5]),
        "natmor.dat": matrix(5, 3, [M]),
        "maturity.txt": matrix(6, 2, [0, 1, 1, 1, 1]),
        "cod-pm.dat": matrix(8, 5, np.linspace(0, 0.5, YEARS)[:, None]),
        "cod-lf.dat": matrix(2, 3, [1]),
        "fleet.dat": f"Surveys\n102\nAutumn\n2001 2012\n1 1 0.8 0.9\n0 5\n{lines(caught)}"
        f"Eggs\n2001 2012\n1 1 0 0\n-1 -1\n{lines(np.c_[np.ones(YEARS), N[:, 1:] @ [2, 3, 4, 5]])}",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_a_vpa_finds_the_known_stock(folder):
    vpa = echocount.assess_vpa(folder, SETTINGS, retrospective=1)
    spawners = (N[:, 1:] @ [2, 3, 4, 5]) * np.exp(-M * np.linspace(0, 0.5, YEARS))
    assert vpa.ssb == approx(spawners, rel=1e-4)
    assert "Autumn (age 0), Eggs (biomass)" in " ".join(vpa.warnings)
    stated = echocount.assess_vpa(folder, SETTINGS | {"fraction_m_before_spawning": 0})
    assert stated.ssb == approx(N[:, 1:] @ [2, 3, 4, 5], rel=1e-4)


def test_fleets_give_indices_of_biomass(folder):
    tables = Folder(folder)
    autumn, eggs = tables.survey_biomass(tables.stock())
    assert autumn.numbers("index") == approx(0.01 * N * np.exp(-0.85 * (F + M)) @ [1, 2, 3, 4, 5])
    assert eggs.numbers("index") == approx(N[:, 1:] @ [2, 3, 4, 5])


def test_an_index_file_picks_one_of_two_stocks(folder):
    (folder / "ling-cn.dat").write_text(matrix(2, 3, [7]))
    with pytest.raises(DataError, match=r"both CANUM.DAT and ling-cn.dat .* index file"):
        Folder(folder)
    (folder / "index.txt").write_text("Ling\n1\nC:\\vpa\\LING-CN.DAT\nstock4.txt\nnatmor.dat\nmaturity.txt\n")
    assert (Folder(folder / "index.txt").stock().catch == 7).all()


@pytest.mark.parametrize(
    "text",
    [
        "T\r\n1\t2\t\r\n2001\t2002\t\r\n1\t3\t\r\n1\t\t\r\n1,5\t2\t3\r\n4\t5\tNA\r\n",
        "T,,\n1,2,\n2001,2002,\n1,3,\n1,,\n1.5,2,3\n4,5,-1\n,,\n",
        "\n1 2 sex, kind\n2001 2002 years\n\n1 3\n1\n0.15E1 2\n3\n4 5 -9 # guessed\n",
        "T\n1 2\n2001 2002\n1 3\n1\n1.5 2 3 9\n4 5 NA 9\n7 7 7 7\n",
    ],
)
def test_a_matrix_as_people_keep_it(tmp_path, text):
    (tmp_path / "cn.dat").write_bytes(text.encode())
    np.testing.assert_equal(read_matrix(tmp_path / "cn.dat", []).to_numpy(), [[1.5, 2, 3], [4, 5, np.nan]])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1\n1 2 3\n", "ends before row 2 of the 2"),
        ("1\n1 2\n4 5 6\n", "line 6: row 1 .* needs 3 numbers"),
        ("1\n1 2 3\nfour 5 6\n", "line 7: .* 'four' is not a number"),
        ("4\n1 2 3\n", "line 5: 4 is not a form"),
    ],
)
def test_a_broken_matrix_names_its_line(tmp_path, body, message):
    (tmp_path / "cn.dat").write_text("T\n1 2\n2001 2002\n1 3\n" + body)
    with pytest.raises(DataError, match=message):
        read_matrix(tmp_path / "cn.dat", [])


def test_a_toolbox_file_is_named(tmp_path):
    (tmp_path / "RUN.DAT").write_text("VPA/ADAPT V 3.0\n##\nMODEL ID\ncod\n")
    for source in (tmp_path, tmp_path / "RUN.DAT"):
        with pytest.raises(DataError, match="NOAA Toolbox's VPA/ADAPT"):
            echocount.assess_vpa(source)


def test_yellowtail_as_in_its_tables_and_the_toolbox(reference):
    expected = json.loads((reference / "survey/expected.json").read_text())["vpa"]["yellowtail_ccgom"]
    files, tables = reference / "survey/lowestoft", reference / "survey" / expected["folder"]
    ours, theirs = Folder(files).stock(), Folder(tables).stock()
    for name in ("years", "ages", "catch", "m", "mature_weight"):
        np.testing.assert_equal(getattr(ours, name), getattr(theirs, name))
    settings = {key: value for key, value in expected["settings"].items() if "spawning" not in key}
    assert echocount.assess_vpa(files, settings).ssb == approx(
        expected["ssb"], rel=expected["tolerance"]["ssb_rel"]
    )
    guessed = echocount.assess_vpa(files)
    assert "settings were guessed" in guessed.warnings[0]
    assert guessed.ssb == approx(expected["ssb"], rel=0.05)
    separable = echocount.assess_catch_at_age(files, plus_group=True, full_age=3)
    # Early recruits are fixed by their own catches, if old fish do not escape the gear.
    assert separable.recruits[:15].sum() == approx(guessed.recruits[:15].sum(), rel=0.2)
