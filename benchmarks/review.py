"""Time the editor's pans, zooms and edits, on a cruise and on a tenth of it: python -m benchmarks.review.

Each cruise has a real `echocount review`, which is asked what the page asks. The two are asked in turn, so
that they meet the same load. With --folder, the recordings and their counts are kept for the next run.
"""

import argparse
import random
import statistics
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from benchmarks.recordings import repeat, seed
from tests.processes import Command
from tests.review.asking import box, get, post, until_counted

FILE_MB = 100
COLUMNS, ROWS = 1400, 320  # of each of two panels, as on a desktop
PAGES_PINGS = (1000, 10_000)  # one page is drawn from the raw pings, and the other from the pyramid
ZOOMS, CLOSEST_PINGS = 10, 30
EDITED_PINGS = 100
LAYERS = ("--layer", "water", "--layer", "seabed:0-4", "--layer", "seabed:0-16")
MOST_RATIO, MOST_MB = 1.5, 500


def cruise(folder, kind, gigabytes):
    home = folder / f"{kind}-{gigabytes:g}GB"
    if not (home / "whole").exists():
        (home / "raw").mkdir(parents=True, exist_ok=True)
        files = max(round(1000 * gigabytes / FILE_MB), 1)
        paths = [home / "raw" / f"{k:04}.raw" for k in range(files)]
        repeat(seed(kind, home), paths, 1000 * gigabytes / files)
        (home / "whole").touch()
    return home


class Editor(Command):
    """A running editor, its timings by kind, and the most memory that it has had."""

    def __init__(self, home):
        started_s = time.perf_counter()
        super().__init__("review", home / "raw", "--out", home / "review", "--port", 0, *LAYERS)
        self.peak_mb, self.seconds = 0.0, defaultdict(list)
        threading.Thread(target=self._watch, daemon=True).start()
        while "\n" not in self.stdout:  # a first count takes minutes
            assert self.process.poll() is None, self.stderr
            time.sleep(0.1)
        self.opening_s, self.url = time.perf_counter() - started_s, self.first_line()
        opening = get(self.url, "opening")
        self.of = {"channel": opening["usual_channel"], "layer": "water"}
        self.pings = min(channel["pings"] for channel in opening["channels"])
        self.panels = f"{opening['usual_channel']},{opening['channels'][-1]['channel']}"
        get(self.url, "survey", **self.of)

    def _watch(self):
        with suppress(psutil.Error):
            process = psutil.Process(self.process.pid)
            while self.process.poll() is None:
                self.peak_mb = max(self.peak_mb, process.memory_info().rss / 1e6)
                time.sleep(0.02)

    def view(self, kind, share, pings):
        """Show so many pings, at this share of the cruise, with their NASC. Returns their times."""
        start, started_s = share * max(self.pings - pings, 0), time.perf_counter()
        place = {"axis": "ping", "start": start, "end": start + min(pings, self.pings)}
        scene = get(self.url, "view", **self.of, **place, columns=COLUMNS, rows=ROWS, panels=self.panels)
        times = {"first": scene["ruler"]["ms"][0], "last": scene["ruler"]["ms"][-1]}
        assert all(panel["sv"][0].any() for panel in scene["panels"])
        get(self.url, "stretch", **self.of, **times)
        self.seconds[kind].append(time.perf_counter() - started_s)
        return times

    def edit(self, share):
        """From sending a region to having the view's NASC and the survey's estimate with it."""
        times = self.view("", share, EDITED_PINGS)
        edit = {"kind": "class", "classes": {"Herring": 100}, "points": box(*times.values(), 20, 60)}
        started_s = time.perf_counter()
        post(self.url, "change", put=[edit])
        until_counted(self.url)
        numbers = get(self.url, "stretch", **self.of, **times)
        get(self.url, "survey", **self.of, of="class:Herring")
        self.seconds["edit"].append(time.perf_counter() - started_s)
        assert any(each["name"] == "Herring" and each["nasc"] > 0 for each in numbers["classes"])
        post(self.url, "undo")
        until_counted(self.url)


def exercise(editors, rounds):
    chance = random.Random(0)
    for share in [chance.uniform(0, 0.7) for _ in range(rounds)]:
        for pings in PAGES_PINGS:
            for page in range(4):
                for editor in editors:
                    editor.view(f"pan, {pings:,} pings", share + 0.9 * page * pings / editor.pings, pings)
        for step in range(ZOOMS + 1):
            for editor in editors:
                editor.view("zoom", share, editor.pings * (CLOSEST_PINGS / editor.pings) ** (step / ZOOMS))
    for share in [chance.random() for _ in range(2 * rounds)]:
        for editor in editors:
            editor.edit(share)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=10, help="of the longer cruise")
    parser.add_argument("--kind", default="empty", choices=["empty", "fish", "complex", "fm"])
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--rounds", type=int, default=6)
    args = parser.parse_args()
    sizes = (args.gigabytes / 10, args.gigabytes)
    with ExitStack() as stack:
        folder = args.folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        short, long = (stack.enter_context(Editor(cruise(folder, args.kind, size))) for size in sizes)
        exercise([short, long], args.rounds)
        for editor in (short, long):
            editor.process.terminate()
            assert editor.process.wait() == 0, editor.stderr
    print(f"| Median (slowest), ms | {sizes[0]:g} GB | {sizes[1]:g} GB | Ratio |\n|---|--:|--:|--:|")
    ratios = []
    for kind in filter(None, short.seconds):
        medians = [statistics.median(editor.seconds[kind]) for editor in (short, long)]
        slowest = [max(editor.seconds[kind]) for editor in (short, long)]
        cells = [
            f"{1e3 * median:.0f} ({1e3 * most:.0f})" for median, most in zip(medians, slowest, strict=True)
        ]
        ratios.append(medians[1] / medians[0])
        print(f"| {kind} | {' | '.join(cells)} | {ratios[-1]:.2f} |")
    print(f"| peak MB | {short.peak_mb:.0f} | {long.peak_mb:.0f} | |")
    print(f"| opening, s | {short.opening_s:.0f} | {long.opening_s:.0f} | |")
    if max(ratios) > MOST_RATIO or long.peak_mb >= MOST_MB:
        raise SystemExit(f"A ratio is over {MOST_RATIO}, or the memory over {MOST_MB} MB.")


if __name__ == "__main__":
    main()
