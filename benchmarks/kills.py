"""Kill `acquire` at random, again and again on one cruise, and check that no published ping is lost.

Every round ends in kill -9 of the loop: as it starts, as it records, or just as a segment is being sealed.
In many the sealer is killed too, before the loop or with it. Runs are marked and settings changed on the way.
Exits 1 if a published ping is missing, a ping is doubled, or the results differ from a replay of the log.
"""

import argparse
import os
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

import echocount
from acquisition.log.segment import JOURNAL, segment_numbers
from tests.forked import Acquire, Command
from tests.processes import read_rows
from tests.robustness.rig import Sounder, differences_from_replay, hurry, published, recording, sealer_of

MOMENTS = ("recording", "sealing", "both at once", "sealer first", "starting")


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
    acquire.until_pings(1)
    if rng.random() < 0.5:
        echocount.start_run("bank", str(rng.randrange(100)), at=cruise)
        if rng.random() < 0.3:
            echocount.end_run(at=cruise)
    time.sleep(rng.uniform(0, 0.4))
    if moment == "sealing":
        # A draft is there for a few milliseconds, and one may be left from the last kill.
        since_s, deadline_s = time.time(), time.monotonic() + 10
        while time.monotonic() < deadline_s and not _has_draft(cruise, since_s):
            hurry(sealer)
            time.sleep(0.002)
    if moment != "recording":
        _kill(sealer)
        kills["sealer"] += 1
    if moment == "sealer first":
        time.sleep(rng.uniform(0, 1.2))
    acquire.process.kill()
    acquire.process.wait()
    kills["sealer, in mid-file"] += moment == "sealing" and _has_draft(cruise, since_s)
    acquire.listen(0.1)


def _has_draft(cruise: Path, since_s: float) -> bool:
    with suppress(FileNotFoundError):
        return any(
            (cruise / "pings" / name).stat().st_mtime > since_s
            for name in os.listdir(cruise / "pings")  # noqa: PTH208  a glob is too slow to catch one
            if name.endswith(".part")
        )
    return False


def kill_repeatedly(folder: Path, rounds: int, seed: int) -> Outcome:
    """Record into `folder` through so many kills, and then once to a clean stop."""
    rng, cruise, outcome, heard = random.Random(seed), folder / "cruise", Outcome(), set[int]()
    config = recording(folder, segment_mb=0.05)
    with Sounder() as sounder:
        for number in range(rounds):
            moment = MOMENTS[number] if number < len(MOMENTS) else rng.choice(MOMENTS)
            flags = (*config, "--layer", rng.choice(["seabed:0-4"] * 3 + ["surface:5-20"]))
            first_segment = max(segment_numbers(cruise / "pings"), default=0)
            outcome.kills["loop"] += 1
            if number % 20 == 19:
                print(f"kill {number + 1} of {rounds}; faults so far: {len(outcome.faults)}", file=sys.stderr)
            if moment == "starting":
                where = ("--source", sounder.url, "--out", cruise, "--publish", "tcp://127.0.0.1:*")
                with Command("acquire", "--profile", "cecs1975", *where, *flags):
                    time.sleep(rng.uniform(0, 0.4))
                continue
            with Acquire("cecs1975", sounder.url, cruise, *flags, topics=["ping"]) as acquire:
                sounder.accept()
                sounder.flowing.set()
                _record_and_die(acquire, cruise, moment, rng, outcome.kills)
                sounder.flowing.clear()
            # Read at once, before any restart could repair it.
            if missing := set(published(acquire)) - set(sounder.logged(cruise, first_segment)):
                outcome.faults.append(f"kill {number + 1} ({moment}) lost {len(missing)} published pings")
            heard.update(published(acquire))
        with Acquire("cecs1975", sounder.url, cruise, *config) as acquire:
            sealer = sealer_of(acquire)
            acquire.until(lambda: hurry(sealer) or len(segment_numbers(cruise / "pings", (JOURNAL,))) == 1)
            acquire.stop()
        logged = sounder.logged(cruise)
    if missing := heard - set(logged):
        outcome.faults.append(f"{len(missing)} published pings are not in the log")
    if logged != sorted(set(logged)):
        outcome.faults.append("the log has pings twice, or out of order")
    outcome.faults += [f"differs from a replay: {name}" for name in differences_from_replay(cruise)]
    outcome.faults += [f"left behind: {p.name}" for p in (cruise / "pings").iterdir() if p.suffix != ".h5"]
    outcome.published, outcome.logged, outcome.rows = len(heard), len(logged), len(read_rows(cruise))
    return outcome


def main() -> int:
    """Print what happened, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        outcome = kill_repeatedly(Path(folder), options.kills, options.seed)
    print("kills:", "; ".join(f"{count} of the {name}" for name, count in outcome.kills.items()))
    print(f"{outcome.published:,} pings published, {outcome.logged:,} logged, {outcome.rows:,} rows")
    print(*outcome.faults or ["None is lost or doubled, and the results equal a replay."], sep="\n")
    return int(bool(outcome.faults))


if __name__ == "__main__":
    sys.exit(main())
