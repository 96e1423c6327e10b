"""From several years' echoes and hauls to an index at age, and an assessment that follows the true stock."""

import numpy as np
import pandas as pd
import pytest

import echocount

YEARS, AGES = np.arange(2015, 2023), np.arange(1, 7)
LENGTHS_CM = [[15, 22], [20, 28], [26, 34], [31, 39], [35, 43], [39, 50]]  # neighbouring ages overlap
WEIGHT_KG, MATURITY = np.array([0.06, 0.14, 0.27, 0.43, 0.6, 0.9]), np.array([0, 0.3, 0.8, 1, 1, 1])
M, SELECTIVITY = 0.2, np.array([0.2, 0.6, 1, 1, 1, 1])
LAYER, HEIGHT_M = "surface:20-50", 30
AREAS_NMI2 = {"bank": 1.0, "basin": 2.0}
ON_BANK = np.array([0.7, 0.6, 0.4, 0.3, 0.2, 0.2])  # the young keep to the bank
SURVEY_TIME = 0.5  # of the year


def true_stock():
    """Numbers on 1 January and F, by year and age. Fishing rises, and two year classes are strong."""
    f = np.linspace(0.2, 0.7, len(YEARS))[:, None] * SELECTIVITY
    n = np.zeros(f.shape)
    n[0] = 4e5 * np.exp(-0.35 * np.arange(len(AGES)))
    n[1:, 0] = 4e5 * np.array([0.6, 2.0, 0.5, 0.8, 1.6, 0.5, 0.7])
    for year in range(1, len(YEARS)):
        alive = n[year - 1] * np.exp(-f[year - 1] - M)
        n[year, 1:] = alive[:-1]
        n[year, -1] += alive[-1]
    return n, f


def sea(year, numbers):
    """Two strata side by side, each crossed by three transects."""
    patches, legs = [], []
    for name, fish, east_m in (
        ("bank", numbers * ON_BANK, [-9e3, 1000]),
        ("basin", numbers * (1 - ON_BANK), [1000, 9e3]),
    ):
        per_1000m3 = 1000 * fish.sum() / (AREAS_NMI2[name] * 1852**2 * HEIGHT_M)
        kinds = {"lengths_cm": LENGTHS_CM, "shares": fish.tolist(), "ages": AGES.tolist(), "species": "cod"}
        patches.append({"layer": LAYER, "density": per_1000m3, "east_m": east_m, **kinds})
    for number, (name, east_m) in enumerate(
        zip(["bank"] * 3 + ["basin"] * 3, (0, 100, 200, 1800, 1900, 2000), strict=True)
    ):
        south, north = (0, 500) if number % 2 == 0 else (500, 0)
        legs += [{"to_m": [east_m, south], "speed_knots": 100}] * (number > 0)
        legs.append({"to_m": [east_m, north], "stratum": name, "transect": str(number + 1)})
    return {
        "seabed": {"depth_m": 60},
        "sounder": {"range_m": 70, "ping_rate_hz": 1},
        "ship": {"start_time": f"{year}-07-01T12:00:00", "leg": legs},
        "patch": patches,
    }


@pytest.mark.slow
def test_several_years_to_an_assessment(tmp_path):
    n, f = true_stock()
    at_survey, stock = n * np.exp(-SURVEY_TIME * (f + M)), tmp_path / "stock"
    stock.mkdir()
    catch = n * f / (f + M) * (1 - np.exp(-f - M))
    pd.DataFrame(catch, pd.Index(YEARS, name="year"), AGES).to_csv(stock / "catch_at_age.csv")
    biology = pd.DataFrame({"age": AGES, "m": M, "weight": WEIGHT_KG, "maturity": MATURITY})
    for name in ("natural_mortality", "weights", "maturity"):
        biology.to_csv(stock / f"{name}.csv", index=False)

    for year, numbers in zip(YEARS.tolist(), at_survey, strict=True):
        folder = tmp_path / str(year)
        folder.mkdir()
        truth = echocount.emulate("ek60", folder / "sea.raw", sea(year, numbers), seed=year)
        hauls = echocount.emulate_hauls(truth, folder / "hauls", 12, aged=50)
        echocount.replay(folder / "sea.raw", folder / "counted", layers="surface:15-55", interval="0.05nmi")
        legs = pd.DataFrame(truth.legs).dropna(subset="transect")
        run = legs[["stratum", "transect"]].assign(
            start=pd.to_datetime(legs.start_ns), end=pd.to_datetime(legs.end_ns)
        )
        result = echocount.estimate(
            folder / "counted", AREAS_NMI2, transects=run, trawl=hauls, replicates=200
        )
        assert result.trawl.numbers == pytest.approx(numbers.sum(), rel=0.15)
        echocount.add_to_series(result, stock / "indices.csv")

    index = pd.read_csv(stock / "indices.csv").pivot(index="year", columns="age")
    assert np.median(np.abs(index["value"] / at_survey - 1)) < 0.12
    assert np.mean(np.abs(index["value"] / at_survey - 1) < 2.5 * index["cv"]) > 0.85

    settings = {
        "plus_group_age": 6,
        "estimated_ages_in_year_after_last": [2, 3, 4, 5],
        "partial_recruitment": SELECTIVITY[:-1].tolist(),
        "oldest_f_ages_used": [3, 4],
    }
    summary = echocount.assess_vpa(stock, settings).table().set_index("year").loc[YEARS]
    assert summary["ssb"].to_numpy() == pytest.approx(n @ (WEIGHT_KG * MATURITY), rel=0.1)
    assert summary["recruits"].to_numpy() == pytest.approx(n[:, 0], rel=0.2)
