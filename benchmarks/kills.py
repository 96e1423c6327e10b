"""Kill `acquire` at random, again and again, and check that no published ping is lost.

A round ends the loop as it starts, as it catches up, as it records, or just as a segment is being sealed.
In many the sealer is killed too, before the loop or with it. Runs are marked, settings changed and results
spoilt on the way. A cruise takes 50 rounds, and then a clean stop. Exits 1 if a ping that was published or
seen in the log is missing, a ping or a mark is doubled, or the results differ from a replay of the log.

Most rounds are forked from a process that has the kernels loaded, where a pause stands in for the compile.
The first of each cruise is a new process with an empty kernel cache.
"""

import argparse
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import psutil

import echocount
from acquisition.log.segment import JOURNAL, segment_numbers
from tests.forked import Acquire
from tests.processes import read_rows
from tests.robustness.rig import (
    Sounder,
    differences_from_replay,
    hurry,
    published,
    recording,
    sealer_of,
    starting,
)

LIVE = ("recording", "sealing", "both at once", "sealer first")
EARLY = ("starting", "loading", "counting again", "after Ctrl-C")
MOMENTS = ("compiling", *LIVE, *EARLY)
if sys.platform == "win32":  # which cannot send another process a Ctrl-C
    MOMENTS = tuple(moment for moment in MOMENTS if moment != "after Ctrl-C")
_ROUNDS_A_CRUISE = 50


@dataclass
class Outcome:
    """What the kills came to. `faults` is empty if all is well."""

    kills: Counter[str] = field(default_factory=Counter)
    published: int = 0
    logged: int = 0
    rows: int = 0
    faults: list[str] = field(default_factory=list)


def _kill(process: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        process.kill()


def _record_and_die(
    acquire: Acquire, cruise: Path, moment: str, rng: random.Random, kills: Counter[str]
) -> None:
    sealer = sealer_of(acquire)
    time.sleep(rng.uniform(0, 0.4))
    if moment == "sealing":
        # A draft is there for a few milliseconds, and one may be left from the last kill.
        since_s, deadline_s = time.time(), time.monotonic() + 10
        while time.monotonic() < deadline_s and not _has_draft(cruise, since_s):
            hurry(sealer)
            time.sleep(0.002)
    if moment != "recording":
        _kill(sealer)
        kills["of the sealer too"] += 1
    if moment == "sealer first":
        time.sleep(rng.uniform(0, 1.2))
    acquire.process.kill()
    acquire.process.wait()
    kills["of the sealer in mid-file"] += moment == "sealing" and _has_draft(cruise, since_s)
    acquire.listen(0.1)


def _has_draft(cruise: Path, since_s: float) -> bool:
    with suppress(FileNotFoundError):
        return any(
            (cruise / "pings" / name).stat().st_mtime > since_s
            for name in os.listdir(cruise / "pings")  # noqa: PTH208  a glob is too slow to catch one
            if name.endswith(".part")
        )
    return False


class _Voyage:
    """One cruise, and what its log must hold by now."""

    def __init__(self, folder: Path, sounder: Sounder, seed: int) -> None:
        self.cruise, self.outcome, self._sounder, self._rng = (
            folder / "cruise",
            Outcome(),
            sounder,
            random.Random(seed),
        )
        self._config, self._empty_cache = recording(folder, segment_mb=0.05), folder / "kernels"
        self._published, self._seen, self._notes = set[int](), set[int](), list[str]()

    def round(self, number: int) -> None:
        """Start `acquire`, kill it, and read the log at once, before any restart could repair it."""
        rng, sounder = self._rng, self._sounder
        moment = MOMENTS[number] if number < len(MOMENTS) else rng.choice(MOMENTS[1:])
        flags = (*self._config, "--layer", rng.choice(["seabed:0-4"] * 3 + ["surface:5-20"]))
        first_segment, first_ping = max(segment_numbers(self.cruise / "pings"), default=0) + 1, sounder.sent
        due = (
            self._die_live(moment, flags) if moment in LIVE else self._die_early(moment, flags, first_segment)
        )
        sounder.pause()
        self.outcome.kills[moment] += 1
        logged = sounder.logged(self.cruise, first_segment)
        if missing := set(due) - set(logged):
            self.outcome.faults.append(f"kill {number + 1} ({moment}) lost {len(missing)} pings")
        if logged != list(range(first_ping, first_ping + len(logged))):
            self.outcome.faults.append(f"kill {number + 1} ({moment}) left a hole in the log")
        self._seen.update(logged)

    def end(self) -> Outcome:
        """Record once more, to a clean stop, and check the whole."""
        cruise, outcome = self.cruise, self.outcome
        with Acquire("cecs1975", self._sounder.url, cruise, *self._config) as acquire:
            sealer = sealer_of(acquire)
            acquire.until(lambda: hurry(sealer) or len(segment_numbers(cruise / "pings", (JOURNAL,))) == 1)
            acquire.stop()
        logged = self._sounder.logged(cruise)
        if missing := (self._published | self._seen) - set(logged):
            outcome.faults.append(f"{len(missing)} pings are no longer in the log")
        if logged != sorted(set(logged)):
            outcome.faults.append("the log has pings twice, or out of order")
        if [e["text"] for e in echocount.info(cruise).events if e["kind"] == "note"] != self._notes:
            outcome.faults.append("a note is missing or doubled")
        outcome.faults += [f"differs from a replay: {name}" for name in differences_from_replay(cruise)]
        outcome.faults += [
            f"left behind: {p.name}" for p in (cruise / "pings").iterdir() if p.suffix != ".h5"
        ]
        outcome.published, outcome.logged, outcome.rows = (
            len(self._published),
            len(logged),
            len(read_rows(cruise)),
        )
        return outcome

    def _mark(self) -> None:
        if self._rng.random() < 0.5:
            echocount.start_run("bank", str(self._rng.randrange(100)), at=self.cruise)
            self._notes.append(echocount.note(f"note {len(self._notes)}", at=self.cruise)["text"])
            if self._rng.random() < 0.3:
                echocount.end_run(at=self.cruise)

    def _die_live(self, moment: str, flags: tuple[object, ...]) -> list[int]:
        """Returns the pings that were published."""
        with Acquire("cecs1975", self._sounder.url, self.cruise, *flags, topics=["ping"]) as acquire:
            self._sounder.accept()
            self._sounder.flowing.set()
            acquire.until_pings(1)
            self._mark()
            _record_and_die(acquire, self.cruise, moment, self._rng, self.outcome.kills)
        self._published.update(published(acquire))
        return published(acquire)

    def _die_early(self, moment: str, flags: tuple[object, ...], first_segment: int) -> list[int]:
        """Returns the pings that the log had before the kill, or that a Ctrl-C should have let it finish."""
        rng, sounder, cruise = self._rng, self._sounder, self.cruise
        if moment == "counting again":
            shutil.rmtree(cruise / "results", ignore_errors=True)
        how: dict[str, object] = {
            "loading_s": rng.uniform(0, 0.3) if moment in ("starting", "counting again") else 600
        }
        if moment == "compiling":
            how = {"env": os.environ | {"NUMBA_CACHE_DIR": str(self._empty_cache)}}
        with starting(sounder.url, cruise, *flags, **how) as acquire:
            if moment == "starting":
                time.sleep(rng.uniform(0, 0.4))
                return []
            acquire.wait_for(lambda: "Recording." in acquire.stderr, "the link was open")
            sounder.accept()
            first = sounder.sent
            sounder.flowing.set()
            if moment == "compiling":  # on a busy machine, this flow would keep a mark waiting too long
                acquire.wait_for(lambda: sounder.logged(cruise), "a ping was logged")
                sounder.pause()
            self._mark()
            sounder.flowing.set()
            time.sleep(rng.uniform(0, 0.6))
            if moment == "after Ctrl-C":
                sounder.pause()
                acquire.process.send_signal(signal.SIGINT)
                acquire.wait_for(lambda: "Recording has ended" in acquire.stderr, "the link was closed")
                if rng.random() < 0.5:
                    acquire.stop(signal.SIGINT)
                return list(range(first, sounder.sent))
            due, children = (
                sounder.logged(cruise, first_segment),
                psutil.Process(acquire.process.pid).children(),
            )
        for child in children if moment == "compiling" else ():  # one of them would compile on
            _kill(child)
        return due


def kill_repeatedly(folder: Path, rounds: int, seed: int) -> Outcome:
    """Record one cruise into `folder` through so many kills, and then once to a clean stop."""
    with Sounder() as sounder:
        voyage = _Voyage(folder, sounder, seed)
        for number in range(rounds):
            voyage.round(number)
        return voyage.end()


def _one_cruise(rounds: int, seed: int) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        outcome = kill_repeatedly(Path(folder), rounds, seed)
    outcome.faults = [f"seed {seed}: {fault}" for fault in outcome.faults]
    print(
        f"seed {seed}: {rounds} kills, {len(outcome.faults)} faults",
        *outcome.faults,
        sep="\n",
        file=sys.stderr,
    )
    return outcome


def main() -> int:
    """Print what happened, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="of the first cruise; the next has the next")
    parser.add_argument("--jobs", type=int, default=4, help="cruises at a time, as each mostly waits")
    options = parser.parse_args()
    rounds = [min(_ROUNDS_A_CRUISE, left) for left in range(options.kills, 0, -_ROUNDS_A_CRUISE)]
    with ThreadPoolExecutor(options.jobs) as pool:
        outcomes = list(pool.map(_one_cruise, rounds, count(options.seed)))
    kills = sum((outcome.kills for outcome in outcomes), Counter[str]())
    heard, logged, rows = (
        sum(getattr(o, name) for o in outcomes) for name in ("published", "logged", "rows")
    )
    faults = [fault for outcome in outcomes for fault in outcome.faults]
    print(f"{sum(rounds):,} kills:", "; ".join(f"{name} {number}" for name, number in kills.items()))
    print(f"{heard:,} pings published, {logged:,} logged, {rows:,} rows")
    print(*faults or ["None is lost or doubled, and the results equal a replay."], sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
