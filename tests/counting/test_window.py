"""The window's results depend on the pings near each one, and on nothing else."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import echocount
from acquisition.block import RUN_END, cut, event_block
from acquisition.counting.measurer import Measurer
from acquisition.decode import make_decoder
from dsp.window.intake import WINDOW_BYTES

# Everything at once, so that every step has something to decide.
SCENE = {
    "seabed": {"depth_m": 70, "wave_height_m": 5, "wavelength_m": 300, "cross_slope_deg": 8},
    "sounder": {"range_m": 100, "sequential": True},
    "channel": [{"frequency_hz": 38_000}, {"frequency_hz": 120_000}],
    "ship": {"roll_deg": 3},
    "patch": {"layer": "surface:10-70", "density": 1},
    "school": {"layer": "seabed:0-8", "density": 3000, "repeat_m": [300, 1e6]},
    "other_sounder": {"ping_interval_s": 0.41, "sp_db": -15},
    "bubbles": {"share": 0.1},
}


def recording(profile, scene, pings, faults=()):
    chosen = echocount.settings(profile)
    frames = echocount.emulator(profile, scene, pings=pings, faults=faults).frames()
    blocks = make_decoder(chosen).feed(b"".join(frame[1] for frame in frames), 0)
    return chosen, blocks[0]


def results(measurements):
    tables = [
        np.concatenate([getattr(m, name) for m in measurements]) for name in ("picks", "cells", "echoes")
    ]
    return [table[name].tobytes() for table in tables for name in table.dtype.names]


@pytest.fixture(scope="module")
def rough():
    return recording("ek80", SCENE, 600, faults=["silence@200:40", "passive@100:3"])


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(1, 1000), min_size=1, max_size=400, unique=True))
def test_any_chunking_gives_the_same_bytes(rough, cuts):
    (chosen, block), edges = rough, [0, *sorted(cuts), len(rough[1].pings)]
    whole, pieces = Measurer(chosen), Measurer(chosen)
    expected = results([whole.measure(block), whole.flush()])
    found = []
    for start, stop in pairwise(edges):
        pieces.take(cut(block, start, stop))
        pieces.glance()
        found.append(pieces.settle())
    assert results([*found, pieces.flush()]) == expected


@settings(max_examples=10)
@given(start=st.integers(1, 600))
def test_a_later_start_gives_the_same_bytes_once_it_says_so(rough, start):
    chosen, block = rough
    early, late, at = Measurer(chosen), Measurer(chosen), start
    early.measure(cut(block, 0, start))
    while late.first_needed < 0:
        for measurer in (early, late):
            measurer.measure(cut(block, at, at + 1))
        at += 1
    rest = cut(block, at, len(block.pings))
    assert len(rest.pings) > 50
    assert results([late.measure(rest), late.flush()]) == results([early.measure(rest), early.flush()])


@pytest.mark.parametrize("channels", [1, 5])
def test_a_ping_waits_for_no_more_than_a_hundred_of_its_channel(channels):
    scene = {"channel": [{"frequency_hz": 20_000 * (k + 1)} for k in range(channels)]}
    chosen, block = recording("ek60", scene, 150)
    measurer = Measurer(chosen)
    measurer.measure(block)
    assert 50 * channels < measurer.waiting <= 100 * channels


def test_very_long_pings_wait_for_fewer():
    scene = {"channel": {"data": "complex"}, "sounder": {"samples": 100_000}}
    chosen, block = recording("ek80", scene, 40)
    measurer = Measurer(chosen)
    measurer.measure(block)
    assert 0 < measurer.waiting * 100_000 * 32 < WINDOW_BYTES


def test_a_gap_or_a_mark_settles_all_before_it():
    chosen, block = recording("ek60", {}, 150, faults=["silence@12.4:60"])
    before = int(np.diff(block.pings["time_ns"]).argmax()) + 1
    measurer = Measurer(chosen)
    assert len(measurer.measure(block).picks) == before > 0
    marked = measurer.measure(event_block({"kind": RUN_END}, 0, block.catalog))
    assert (len(marked.picks), measurer.waiting) == (len(block.pings) - before, 0)
    assert marked.events == [(len(marked.picks), {"kind": RUN_END})]
