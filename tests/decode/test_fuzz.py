"""A little of the fuzzing, and that it can fail. The full run is `python -m benchmarks.fuzz`."""

import subprocess
import sys
from itertools import islice
from pathlib import Path
from random import Random

import pytest

from benchmarks.fuzz.__main__ import TARGETS
from benchmarks.fuzz.seeds import seeds
from benchmarks.fuzz.targets import session_of


@pytest.mark.parametrize("target", TARGETS)
def test_changed_frames_give_sound_pings_or_none(target):
    gave = [
        found
        for number in range(4)
        for start in seeds(target)
        for found in islice(session_of(target, start, Random(number)), 500)
    ]
    assert 0.05 < sum(gave) / len(gave) < 0.95


@pytest.mark.slow
def test_a_planted_read_out_of_bounds_is_found():
    command = [sys.executable, "-m", "benchmarks.fuzz", "open-echo", "--planted", "--inputs", "20000"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 1 and "IndexError: index is out of bounds" in done.stdout
