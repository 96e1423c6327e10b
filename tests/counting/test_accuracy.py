"""A quick part of the benchmark of steady fish, and what must hold around it."""

import numpy as np
import pytest

import echocount
from benchmarks.counting import Case, mean_densities, run

CORRECTED = [f"corrected_{level}" for level in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    "case",
    [
        Case("split", 100, 0, False, "even"),
        Case("single", 30, 5, False, "large"),
        Case("split", 30, 0, True, "small"),
        Case("single", 100, 5, True, "even"),
    ],
    ids=str,
)
@pytest.mark.slow
def test_corrected_densities_are_within_their_bounds(case):
    outcome = run(case, pings=25_000)
    assert outcome.misses() == []
    assert abs(outcome.counted / outcome.truth - 1).max() > 0.3


@pytest.mark.parametrize("profile", ["cecs1975", "ek60"])
def test_short_intervals_average_to_long_ones(profile, tmp_path):
    """Sparse enough that most short intervals have no echo of some level."""
    echocount.emulate(profile, tmp_path / "sea.raw", {"patch": {"density": 0.15}}, pings=8000)
    means = []
    for interval in ("10s", "10min"):
        echocount.replay(
            tmp_path / "sea.raw", tmp_path / interval, profile, layers="seabed:0-16", interval=interval
        )
        means.append(mean_densities(tmp_path / interval)[2])
    assert means[0] == pytest.approx(means[1], abs=0.002)
    assert means[0].sum() == pytest.approx(0.15, rel=0.3)


def test_a_thick_layer_s_density_is_not_weighted_towards_its_deep_end(sound):
    run = sound("ek60", {"patch": {"layer": "surface:40-55", "density": 1.0}}, 6000, layers="surface:10-55")
    assert np.average(run.rows[CORRECTED].sum(axis=1), weights=run.rows.pings) == pytest.approx(
        1 / 3, rel=0.1
    )


def test_a_school_with_no_sizes_nearby_is_unknown_until_a_length_is_given(sound):
    scene = {"patch": {"layer": "seabed:4-14", "density": 100, "lengths_cm": [33]}}
    row = sound("ek60", scene, layers="seabed:6-12").rows.iloc[0]
    assert "unsized" in row["flags"] or "masked" in row["flags"]
    assert row[CORRECTED].isna().all()
    row = sound("ek60", scene, layers="seabed:6-12", config={"echoes": {"school_length_cm": 33}}).rows.iloc[0]
    assert row[CORRECTED].tolist() == pytest.approx([0, 100, 0, 0], rel=0.15)


def test_sizes_taken_in_a_crowd_are_flagged(sound):
    scene = {"patch": {"layer": "seabed:0-30", "density": 25}}
    assert "unsized" in sound("ek60", scene, 1500, layers="seabed:5-25", interval="1h").rows["flags"][0]


def test_merged_echoes_in_a_thin_school_do_not_inflate_its_sizes():
    outcome = run(Case("split", 30, 0, True, "small"), pings=12_000)
    assert outcome.corrected.sum() == pytest.approx(outcome.truth.sum(), rel=0.08)
