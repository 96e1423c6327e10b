"""The console under load, and on a month's cruise.

First five channels ping 20 times a second for --seconds, with three pages open in Chromium. One page is
stalled: its script never returns. The baseline is the same loop with no console. Then a month of intervals
and log files is opened, and a seek in it is set against drawing one file.
Exits 1 if the loop loses anything, a working page falls behind, or the console's memory grows.
"""

import argparse
import json
import os
import shutil
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import psutil

from acquisition.log.sealed.parity import protect
from tests.console.browsing import ask, find_chromium, launch
from tests.processes import Acquire, Command, wait_for

RATE_HZ, KILOHERTZ = 20, (18, 38, 70, 120, 200)
SCENE = f"""version = 1
[seabed]
depth_m = 25
[sounder]
ping_rate_hz = {RATE_HZ}
range_m = 35
[[patch]]
layer = "seabed:0-16"
density = 3
""" + "".join(f"[[channel]]\nfrequency_hz = {1000 * khz}\n" for khz in KILOHERTZ)

MAX_GROWTH_MB = 5  # a queue of all the pings would grow by 4 MB a minute
MONTH_FILES, MONTH_INTERVALS = 30 * 24 * 6, 30 * 24 * 12


def sail(home: Path, seconds: float, pages: int) -> dict[str, Any]:
    """Record the emulator at its real pace, with a console if there are `pages`."""
    home.mkdir()
    (home / "scene.toml").write_text(SCENE, encoding="utf-8")
    # Made beforehand, so that working out the echoes cannot slow the pace.
    with Command(
        *("emulate", "--profile", "ek60", "--scene", home / "scene.toml", "--to", home / "sea.raw"),
        *("--pings", round(RATE_HZ * seconds)),
    ) as making:
        making.wait()
    sent, result = round(RATE_HZ * seconds) * len(KILOHERTZ), {}
    with ExitStack() as stack:
        if pages:
            (home / "cruise").mkdir()
            console = stack.enter_context(Command("console", home / "cruise", "--port", 0))
            browser = stack.enter_context(launch())
            tabs = [browser.new_page() for _ in range(pages)]
            for tab in tabs:
                tab.goto(console.first_line())
        player = stack.enter_context(
            Command("emulate", "--replay", home / "sea.raw", "--to", "socket://127.0.0.1:0")
        )
        acquire = stack.enter_context(
            Acquire("ek60", player.first_line(), home / "cruise", "--interval", "10s", topics=())
        )
        if pages:
            tabs[0].wait_for_selector("#echogram:not([data-pings='0'])")
            # A request that never ends, made synchronously: the page is frozen without using a core.
            asked: list[str] = []
            tabs[0].on("request", lambda request: asked.append(request.url))
            tabs[0].route("**/stall", lambda route: None)
            tabs[0].evaluate(
                "setTimeout(() => { let r = new XMLHttpRequest(); r.open('GET', 'stall', false); r.send() })"
            )
        memory_mb, started_s = [], time.monotonic()
        while player.process.poll() is None:
            time.sleep(1)
            acquire.listen()
            if pages:
                memory_mb.append(psutil.Process(console.process.pid).memory_info().rss / 1e6)
        result["pings_a_second"] = round(sent / (time.monotonic() - started_s), 1)
        status = acquire.until(lambda: (s := acquire.heard["status"][-1])["link"] == "down" and s)
        result |= {"sent": sent, "lost": sent - status["pings"] + sum(status["losses"].values())}
        result["latency_ms"] = status["latency_ms"]
        if pages:
            # The first minute fills the console's store of recent pings.
            settled = memory_mb[min(70, len(memory_mb) // 2) :]
            thirds = [round(float(np.median(part)), 1) for part in np.array_split(settled, 3)]
            state = ask(console.first_line(), "live")["state"]
            last = ask(console.first_line(), "pings", channel=state["usual_channel"], count=1)["pings"][0]
            current = [tab.get_attribute("#echogram", "data-last") == last["time"] for tab in tabs[1:]]
            assert asked[-1].endswith("/stall"), "the first page was not stalled"
            result |= {"memory_mb": thirds, "console_missed": state["missed_pings"], "pages_current": current}
        acquire.stop()
    return result


def lengthen(cruise: Path, month: Path) -> float:
    """A month of ten-minute files and five-minute intervals from a short cruise. Returns its start in ms."""
    (month / "pings").mkdir(parents=True)
    shutil.copy(cruise / "summary.json", month)
    table = pd.read_csv(cruise / "intervals.csv")
    rows = table[table["start"] == table["start"].iloc[0]]
    start = pd.Timestamp(rows["start"].iloc[0])
    table = pd.concat([rows] * MONTH_INTERVALS, ignore_index=True)
    number = table.index // len(rows)
    for name, later in (("start", 0), ("end", 1)):
        table[name] = (start + pd.to_timedelta(5 * (number + later), "min")).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    table.assign(transect=number // 24).to_csv(month / "intervals.csv", index=False)
    # A file for each day, under 144 names, since a real month would not fit on most disks.
    for number in range(MONTH_FILES):
        path = month / "pings" / f"{number + 1:08d}.h5"
        if number % 144:
            os.link(month / "pings" / f"{number - number % 144 + 1:08d}.h5", path)
            continue
        shutil.copy(cruise / "pings" / "00000001.h5", path)
        with h5py.File(path, "r+") as file:
            pings = file["pings"][:]
            pings["time_ns"] += number * 600 * 10**9
            file["pings"][:] = pings
        path.write_bytes(protect(path.read_bytes().partition(b"ECPARITY")[0]))
    return start.timestamp() * 1000


def browse(cruise: Path, month: Path) -> dict[str, Any]:
    """Seconds to the first estimate, and to seek."""
    start_ms = lengthen(cruise, month)

    def timed(name: str, **query: Any) -> tuple[float, Any]:
        began_s = time.perf_counter()
        answer = ask(url, name, channel=state["usual_channel"], **query)
        return round(time.perf_counter() - began_s, 3), answer

    with Command("console", month, "--port", 0) as console:
        url = console.first_line()
        state = wait_for(lambda: ask(url, "live")["state"])
        survey_s, view = timed("survey", layer=state["usual_layer"])
        assert view["estimate"]["intervals"] == MONTH_INTERVALS
        timed("pings", count=500)  # loads the kernels
        one_file_s, seeks_s = timed("pings", count=500, part=1, forward=1)[0], []
        for day in (3, 17, 28, 9, 22):
            wanted_ms = start_ms + day * 86_400_000 + 2000
            seconds, answer = timed("pings", count=500, time=wanted_ms, forward=1)
            found = datetime.fromisoformat(answer["pings"][0]["time"]).astimezone(UTC)
            assert abs(found.timestamp() * 1000 - wanted_ms) < 100
            seeks_s.append(seconds)
        return {
            "estimate_s": survey_s,
            "seek_s": float(np.median(seeks_s)),
            "seek_over_one_file": round(float(np.median(seeks_s)) / one_file_s, 1),
            "memory_mb": round(psutil.Process(console.process.pid).memory_info().rss / 1e6),
        }


def main() -> int:
    """Print the figures as JSON."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=240)
    seconds = parser.parse_args().seconds
    if not find_chromium():
        sys.exit("There is no chromium on PATH.")
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        alone, watched = sail(home / "alone", 20, 0), sail(home / "watched", seconds, 3)
        ratio = round(watched["latency_ms"]["median"] / alone["latency_ms"]["median"], 2)
        month = browse(home / "watched" / "cruise", home / "month")
    print(json.dumps({"alone": alone, "watched": watched, "latency_ratio": ratio, "month": month}, indent=2))
    grown = watched["memory_mb"][-1] - watched["memory_mb"][0] > MAX_GROWTH_MB
    return int(
        bool(watched["lost"] or watched["console_missed"] or grown or not all(watched["pages_current"]))
    )


if __name__ == "__main__":
    sys.exit(main())
