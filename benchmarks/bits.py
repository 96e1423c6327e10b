"""Flip single bits in sealed segments, and count what `verify` and `replay` make of each.

Half of the bits are anywhere in the file. The others are outside its samples and angles: in the settings, the
tables, HDF5's own structure and the parity. Each trial has a process of its own, so that a crash or a hang
is counted too. Exits 1 if `verify` misses a bit, or a result changes or is lost.
"""

import argparse
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import h5py
import numpy as np

import echocount
from acquisition.log.sealed.reading import read_sealed
from tests.log.made import as_format_2, chunks_of, flipped, long_stream, make_log, replayed

LOGS = {"ek60": 150, "cecs1975": 150, "ek80-fm": 30}
GOOD = {"verify found it", "replay gave the same results, and named the file"}
_HUNG_AFTER_S = 120


def _outside_samples(path: Path) -> np.ndarray:
    with h5py.File(path) as file:
        names = [f"samples/{name}" for name in file["samples"]] + ["angles"] * bool(len(file["angles"]))
    outside = np.ones(path.stat().st_size, bool)
    for start, size in (chunk for name in names for chunk in chunks_of(path, name)):
        outside[start : start + size] = False
    return np.flatnonzero(outside)


def _outcomes(path: Path, truth: list[bytes]) -> list[str]:
    cruise = path.parent.parent
    found = [damaged.path for damaged in echocount.verify(cruise).damaged] == [str(path)]
    with tempfile.TemporaryDirectory() as out:
        said, results = replayed(cruise, Path(out))
    gave = "the same results" if results == truth else "other results"
    return [
        "verify found it" if found else "verify missed it",
        f"replay gave {gave}, {'and named the file' if path.name in said else 'in silence'}",
    ]


def _in_a_child(path: Path, truth: list[bytes], answer: Path) -> list[str]:
    answer.write_text('["an exception"]')
    if not (child := os.fork()):
        try:
            signal.alarm(_HUNG_AFTER_S)
            answer.write_text(json.dumps(_outcomes(path, truth)))
        finally:
            os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return (
        ["a hang" if status == -signal.SIGALRM else "a crash"] if status else json.loads(answer.read_text())
    )


def flip_bits(folder: Path, bits: int, seed: int, protected: bool = True) -> Counter[str]:
    """How often each outcome came about."""
    rng, outcomes, segments = random.Random(seed), Counter[str](), []
    for name, pings in LOGS.items():
        paths = make_log(folder / name, name, pings)
        for path in () if protected else paths:
            as_format_2(path)
        said, truth = replayed(folder / name, folder / "truth")
        assert ".h5" not in said and echocount.verify(folder / name).whole
        segments += [(path, truth, _outside_samples(path)) for path in paths]
    for trial in range(bits):
        path, truth, outside = rng.choice(segments)
        sound = path.read_bytes()
        at = int(rng.choice(outside)) if trial % 2 else rng.randrange(len(sound))
        path.write_bytes(flipped(sound, 8 * at + rng.randrange(8)))
        outcomes.update(_in_a_child(path, truth, folder / "answer"))
        path.write_bytes(sound)
    return outcomes


def cost(folder: Path) -> str:
    """The size and reading time of a full segment, beside those of the same one with no checksums."""
    (path,) = make_log(folder / "long", segments=1, stream=long_stream(650))
    as_format_2(plain := Path(shutil.copy(path, folder / "plain.h5")))
    best_s = {path: np.inf, plain: np.inf}
    for each in [path, plain] * 9:
        began_s = time.process_time()
        sum(len(block.pings) for block in read_sealed(each))
        best_s[each] = min(best_s[each], time.process_time() - began_s)
    began_s, size = time.process_time(), path.stat().st_size
    assert echocount.verify(path).whole
    return (
        f"A segment of {size / 1e6:.0f} MB is {size / plain.stat().st_size - 1:.1%} larger with checksums, "
        f"and takes {best_s[path] / best_s[plain]:.2f} times the CPU to read. "
        f"verify checks {size / 1e9 / (time.process_time() - began_s):.1f} GB a second of CPU."
    )


def main() -> int:
    """Print the counts, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bits", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--format-2", action="store_true", help="for comparison, use segments with no checksums"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="echocount-bits-") as folder:
        outcomes = flip_bits(Path(folder), options.bits, options.seed, not options.format_2)
        print(f"Of {options.bits:,} flipped bits:")
        for outcome, count in sorted(outcomes.items(), reverse=True):
            print(f"{count:7,}  {outcome}")
        print(cost(Path(folder)))
    return int(bool(set(outcomes) - GOOD))


if __name__ == "__main__":
    sys.exit(main())
