"""Marks corrected in a real `acquire`, from the command line and from the console."""

import json
import shutil
from itertools import groupby

import pytest

import echocount
from tests.console.conftest import feature
from tests.processes import Acquire, Command, read_rows
from tests.robustness.rig import Sounder, differences_from_replay, recording

pytestmark = pytest.mark.slow


def runs(cruise):
    """Each stretch of rows with the same names."""
    return [names for names, _ in groupby(f"{row['stratum']}/{row['transect']}" for row in read_rows(cruise))]


def sail(sounder, acquire, pings):
    heard = len(acquire.heard["ping"])
    sounder.send(pings)
    acquire.until_pings(heard + pings)


def test_rows_get_the_right_names_live_in_replay_and_across_kills(tmp_path, cli):
    cruise, flags = tmp_path / "cruise", recording(tmp_path, segment_mb=0.1)
    with Sounder() as sounder:
        with Acquire("cecs1975", sounder.url, cruise, *flags) as acquire:
            sounder.accept()
            # The second run was meant to be 8, and follows the first with no transit.
            marks = []
            for stratum, transect in [("bank", "7"), ("bank", "7"), ("bnak", "9")]:
                marks.append(echocount.start_run(stratum, transect, at=cruise))
                sail(sounder, acquire, 150)
            assert (
                "2 runs are '7'"
                in cli("mark", "correct", "--of", 7, "--transect", 8, "--at", cruise, status=2).stderr
            )
            said = cli("mark", "correct", "--stratum", "=bank, deep", "--at", cruise).stdout
            assert "RUN(bnak 9) OF" in said
            assert "CORRECTED TO RUN(=bank, deep 9)" in said
            acquire.until(lambda: runs(cruise) == ["bank/7", "'=bank, deep/9"], "the rows' new names")
            sail(sounder, acquire, 100)
        for of, names in [(marks[1]["time"], ("bank", "8")), ("9", ("deep", None))]:
            with Acquire("cecs1975", sounder.url, cruise, *flags) as acquire:
                sounder.accept()
                sail(sounder, acquire, 30)
                echocount.correct_run(*names, of=of, at=cruise)  # and it is killed at once
        with Acquire("cecs1975", sounder.url, cruise, *flags) as acquire:
            sounder.accept()
            sail(sounder, acquire, 30)
            assert acquire.heard["status"][-1]["run"] == {"stratum": "deep", "transect": "9"}
            acquire.stop()
        assert runs(cruise) == ["bank/7", "bank/8", "deep/9"]
        assert not differences_from_replay(cruise)
        pings = dict.fromkeys("789", 0)
        for row in read_rows(cruise)[::2]:
            pings[row["transect"]] += int(row["pings"]) + int(row["pings_left_out"])
        assert pings == {"7": 150, "8": 150, "9": 340}

    with echocount.open_recording(cruise) as opened:
        logged = opened.marks().query("kind in ('run_start', 'correction')")
    assert logged["stratum"].tolist() == ["bank", "bank", "bnak", "=bank, deep", "bank", "deep"]
    echocount.replay(cruise, tmp_path / "jobs", jobs=2)
    assert (tmp_path / "jobs/intervals.csv").read_bytes() == (cruise / "intervals.csv").read_bytes()
    # A part of the log that lacks the run's own mark is corrected too.
    shutil.copytree(cruise / "pings", tmp_path / "later/pings")
    min((tmp_path / "later/pings").iterdir()).unlink()
    echocount.replay(tmp_path / "later", tmp_path / "part")
    assert runs(tmp_path / "part")[-2:] == ["bank/8", "deep/9"]


def test_the_console_questions_a_name_and_goes_on_estimating(page, tmp_path):
    expect = pytest.importorskip("playwright.sync_api").expect
    expect.set_options(timeout=120_000)
    cruise, plan, areas = tmp_path / "cruise", tmp_path / "plan.geojson", tmp_path / "areas.csv"
    planned = [("West", "1"), ("West", "2"), ("East", "3")]
    lines = [feature("LineString", [[0, 0], [0, 1]], stratum=s, transect=t) for s, t in planned]
    plan.write_text(json.dumps({"features": lines}))
    areas.write_text("stratum,area_nmi2\nWest,10\nEast,10\n")
    question, strays = page.locator("#question"), page.locator("#strays")

    def offered(name):
        return page.locator(f"#{name}-names option").evaluate_all("all => all.map((each) => each.value)")

    def start(stratum, transect):
        page.fill("#stratum", stratum)
        page.fill("#transect", transect)
        page.press("#transect", "Enter")
        expect(page.locator("#run")).to_have_text(f"On run {stratum} {transect}")
        expect(page.locator("#transect")).to_have_value("")
        sail(sounder, acquire, 130)

    with (
        Sounder() as sounder,
        Acquire("cecs1975", sounder.url, cruise, *recording(tmp_path, silence_s=3600)) as acquire,
        Command("console", cruise, "--port", 0, "--plan", plan, "--strata", areas) as console,
    ):
        sounder.accept()
        page.goto(console.first_line())
        expect(page.locator("#stratum-names option")).to_have_count(2)
        page.fill("#stratum", "West")
        assert (offered("stratum"), offered("transect")) == (["West", "East"], ["1", "2"])
        page.fill("#transect", "3")
        expect(question).to_contain_text("The plan has no transect “3” in West.")
        question.get_by_text("Use East 3").click()
        expect(page.locator("#stratum")).to_have_value("East")
        expect(question).to_be_hidden()

        start("West", "1")
        start("Wset", "2")
        expect(strays).to_contain_text("“Wset”, which is not among the strata")
        expect(page.locator("#transects")).to_have_text("1")
        expect(page.locator("#nasc")).to_contain_text("m²/nmi², of which fish")
        question.get_by_text("Correct to West 2").click()
        expect(strays).to_be_hidden()
        expect(page.locator("#transects")).to_have_text("2")
        expect(page.locator("#run")).to_have_text("On run West 2")
        expect(page.locator("#events")).to_contain_text("Start of run West 2 (marked as Wset 2)")
        expect(page.locator("#stratum")).to_have_value("West")

        page.get_by_label("Correct run West 1").click()
        page.fill("#transect", "<b>extra</b>")
        page.press("#transect", "Enter")
        expect(page.locator("#events")).to_contain_text("Run West 1 corrected to West <b>extra</b>")
        question.get_by_text("Keep").click()
        page.reload()
        expect(page.locator("#events")).to_contain_text("<b>extra</b>")
        expect(page.locator("#stratum-names option")).to_have_count(2)
        expect(question).to_be_hidden()
        console.stop()
        acquire.stop()
    assert runs(cruise) == ["West/<b>extra</b>", "West/2"]
