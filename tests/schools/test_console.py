"""Schools, grids and withheld densities in the console."""

import json
from contextlib import contextmanager
from threading import Event, Thread

import pytest

import echocount
from tests.console.browsing import ask
from tests.forked import Acquire
from tests.processes import read_rows, sounder_socket, wait_for
from tests.schools.sea import PINGS


@contextmanager
def console(cruise=None, **options):
    stop, urls = Event(), []
    options |= {"port": 0, "stop": stop, "on_ready": urls.append}
    thread = Thread(target=echocount.serve_console, args=(cruise,), kwargs=options)
    thread.start()
    try:
        yield wait_for(lambda: urls, "the console")[0]
    finally:
        stop.set()
        thread.join()


@pytest.fixture
def expect():
    expect = pytest.importorskip("playwright.sync_api").expect
    expect.set_options(timeout=120_000)
    return expect


def test_schools_are_served_by_time_and_withheld_rows_are_named(life):
    with console(life.results) as url:
        swarm_ms = life.truth.schools[1].time_ns / 1e6
        found = ask(url, "schools", first=swarm_ms, last=swarm_ms)
        assert [school["class"] for school in found["between"]] == ["swarm"]
        true_m = [school.depth_m for school in life.truth.schools[::-1]]
        assert [school["depth_m"] for school in found["latest"]] == pytest.approx(true_m, abs=1.5)

        state = ask(url, "live")["state"]
        assert state["usual_layer"] == "water"
        survey = ask(url, "survey", channel=state["usual_channel"], layer="water")
    # This sea has no single fish to give the schools' sizes. The first school and the last are fish.
    assert survey["recent"]["bars"]["withheld"] == [1, 0, 0, 1]
    assert [point[3] is None for point in survey["track"]] == [True, False, False, True]
    rows = [
        row for row in read_rows(life.results) if (row["layer"], row["frequency_hz"]) == ("water", "38000")
    ]
    assert [fish for fish, _ in survey["recent"]["bars"]["parts"]] == pytest.approx(
        [float(row["fish_nasc"]) for row in rows]
    )


@pytest.mark.slow
def test_the_page_outlines_and_lists_schools_live_and_afterwards(life, page, expect, tmp_path):
    cruise, config, data = tmp_path / "cruise", tmp_path / "a.toml", life.raw.read_bytes()
    config.write_text('[[species]]\nname = "mackerel"\nkind = "school"\nresponse_db = [[120, 1, 6]]\n')
    options = ("--config", config, "--layer", "water", "--layer", "surface:10-210/2", "--interval", "500m")
    echogram, classes = page.locator("#echogram"), page.locator("#schools td:nth-child(2)")
    with (
        sounder_socket() as (server, url),
        Acquire("ek60", url, cruise, *options, topics=("ping",)) as acquire,
        server.accept()[0] as link,
        console(endpoint=acquire.endpoint) as address,
    ):
        page.goto(address)
        expect(page.locator("#mode")).to_have_text("Live")
        expect(page.locator("#school-list")).to_be_hidden()
        link.sendall(data)
        acquire.until_pings(2 * PINGS)
        expect(classes).to_have_text(["swarm", "school"])
        expect(echogram).to_have_attribute("data-schools", "2")
        acquire.stop()
        expect(classes).to_have_text(["mackerel", "swarm", "school"])

    with console(cruise) as address:
        page.goto(address)
        page.select_option("#channel", label="120 kHz")
        expect(echogram).to_have_attribute("data-schools", "3")
        expect(page.locator("#schools tbody tr").first).to_contain_text("120: +3")
        expect(page.locator("#layer")).to_have_value("water")
        expect(page.locator("#last tbody tr")).to_have_count(101)
        expect(page.locator("#flags")).to_contain_text("unsized")
        expect(page.locator("#withheld")).to_contain_text("2 intervals with no density")
        expect(page.locator("#last .chosen td").nth(1)).to_have_text("–")
        page.select_option("#layer", "surface:58-60")
        expect(page.locator("#last .chosen")).to_contain_text("surface:58-60")
        expect(page.locator("#last .chosen")).to_be_in_viewport()

        page.set_viewport_size({"width": 390, "height": 800})
        spills = "all => all.filter((node) => node.scrollWidth > node.clientWidth).map((node) => node.id)"
        assert page.locator("html, section").evaluate_all(spills) == []
        page.select_option("#zoom", "5")
        page.locator("#schools button").last.click()
        first = json.dumps(ask(address, "schools")["latest"][-1]["start"])
        page.wait_for_function(f"() => document.getElementById('echogram').dataset.first <= {first}")
        expect(echogram).to_have_attribute("data-schools", "1")
        page.uncheck("#outlines")
        expect(echogram).to_have_attribute("data-schools", "0")
