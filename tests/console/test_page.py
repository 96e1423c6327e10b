"""The page in a real browser."""

import json
import re
from contextlib import contextmanager

import pytest

from tests.processes import Acquire, Command, free_port, read_rows, wait_for

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=120_000)

MARKUP = "<img src=x onerror=\"document.title='hit'\"><b>bold</b>"

# How many of the echogram's pixels, left of its scale, have a colour.
PIXELS = """([red, green, blue]) => {
  const canvas = document.getElementById("echogram");
  const { data } = canvas.getContext("2d").getImageData(0, 20, canvas.width - 60, canvas.height - 20);
  return new Uint32Array(data.buffer).filter((v) => v % 2 ** 24 == red + (green << 8) + (blue << 16)).length;
}"""
STRONGEST, LEVEL_2, VIRIDIS_STRONGEST = [120, 60, 40], [0, 158, 115], [68, 1, 84]


def shown(page, name):
    """The echogram's count of `pings`, or the time of its `first` or `last`."""
    value = page.locator("#echogram").get_attribute(f"data-{name}")
    return int(value or 0) if name == "pings" else value or ""


def columns(page, zoom):
    """How many pings fit between the echogram's axis and its scale."""
    return -(-(page.locator("#echogram").evaluate("canvas => canvas.clientWidth") - 94) // zoom)


def cells(page, table):
    return [row.locator("td").all_inner_texts() for row in page.locator(f"#{table} tbody tr").all()]


def number(text):
    return float(text.replace(",", "").replace("−", "-").removesuffix("%"))


def three_digits(value):
    return float(f"{value:.3g}")


@contextmanager
def sounding(port):
    with Command(
        "emulate", "--profile", "cecs1975", "--to", f"socket://127.0.0.1:{port}", "--speed", 12
    ) as emulator:
        yield emulator


def test_a_finished_cruise_is_drawn_and_scrolls_by_keyboard(page, survey, finished):
    times = [ping["time"] for ping in survey.echograms if "38" in ping["channel"]]
    page.goto(finished)
    echogram = page.locator("#echogram")
    expect(page.locator("#mode")).to_have_text("Finished")
    expect(echogram).to_have_attribute("data-last", times[-1])
    wait_for(lambda: shown(page, "pings") > 400 and page.evaluate(PIXELS, STRONGEST) > 3000, "the seabed")
    assert page.evaluate(PIXELS, LEVEL_2) > 30
    expect(page.locator("#alarm")).to_be_hidden()
    expect(page.locator("#events")).to_contain_text("Sailed at dawn")

    echogram.press("PageUp")
    width = columns(page, 2)
    wait_for(lambda: times.index(shown(page, "last")) < len(times) - 0.8 * width, "an earlier page")
    echogram.press("Home")
    expect(echogram).to_have_attribute("data-first", times[0])
    echogram.press("PageDown")
    wait_for(
        lambda: shown(page, "first") > times[width // 2] and shown(page, "pings") >= width, "the next page"
    )
    assert times.index(shown(page, "last")) - times.index(shown(page, "first")) + 1 == shown(page, "pings")
    echogram.press("End")
    expect(echogram).to_have_attribute("data-last", times[-1])
    page.locator("#position").fill("4000")
    wait_for(
        lambda: (
            times[0] < shown(page, "first") < times[int(0.4 * len(times))] < shown(page, "last") < times[-1]
        )
    )

    page.select_option("#palette", "viridis")
    wait_for(lambda: page.evaluate(PIXELS, VIRIDIS_STRONGEST) > 3000, "the other colours")
    page.click("#night")
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "night")
    expect(page.locator("#palette")).to_have_value("viridis")


@pytest.mark.parametrize(("khz", "layer"), [(38, "seabed:0-16"), (120, "seabed:0-4")])
def test_the_figures_are_those_of_the_table_and_the_command(page, survey, finished, cli, khz, layer):
    choice = ("--strata", survey.plan, "--channel", khz, "--layer", layer, "--json")
    wanted = json.loads(cli("estimate", survey.folder, *choice).stdout)
    page.goto(finished)
    page.select_option("#channel", label=f"{khz} kHz")
    page.select_option("#layer", layer)
    expect(page.locator("#total")).to_have_attribute("title", repr(wanted["total"]))
    assert number(page.inner_text("#total")) == three_digits(wanted["total"])
    ends = [number(end) for end in page.inner_text("#interval").split(" to ")]
    assert ends == [three_digits(wanted["ci_low"]), three_digits(wanted["ci_high"])]
    assert number(page.inner_text("#cv")) == round(100 * wanted["cv"], 1)
    assert [[name, *map(number, figures)] for name, *figures in cells(page, "strata")] == [
        [
            s["stratum"],
            s["transects"],
            three_digits(s["mean"]),
            three_digits(s["total"]),
            round(100 * s["cv"], 1),
        ]
        for s in wanted["strata"]
    ]
    last = [row for row in read_rows(survey.folder) if row["frequency_hz"] == f"{khz}000"][-2:]
    for kind in ("corrected", "density"):
        page.select_option("#measure", kind)
        assert [list(map(number, figures)) for _, *figures in cells(page, "last")] == [
            [*(round(float(row[f"{kind}_{k}"]), 2) for k in (1, 2, 3, 4)), three_digits(float(row["nasc"]))]
            for row in last
        ]
    page.fill("#hours", "1")
    expect(page.locator("#advice")).to_contain_text(re.compile(r"time for (5[6-9]|6[0-2]) more"))


@pytest.mark.parametrize("width", [390, 820, 1180, 1280])
def test_nothing_spills_sideways(page, finished, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(finished)
    expect(page.locator("#estimate")).to_be_visible()
    spills = "all => all.filter((node) => node.scrollWidth > node.clientWidth).map((node) => node.id)"
    assert page.locator("html, section").evaluate_all(spills) == []


def test_marks_need_the_token_and_stay_text(page, tmp_path):
    port, cruise = free_port(), tmp_path / "cruise"
    with (
        sounding(port),
        Acquire("cecs1975", f"socket://127.0.0.1:{port}", cruise, "--interval", "5s") as acquire,
        Command("console", "--endpoint", acquire.endpoint, "--port", 0, "--token", "open-sesame") as console,
    ):
        page.goto(console.first_line())
        expect(page.locator("#mode")).to_have_text("Live")
        page.fill("#note", "without the token")
        page.press("#note", "Enter")
        expect(page.locator("#refusal")).to_contain_text("token")
        expect(page.locator("#note")).to_have_value("without the token")

        page.fill("#token", "open-sesame")
        page.fill("#note", MARKUP)
        page.press("#note", "Enter")
        expect(page.locator("#events")).to_contain_text(MARKUP)
        expect(page.locator("#note")).to_have_value("")
        page.fill("#stratum", "<i>Bank</i>")
        page.fill("#transect", "T7")
        page.press("#transect", "Enter")
        expect(page.locator("#run")).to_have_text("On run <i>Bank</i> T7")
        expect(page.locator("#strata")).to_contain_text("<i>Bank</i>")
        assert ("<i>Bank</i>", "T7") in {(row["stratum"], row["transect"]) for row in read_rows(cruise)}
        page.click("#end-run")
        expect(page.locator("#run")).to_have_text("No run marked")

        page.reload()
        expect(page.locator("#events li", has_text=MARKUP)).to_have_count(1)
        assert page.locator("main img, main b, main i").count() == 0
        acquire.until(lambda: any(event["kind"] == "run_end" for event in acquire.heard["event"]))
        assert [event["text"] for event in acquire.heard["event"] if event["kind"] == "note"] == [MARKUP]
        console.stop()


def test_alarms_and_recovery(page, tmp_path):
    port, web_port, cruise = free_port(), free_port(), tmp_path / "cruise"
    cruise.mkdir()
    alarm, mode, stale = (page.locator(f"#{name}") for name in ("alarm", "mode", "stale"))

    def record():
        return Acquire("cecs1975", f"socket://127.0.0.1:{port}", cruise)

    def serve():
        return Command("console", cruise, "--port", web_port)

    def expect_live():
        expect(mode).to_have_text("Live")
        expect(stale).to_be_hidden()
        expect(alarm).to_be_hidden()
        before = shown(page, "last")
        wait_for(lambda: shown(page, "last") != before, "a new ping")

    def expect_alarm(words):
        expect(alarm).to_contain_text(words)
        expect(alarm).to_be_in_viewport()
        expect(stale).to_contain_text("Not live")
        expect(mode).not_to_have_text("Live")
        expect(page.locator("#health")).not_to_contain_text("Locked")
        assert "ALARM" in page.title()

    with serve() as console:
        page.goto(console.first_line())
        expect(mode).to_have_text("Waiting")
        with record() as acquire:
            with sounding(port):
                expect_live()
                acquire.until_pings(20)
                expect(page.locator("#health")).to_contain_text("Locked")
            expect_alarm("link is down")
            expect(alarm).to_have_class("new")
            page.click("#acknowledge")
            expect(alarm).not_to_have_class("new")
            expect(alarm).to_be_visible()
            # Every ping, once: those from before the console heard `acquire` come from the log.
            acquire.until(lambda: acquire.heard["status"][-1]["link"] == "down")
            logged = acquire.heard["status"][-1]["pings"]
            page.select_option("#zoom", "1")
            page.reload()
            expect(page.locator("#echogram")).to_have_attribute(
                "data-pings", str(min(logged, columns(page, 1)))
            )
        expect_alarm("Nothing is heard from acquire")
        expect(page.locator("#note")).to_be_disabled()

        with sounding(port), record() as acquire:
            expect_live()
            wait_for(lambda: shown(page, "pings") >= min(logged + 1, columns(page, 1)), "the earlier pings")
            console.stop()
            expect_alarm("No contact with the console")
            with serve():
                expect_live()
                page.select_option("#zoom", "5")
                acquire.until_pings(220)  # more than the screen holds
                page.locator("#echogram").press("Home")
                expect(stale).to_contain_text("Looking back")
                page.click("#latest")
                expect_live()
                acquire.stop()
                expect_alarm("Recording has stopped")
