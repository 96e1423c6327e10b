"""Each tutorial works from top to bottom, with its commands as they are printed."""

import re
import shlex
import shutil
import time
from contextlib import ExitStack

import pytest

from tests.processes import Command, free_port, read_rows, wait_for
from tests.review.asking import box, get, post, until_counted
from tests.test_docs import ROOT, run_block

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("bash"), reason="the commands need bash")]

STEP = re.compile(r"^<!-- (Ctrl-C.*?) -->|(<!-- practice -->\n)?^```sh\n(.*?)^```", re.MULTILINE | re.DOTALL)
# So that tests can run side by side.
ELSEWHERE = {
    "acquire": "--publish tcp://127.0.0.1:*",
    "console": "--port 0",
    "review": "--port 0 --no-browser",
}


def give_the_fish_to_cod(url):
    opening = get(url, "opening")
    of = {"channel": opening["usual_channel"], "layer": "water", "panels": opening["usual_channel"]}
    pings = min(channel["pings"] for channel in opening["channels"])
    times_ms = get(url, "view", **of, axis="ping", start=0, end=pings, columns=400, rows=50)["ruler"]["ms"]
    region = box(times_ms[0], times_ms[-1], 44, 200)
    post(url, "change", put=[{"kind": "class", "classes": {"Cod": 100}, "points": region}])
    until_counted(url)


def start(line, folder):
    """A command that runs until Ctrl-C, once it is ready for the next step."""
    _, name, *args = shlex.split(line, comments=True)
    command = Command(name, *args, *ELSEWHERE.get(name, "").split(), cwd=folder)
    if name == "acquire":
        command.wait_for(lambda: "Ready." in command.stderr and "FISH PER" in command.stdout)
    elif name == "review":
        give_the_fish_to_cod(command.first_line())
    else:
        command.first_line()
    return command


def follow(name, folder, practice=True):
    """Returns all that the short commands printed."""
    page = (ROOT / "docs" / name).read_text(encoding="utf-8").replace(":5601", f":{free_port()}")
    printed, running = "", []
    with ExitStack() as stack:
        for stop, is_practice, code in STEP.findall(page):
            if stop:
                if "the first has ended" in stop:
                    running.pop(0).wait()
                while running:
                    running.pop().stop()
            elif "# keeps running" in code or code.startswith("echocount review"):
                running.append(stack.enter_context(start(code, folder)))
            elif code.startswith("echocount mark"):
                for line in code.splitlines():
                    printed += run_block("sh", f"{line} --at cruise", folder)
                    rows = len(read_rows(folder / "cruise"))
                    wait_for(lambda rows=rows: time.sleep(0.2) or len(read_rows(folder / "cruise")) > rows)
            elif practice or not is_practice:
                printed += run_block("sh", code, folder)
    return printed


def figure(printed, name):
    return float(re.findall(rf"^{name} +([\d,.]+)", printed, re.MULTILINE)[-1].replace(",", ""))


def test_from_raw_files_to_biomass_at_age(tmp_path):
    printed = follow("tutorial-raw.md", tmp_path)
    assert re.findall(r"^(\d) +[\d,]+ ", printed, re.MULTILINE)[-4:] == ["1", "2", "3", "4"]
    true_t = float(re.search(r"Tonnes, by counting echoes.* ([\d.]+) +(in|out)side", printed)[1])
    assert figure(printed, "Biomass") == pytest.approx(true_t, rel=0.3)  # by 13 fish, and a rough box


def test_the_same_with_a_real_recording(tmp_path, reference):
    (tmp_path / "raw").mkdir()
    shutil.copy(reference / "simrad" / "DY1201_EK60-D20120214-T231011.raw", tmp_path / "raw")
    printed = follow("tutorial-raw.md", tmp_path, practice=False)
    nasc = [
        float(row["nasc"]) for row in read_rows(tmp_path / "reviewed") if row["frequency_hz"].startswith("38")
    ]
    assert 0 < figure(printed, "NASC") < max(nasc) and figure(printed, "Biomass") > 0
    assert "Cod" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_first_day_aboard(tmp_path):
    printed = follow("tutorial-aboard.md", tmp_path)
    assert {row["transect"] for row in read_rows(tmp_path / "cruise")} == {"", "2"}
    assert "whole" in printed and figure(printed, "Mean") > 0


def test_a_rehearsal_on_the_bench(tmp_path):
    printed = follow("tutorial-bench.md", tmp_path)
    assert figure(printed, "Mean") == pytest.approx(1, rel=0.1)
    assert figure(printed, "Total") == pytest.approx(54_900, rel=0.1)
    assert any(re.search("gap|damage", row["flags"]) for row in read_rows(tmp_path / "cruise"))
