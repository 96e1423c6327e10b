"""Planning a survey. See docs/design.md."""

import dataclasses
import json
import os
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.abundance.inputs.strata import Strata
from analysis.abundance.inputs.values import Choices
from analysis.design import budgets, priors
from analysis.design.budgets import Allocation, Quads, TowLength
from analysis.design.comparison import Comparison, compare
from analysis.design.example import example_strata, example_survey
from analysis.design.patches import Patchiness
from analysis.design.plan import Plan, draw_plan
from analysis.design.planner import Effort, Ground, Planner
from analysis.errors import DataError
from analysis.geo import read_polygons
from analysis.outputs import earlier_name, keep_earlier, refuse_overwrite
from analysis.tables import TableSource, write_table

__all__ = [
    "Effort",
    "Patchiness",
    "Plan",
    "allocate_samples",
    "best_tow_length",
    "compare_designs",
    "plan_survey",
    "quad_lengths",
    "write_example",
    "write_plan",
]

File = str | os.PathLike[str]
_PLAN_FILES = ("plan.geojson", "plan.gpx", "plan.html", "map.png", "waypoints.csv")
# The page and the map only show what these hold.
_TRACK_FILES = ("plan.geojson", "plan.gpx", "waypoints.csv")


def plan_survey(
    strata: File | Mapping[str, Any],
    effort: Effort,
    *,
    design: str = "systematic",
    allocation: File | pd.DataFrame = "area",
    previous: "TableSource | None" = None,
    value: str | None = None,
    layer: str | None = None,
    channel: str | None = None,
    year: int | None = None,
    where: Mapping[str, Any] | None = None,
    add: Sequence[str] = (),
    sample: Sequence[str] = (),
    seed: int | None = None,
) -> Plan:
    """Lay random transects within `strata`, a file of outlines or a GeoJSON object.

    `design` is systematic, blocks, random, parallelogram, zigzag or zigzag-edge. `allocation` is "area",
    "neyman", or a table of `stratum` and `samples`. `previous` is an earlier survey, from which `value`,
    `layer`, `channel`, `year`, `where`, `add` and `sample` pick as in `estimate`. Neyman allocation needs
    it, and it gives the plan an expected CV.
    """
    ground = Ground(read_polygons(strata))
    named, notes = (
        Strata("the strata", list(ground.polygons), ground.areas, polygons=ground.polygons),
        list[str](),
    )
    prior = sds = shares = None
    if previous is not None:
        choices = Choices(layer=layer, channel=channel, year=year, where=where or {}, add=add, sample=sample)
        prior = priors.read_prior(previous, named, [value] if value else [], choices, notes)
    how = allocation.casefold() if isinstance(allocation, str) else None
    if how == "neyman":
        if prior is None:
            raise DataError("Neyman allocation needs an earlier survey. Give one with --previous.")
        sds = prior.known("sd")
    elif how != "area":
        if isinstance(allocation, str) and not Path(allocation).exists():
            raise DataError(
                f"the allocation '{allocation}' is not area, neyman or a file. For other methods, write a "
                "table with 'design allocate --out'."
            )
        how, shares = "table", priors.read_shares(allocation, named, notes)
    plan = draw_plan(
        Planner(ground, design.casefold(), effort, sds, shares), seed, how, prior.only() if prior else None
    )
    inputs = [source for source in (strata, previous, allocation) if isinstance(source, str | os.PathLike)]
    return dataclasses.replace(plan, warnings=notes + plan.warnings, inputs=tuple(inputs))


def write_plan(plan: Plan, out: File) -> list[Path]:
    """Write plan.geojson, plan.gpx, plan.html, map.png and waypoints.csv in the folder `out`.

    Another plan that is there is moved to a folder within it, which is named in `plan.warnings`.
    """
    from analysis.design.output.chart import plan_map, plan_page
    from analysis.design.output.geojson import plan_geojson
    from analysis.design.output.plotter import plan_gpx, waypoints

    paths = [Path(out) / name for name in _PLAN_FILES]
    refuse_overwrite(paths, plan.inputs)
    Path(out).mkdir(parents=True, exist_ok=True)
    # The new plan is whole before the old one is touched.
    with tempfile.TemporaryDirectory(prefix=".plan-", dir=out) as scratch:
        drafts = [Path(scratch) / name for name in _PLAN_FILES]
        for path, text in zip(drafts[:3], [plan_geojson(plan), plan_gpx(plan), plan_page(plan)], strict=True):
            path.write_text(text, encoding="utf-8")
        plan_map(plan).savefig(drafts[3], dpi=200, bbox_inches="tight")
        write_table(waypoints(plan), drafts[4])
        if any(
            old.name in _TRACK_FILES and old.is_file() and old.read_bytes() != new.read_bytes()
            for old, new in zip(paths, drafts, strict=True)
        ):
            kept = keep_earlier(paths, Path(out))
            plan.warnings.append(f"{out} held another plan. That one is kept in {kept}.")
        for draft, path in zip(drafts, paths, strict=True):
            draft.replace(path)
    return paths


def compare_designs(
    strata: File | Mapping[str, Any],
    effort: Effort,
    *,
    designs: Sequence[str] | None = None,
    surveys: int = 200,
    fish: Patchiness | None = None,
    seed: int | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Comparison:
    """Sail each design (by default, all) over simulated fish, and judge it by the default estimate.

    `progress` is called with the surveys done and the surveys in all.
    """
    return compare(
        Ground(read_polygons(strata)), effort, designs, surveys, fish or Patchiness(), seed, progress
    )


def allocate_samples(
    strata: "TableSource",
    *,
    method: str = "area",
    total: int | None = None,
    cv: float | Mapping[str, float] | None = None,
    previous: "TableSource | None" = None,
    values: Sequence[str] = (),
    layer: str | None = None,
    channel: str | None = None,
    year: int | None = None,
    where: Mapping[str, Any] | None = None,
    add: Sequence[str] = (),
    sample: Sequence[str] = (),
    minimum: int = 2,
    out: File | None = None,
) -> Allocation:
    """Share tows or transects among `strata` (a table of areas, or outlines).

    `method` is area, neyman, multi-species or francis. Give the `total` to share (for francis, the second
    stage's), or the `cv` to reach: one figure, or one by species, with "" for the rest. Means and SDs come
    from `previous`, with a column in `values` for each species, or else from the strata table itself.
    """
    refuse_overwrite([out], [strata, previous])
    named, summary = priors.read_areas(strata)
    areas, notes = pd.Series(named.areas, named.names), list(named.notes)
    source = summary if previous is None else previous
    prior = None
    if source is not None:
        choices = Choices(layer=layer, channel=channel, year=year, where=where or {}, add=add, sample=sample)
        prior = priors.read_prior(source, named, values, choices, notes)
    targets = cv if cv is None or isinstance(cv, Mapping) else {"": cv}
    result = budgets.allocate(areas, prior, method.casefold(), total, targets, minimum, notes)
    if out:
        write_table(result.strata, out)
    return result


def quad_lengths(table: "TableSource", *, speed_knots: float = 10.0) -> Quads:
    """Shotton and Dowd's quad table, from each parallelogram's `area_nmi2` and `minimum_nmi` to cross it."""
    return budgets.quads(table, speed_knots)


def best_tow_length(
    *,
    hours: float,
    handling_minutes: float,
    catch_per_minute: float,
    k: float,
    area_nmi2: float,
    speed_knots: float = 10.0,
) -> TowLength:
    """The tow length with the least CV for the ship time, if catches in numbers are negative binomial."""
    return budgets.tow_length(hours, handling_minutes, catch_per_minute, k, area_nmi2, speed_knots)


def write_example(out: File, *, seed: int | None = 1) -> tuple[Path, Path]:
    """Write invented strata.geojson, and survey.csv from a simulated survey of them, in the folder `out`."""
    strata, survey = Path(out) / "strata.geojson", Path(out) / "survey.csv"
    text = json.dumps(example_strata()) + "\n"
    # Users' own files may well have these names.
    if (strata.exists() or survey.exists()) and not (
        strata.exists() and strata.read_bytes().strip() == text.strip().encode()
    ):
        raise DataError(f"{out} already holds other strata or another survey. Write the example elsewhere.")
    old = survey.read_bytes() if survey.exists() else None
    write_table(example_survey(seed), survey)
    if old is not None and old != survey.read_bytes():
        (kept := earlier_name(survey)).write_bytes(old)
        warnings.warn(f"{survey} held another survey. That one is kept as {kept}.", stacklevel=2)
    strata.write_text(text, encoding="utf-8")
    return strata, survey
