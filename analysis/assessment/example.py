"""A simulated stock that is fished down, and the tables that its surveys and its fishery would give."""

import numpy as np
import pandas as pd

YEARS, AGES = np.arange(2000, 2025), np.arange(1, 9)
M = 0.2
SELECTIVITY = np.array([0.1, 0.4, 0.8, 1, 1, 1, 1, 1])
WEIGHT_KG = np.round(3.0 * (1 - np.exp(-0.3 * (AGES + 0.5))) ** 3, 3)
MATURITY = np.array([0, 0.2, 0.6, 0.9, 1, 1, 1, 1])
AREAS_NMI2 = {"bank": 600, "slope": 400}
NEW_VESSEL_POWER = 1.4

VPA_SETTINGS = """\
# Settings for `echocount assess vpa`.
format_version = 1
plus_group_age = 8
estimated_ages_in_year_after_last = [2, 3, 4, 5, 6, 7]
partial_recruitment = [0.1, 0.4, 0.8, 1, 1, 1, 1]
oldest_true_age_f = "Average"
oldest_f_ages_used = [4, 5, 6]
average_f_ages = "4-6"
"""


def simulate_stock(seed: int | None = None, noise: float = 1.0) -> dict[str, pd.DataFrame]:
    """Tables by name, with the truth in `truth`. Numbers are thousands and biomass tonnes.

    `noise` scales the error in the catches, indices and survey biomass; at 0 they are exact.
    """
    rng = np.random.default_rng(seed)

    def blurred(values: np.ndarray, sd: float) -> np.ndarray:
        return values * rng.lognormal(0, sd * noise, values.shape)

    full_f = np.linspace(0.15, 0.7, YEARS.size) * rng.lognormal(0, 0.1, YEARS.size)
    f = full_f[:, None] * SELECTIVITY
    z = f + M
    n = np.empty(f.shape)
    n[0] = 20_000 * np.exp(-np.cumsum([0, *z[0, :-1]]))
    n[0, -1] /= 1 - np.exp(-z[0, -1])
    n[1:, 0] = 20_000 * rng.lognormal(0, 0.4, YEARS.size - 1)
    for row in range(1, YEARS.size):
        alive = n[row - 1] * np.exp(-z[row - 1])
        n[row, 1:] = alive[:-1]
        n[row, -1] += alive[-1]
    mean_n = n * (1 - np.exp(-z)) / z
    biomass = n @ (SELECTIVITY * WEIGHT_KG)

    year, age = (grid.ravel() for grid in np.meshgrid(YEARS, AGES, indexing="ij"))
    indices = [
        pd.DataFrame({"survey": survey, "age": age, "timing": timing, "year": year, "value": values.ravel()})
        for survey, timing, values in [
            ("winter", "jan1", blurred(0.002 * n, 0.3)),
            ("summer", "mean", blurred(0.005 * mean_n, 0.3)),
        ]
    ]
    truth = {"year": YEARS, "biomass": biomass, "ssb": n @ (MATURITY * WEIGHT_KG), "f": full_f}
    return {
        "truth": pd.DataFrame(truth | {"recruits": n[:, 0]}),
        "catch_at_age": pd.DataFrame({"year": year, "age": age, "catch": blurred(f * mean_n, 0.1).ravel()}),
        "natural_mortality": pd.DataFrame({"age": AGES, "m": M}),
        "weights": pd.DataFrame({"age": AGES, "weight": WEIGHT_KG}),
        "maturity": pd.DataFrame({"age": AGES, "maturity": MATURITY}),
        "indices": pd.concat(indices, ignore_index=True).query("age < 8"),
        "survey_biomass": pd.DataFrame({"year": YEARS, "index": blurred(biomass, 0.2)}),
    }


def simulate_surveys(biomass: np.ndarray, seed: int | None = None) -> dict[str, pd.DataFrame]:
    """Field data for a biomass in each of `YEARS`: trawl tows, paired tows, and an acoustic series.

    The acoustic series has no 2020, and its last year is left as transects, to be estimated.
    """
    rng = np.random.default_rng(None if seed is None else [seed, 1])
    year = np.repeat(YEARS, 60)
    depth_m = rng.uniform(30, 230, year.size).round()
    hours = rng.uniform(0.4, 1.0, year.size).round(2)
    # The new vessel takes over by degrees, which hides part of the decline from a plain mean.
    new = rng.random(year.size) < np.interp(year, [2008, 2020], [0, 1])
    rate = np.repeat(biomass, 60) / 1000 * np.exp(-(((depth_m - 110) / 70) ** 2))
    mean = rate * hours * np.where(new, NEW_VESSEL_POWER, 1)
    tows = {
        "year": year,
        "stratum": np.where(depth_m < 150, "bank", "slope"),
        "vessel": np.where(new, "new", "old"),
        "depth_m": depth_m,
        "effort": hours,
        "count": rng.poisson(mean * rng.gamma(1.5, 1 / 1.5, year.size)),
    }
    local = rng.lognormal(4, 0.8, (40, 1)) * rng.lognormal(0, 0.3, (40, 2)) * [NEW_VESSEL_POWER, 1]
    pairs = pd.DataFrame(rng.poisson(local), columns=["catch_1", "catch_2"])

    # Fish of about a kilogram, per square mile, on transects that differ from each other.
    fish = 1000 * biomass
    stratum, transect = np.repeat(list(AREAS_NMI2), 60), np.repeat(np.arange(1, 13), 10)
    patchiness = rng.gamma(4, 1 / 4, 12)[transect - 1] * rng.gamma(2, 1 / 2, 120)
    density = fish[-1] / sum(AREAS_NMI2.values()) * patchiness
    index = (fish * rng.lognormal(0, 0.25, YEARS.size)).round(-3)
    series = pd.DataFrame({"year": YEARS, "index": index, "se": 0.25 * index, "cv": 0.25, "unit": ""})
    return {
        "tows": pd.DataFrame(tows),
        "pairs": pairs,
        "strata": pd.DataFrame({"stratum": list(AREAS_NMI2), "area_nmi2": list(AREAS_NMI2.values())}),
        f"transects_{YEARS[-1]}": pd.DataFrame(
            {"stratum": stratum, "transect": transect, "density": density}
        ),
        "series": series[~series["year"].isin([2020, YEARS[-1]])],
    }
