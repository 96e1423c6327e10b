"""Two real surveys, against the results that StoX stored for them."""

import json

import numpy as np
import pandas as pd
import pytest

import echocount

CASES = {"sandeel_2020": {"length_step_cm": 1}, "baltic_2018": {"species": 126417}}
BALTIC_CATEGORIES = {"126417": "HER", "126425": "SPR", "126505": "UNK"}


def run(reference, name, **options):
    folder = reference / "trawl" / name
    found = echocount.estimate(folder / "nasc.csv", trawl=folder, **CASES[name], **options).trawl
    return found, json.loads((folder / "expected.json").read_text())


def agree(ours, rows, keys, values):
    """Every row of either side is on the other, unless it is zero."""
    theirs = pd.DataFrame(rows)
    ours, theirs = (each.fillna({"age": -1}).astype(theirs[keys].dtypes) for each in (ours, theirs))
    both = ours[keys + values].merge(theirs, "outer", keys).fillna(0)
    assert len(both) >= len(theirs) > 0
    for name in values:
        np.testing.assert_allclose(both[f"{name}_x"], both[f"{name}_y"], rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("name", CASES)
def test_numbers_at_length_and_age(reference, name):
    found, expected = run(reference, name, quick=True)
    stox, seedless = expected["stox"], expected["ours"]
    assert (found.numbers, found.biomass_t) == pytest.approx((stox["numbers"], seedless["biomass_t"]), 1e-6)
    assert found.numbers_without_weight == stox["numbers_without_weight"]
    agree(found.by_stratum, stox["by_stratum"], ["stratum"], ["numbers"])
    agree(found.by_length, stox["by_stratum_and_length"], ["stratum", "length_cm"], ["numbers"])
    agree(found.by_age, seedless["by_age_with_key"], ["age"], ["numbers", "biomass_t"])
    transects = found.by_transect.rename(columns={"effort": "distance_nmi"})
    agree(transects, stox["by_transect"], ["stratum", "transect"], ["distance_nmi", "nasc"])
    read = found.by_age.assign(numbers=found.by_age.numbers_read, biomass_t=found.by_age.biomass_read_t)
    aged = [row for row in stox["by_age_before_imputation"] if row["age"] is not None]
    agree(read, aged, ["age"], ["numbers", "biomass_t"])


def test_sandeel_by_depth(reference):
    found, expected = run(reference, "sandeel_2020", quick=True)
    keys = ["stratum", "depth_top_m", "depth_bottom_m"]
    agree(found.by_depth, expected["stox"]["by_stratum_and_depth"], keys, ["numbers"])
    agree(found.by_stratum, expected["stox"]["by_stratum"], ["stratum"], ["biomass_t"])
    assert found.numbers_unaged == pytest.approx(27_129_296, abs=1)


def test_baltic_split(reference):
    found, expected = run(reference, "baltic_2018", quick=True)
    split = found.split.pivot(index=["stratum", "transect"], columns="species", values="nasc")
    split = split.rename(columns=BALTIC_CATEGORIES).reset_index()
    agree(split, expected["stox"]["split_nasc"], ["stratum", "transect"], list(BALTIC_CATEGORIES.values()))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("sandeel_2020", {"haul_weight": "measured"}),
        ("baltic_2018", {"split_weight": "inverse"}),
    ],
)
def test_weightings_give_the_weights_that_stox_stored(reference, name, options):
    found, expected = run(reference, name, quick=True, **options)
    assert found.numbers == pytest.approx(expected["stox"]["numbers"], 1e-9)


def test_a_biotic_file_and_outlines_in_place_of_the_tables(reference):
    folder = reference / "trawl" / "baltic_2018"
    options = {"species": "HER", "ts": folder / "ts.csv", "split_weight": "inverse", "quick": True}
    result = echocount.estimate(
        folder / "nasc.csv", folder / "strata.geojson", trawl=folder / "original", **options
    )
    expected = json.loads((folder / "expected.json").read_text())["stox"]["numbers"]
    assert result.trawl.numbers == pytest.approx(expected, 0.0013)  # StoX's areas are in another projection


def test_the_bootstrap(reference):
    as_stox, expected = run(reference, "sandeel_2020", replicates=4000, resampling="stox")
    ours, _ = run(reference, "sandeel_2020", replicates=4000)
    rows = {row["resampling"]: row for row in expected["ours"]["bootstrap_4000"]}
    for name, cvs in {
        "as StoX": as_stox.variance.cv,
        "as StoX, transects only": as_stox.variance.cv_transects,
        "as StoX, hauls only": as_stox.variance.cv_hauls,
        "distances resampled too, one transect fewer": ours.variance.cv,
    }.items():
        assert cvs.tolist() == pytest.approx(
            [rows[name]["numbers_cv"], rows[name]["biomass_cv"]], abs=0.012
        ), name
