"""How often each method's 95% interval holds the truth: python -m benchmarks.coverage [--only PART].

Each sea is a grid of 50 intervals on each of 400 possible transects, whose true mean is known exactly.
The part `random` places transects at random, and draws a new sea for every ten surveys. The part `even`
spaces them evenly from a random start, with a new sea each time. The part `planned` sails the plans of
`design` over its example strata and its own seas.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from analysis.abundance.variance.cluster import Design, Floats, divide, stratified_mean, t_interval
from analysis.abundance.variance.compare import EVEN_METHODS, compare_methods
from analysis.abundance.variance.spacing import find_lines
from analysis.abundance.variance.systematic import even_mean
from analysis.design import patches as planned_seas
from analysis.design.example import example_strata
from analysis.design.planner import Effort, Ground, Planner
from analysis.geo import read_polygons

SHAPE = (400, 50)
Sea = Callable[[np.random.Generator], Floats]


def _smooth(grid: Floats, reach: float) -> Floats:
    # Possible transects lie four times closer together than an interval is long.
    return np.asarray(gaussian_filter(grid, (4 * reach, reach), mode="wrap"))


def patches(spread: float, reach: float = 3.0) -> Sea:
    """Poisson counts over a lognormal field, whose log has this SD and is smooth over `reach` intervals."""

    def sea(rng: np.random.Generator) -> Floats:
        field = _smooth(rng.standard_normal(SHAPE), reach)
        return rng.poisson(2 * np.exp(spread * field / field.std())).astype(float)

    return sea


def schools(count: int, spread: float = 1.0, giant: float = 0.0) -> Sea:
    """Small schools of lognormal size in empty water. One more may hold the share `giant` of all fish."""

    def sea(rng: np.random.Generator) -> Floats:
        sizes = rng.lognormal(0, spread, count)
        sizes = np.r_[sizes, sizes.sum() * giant / (1 - giant)]
        centres = np.bincount(rng.integers(np.prod(SHAPE), size=len(sizes)), sizes, np.prod(SHAPE))
        return _smooth(centres.reshape(SHAPE), 0.4)

    return sea


def shaped(shape: Callable[[Floats, Floats], Floats], inner: Sea | None = None) -> Sea:
    """A sea scaled by a function of the way across the transects and along them, each from 0 to 1.

    Without an `inner` sea, the counts are Poisson about twice that function.
    """
    across, along = np.meshgrid(*((np.arange(size) + 0.5) / size for size in SHAPE), indexing="ij")

    def sea(rng: np.random.Generator) -> Floats:
        scale = shape(across, along)
        return inner(rng) * scale if inner else rng.poisson(2 * scale).astype(float)

    return sea


def bands(across: float, along: float) -> Sea:
    """Patches that are smooth over different numbers of intervals across the transects and along them."""

    def sea(rng: np.random.Generator) -> Floats:
        field = gaussian_filter(rng.standard_normal(SHAPE), (4 * across, along), mode="wrap")
        return rng.poisson(2 * np.exp(field / field.std())).astype(float)

    return sea


def unsteady(inner: Sea, spread: float) -> Sea:
    """Each transect has its own lognormal factor, as when fish are seen less well by night."""
    return lambda rng: inner(rng) * rng.lognormal(0, spread, (SHAPE[0], 1))


# The sea, the strata, and the transects (or, if negative, single tows) in each.
CASES: dict[str, tuple[Sea, int, int]] = {
    "Mild patches, 20 transects": (patches(0.5), 1, 20),
    "Patches, 20 transects": (patches(1.5), 1, 20),
    "Patches, 4 strata of 5": (patches(1.5), 4, 5),
    "Patches, 60 transects": (patches(1.5), 1, 60),
    "Strong patches, 20 transects": (patches(2.0), 1, 20),
    "200 schools, 20 transects": (schools(200), 1, 20),
    "40 schools, 20 transects": (schools(40), 1, 20),
    "Patches, 100 tows": (patches(1.5), 1, -100),
    "Patches, 5 transects": (patches(1.5), 1, 5),
    "Patches, 3 transects": (patches(1.5), 1, 3),
    "Extreme patches, 20 transects": (patches(3.0), 1, 20),
    "Half the fish in one school, 20 transects": (schools(200, giant=0.5), 1, 20),
}
EVEN_SEAS: dict[str, Sea] = {
    "Mild patches": patches(0.5),
    "Patches": patches(1.5),
    "Small patches": patches(1.5, reach=1),
    "Large patches": patches(1.5, reach=8),
    "Strong patches": patches(2.0),
    "200 schools": schools(200),
    "40 schools": schools(40),
    "Straight gradient": shaped(lambda across, _: 2 * across),
    "Steep gradient": shaped(lambda across, _: 3 * np.exp(-4 * across)),
    "Patches on a gradient": shaped(lambda across, _: 2 * across, patches(1.0, reach=2)),
    "Schools on a ridge": shaped(lambda across, _: np.exp(-(((across - 0.4) / 0.25) ** 2)), schools(400)),
    "Patches, gradient along transects": shaped(lambda _, along: np.exp(-3 * along), patches(1.0, reach=2)),
    "Extreme patches": patches(3.0),
    "Half the fish in one school": schools(200, giant=0.5),
    "Bands across the transects": bands(4, 1),
    "Bands along the transects": bands(1, 4),
    "Transects that differ in bias by 30%": unsteady(patches(1.0), 0.3),
}
# The strata, and the transects in each.
EVEN_SURVEYS = ((1, 10), (1, 20), (1, 40), (4, 5))


def coverage(sea: Sea, strata: int, each: int, surveys: int, seed: int, compare: bool = True) -> pd.Series:
    """The percentage of surveys whose interval held the truth, by method."""
    rng = np.random.default_rng(seed)
    stratum = np.repeat(np.arange(strata), abs(each))
    rows = SHAPE[1] if each > 0 else 1
    lines = np.repeat(np.arange(len(stratum)), rows)
    design = Design.of(np.ones(len(lines)), stratum[lines], lines, np.ones(strata))
    held = []
    for survey in range(surveys):
        if survey % 10 == 0:
            grid = sea(rng)
        width = SHAPE[0] // strata
        values = grid[stratum * width + rng.integers(width, size=len(stratum))]
        values = (
            values.ravel()
            if each > 0
            else values[range(len(values)), rng.integers(SHAPE[1], size=len(values))]
        )
        fit = stratified_mean(values, design)
        limits = {"cluster": (fit.low, fit.high), "symmetric t": t_interval(fit.mean, fit.se, fit.df)}
        if compare:
            table, _ = compare_methods(values, design, fit, rng, replicates=1000)
            limits |= {method: (low, high) for method, low, high in table[["low", "high"]].itertuples()}
        truth = grid.mean()
        held.append({method: low <= truth <= high for method, (low, high) in limits.items()})
    return pd.DataFrame(held).mean() * 100


def even_coverage(sea: Sea, layouts: Sequence[tuple[int, int]], surveys: int, seed: int) -> pd.DataFrame:
    """For each layout of evenly spaced transects, each method's coverage and width, as `_summary` gives."""
    rng = np.random.default_rng(seed)
    outcomes: dict[tuple[int, int], list[Floats]] = {layout: [] for layout in layouts}
    for _ in range(surveys):
        grid = sea(rng)
        for strata, each in layouts:
            gap = SHAPE[0] // (strata * each)
            taken = np.arange(strata * each) * gap + np.repeat(rng.integers(gap, size=strata), each)
            line, north = np.divmod(np.arange(len(taken) * SHAPE[1]), SHAPE[1])
            design = Design.of(np.ones(len(line)), line // each, line, np.ones(strata))
            outcomes[strata, each].append(
                _judge(grid[taken].ravel(), design, taken[line] / 4, north, grid.mean())
            )
    names = [f"{strata} × {each}" if strata > 1 else str(each) for strata, each in layouts]
    return pd.DataFrame(map(_summary, outcomes.values()), names)


def planned_coverage(surveys: int, seed: int) -> pd.DataFrame:
    """The same for each even design, with 24 transects and intervals of half a mile."""
    ground, rng = Ground(read_polygons(example_strata())), np.random.default_rng(seed)
    sea = planned_seas.Sea(ground, planned_seas.Patchiness())
    planners = [Planner(ground, name, Effort(transects=24)) for name in ("systematic", "blocks", "zigzag")]
    outcomes: dict[str, list[Floats]] = {planner.design: [] for planner in planners}
    for _ in range(surveys):
        truth = sea.restock(rng) / ground.areas.sum()
        for planner in planners:
            rows = sea.survey(planner.draw(rng, rough=True), 0.5)
            strata = pd.Index(list(ground.shapes)).get_indexer(rows["stratum"])
            design = Design.of(rows["distance_nmi"], strata, rows["transect"], ground.areas)
            values, east, north = rows[["density", "x_nmi", "y_nmi"]].to_numpy().T
            outcomes[planner.design].append(_judge(values, design, east, north, truth))
    return pd.DataFrame(map(_summary, outcomes.values()), list(outcomes))


def _judge(values: Floats, design: Design, east: Floats, north: Floats, truth: float) -> Floats:
    """For the cluster method and then the even ones: whether the interval held the truth, and its width."""
    lines = [replace(each, is_even=True) for each in find_lines(east, north, design)]
    fits = [
        stratified_mean(values, design),
        *(even_mean(values, design, lines, how) for how in EVEN_METHODS.values()),
    ]
    return np.array([(fit.low <= truth <= fit.high, fit.high - fit.low) for fit in fits])


def _summary(outcomes: list[Floats]) -> dict[str, float]:
    """The percentage held, and the median width as a share of the cluster method's."""
    held, widths = np.array(outcomes).T
    summary = {"cluster": 100 * held[0].mean()}
    for index, method in enumerate(EVEN_METHODS, 1):
        summary[method] = 100 * held[index].mean()
        summary[f"{method} width"] = float(np.nanmedian(divide(widths[index], widths[0])))
    return summary


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=("random", "even", "planned"))
    options = parser.parse_args()
    run = options.surveys, options.seed
    print(f"Percent of {options.surveys} surveys whose 95% interval held the truth")
    if options.only in (None, "random"):
        table = pd.DataFrame({name: coverage(*case, *run) for name, case in CASES.items()})
        table = table.T[list(dict.fromkeys(["cluster", "symmetric t", *table.index]))]
        print(table.astype(float).round(1).to_string(na_rep="-"))
    if options.only in (None, "even"):
        print(
            "\nEvenly spaced transects, by their number. A width is the median share of the cluster method's."
        )
        table = pd.concat({name: even_coverage(sea, EVEN_SURVEYS, *run) for name, sea in EVEN_SEAS.items()})
        print(table.round(2).to_string())
    if options.only in (None, "planned"):
        print("\nPlans over the example strata")
        print(planned_coverage(*run).round(2).to_string())


if __name__ == "__main__":
    main()
