"""A table in, an abundance estimate out."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.abundance.biomass import UNITS, Biology, convert
from analysis.abundance.cautions import caution, flag_shares, suspect_share
from analysis.abundance.evenness import describe_evenness, estimator_of, even_lines
from analysis.abundance.frame import Frame, arrange
from analysis.abundance.inputs.rows import pick_channel, present, years_in
from analysis.abundance.inputs.sample import Sample, read_sample
from analysis.abundance.inputs.strata import M2_PER, Strata
from analysis.abundance.inputs.values import Choices, is_ours, level_columns
from analysis.abundance.result import Estimate
from analysis.abundance.sizes.rice import Fluctuation
from analysis.abundance.sizes.survey import Sized, find_fluctuation, size_fish
from analysis.abundance.sizes.wording import describe_classes, describe_sizes
from analysis.abundance.tows.skewed import NegativeBinomial, delta_lognormal, negative_binomial
from analysis.abundance.variance.bootstrap import REPLICATES
from analysis.abundance.variance.cluster import (
    Floats,
    Stratified,
    advice,
    divide,
    intra_transect_correlation,
    stratified_mean,
)
from analysis.abundance.variance.compare import METHODS, compare_methods
from analysis.abundance.variance.widening import Allowance
from analysis.errors import DataError
from analysis.tables import Table

MAX_REPLICATES = 20_000

_UNIT_NAMES = {"nasc": "m²/nmi²", "fish/1000m3": "fish per 1000 m³"}


def estimate_survey(
    table: Table,
    strata: Strata | None = None,
    choices: Choices | None = None,
    biology: Biology | None = None,
    *,
    method: str = "cluster",
    replicates: int = REPLICATES,
    seed: int | None = None,
    quick: bool = False,
    to_fish: bool = True,
) -> Estimate:
    """Estimate one layer, channel and year. `quick` leaves out the other estimators, layers and years.

    Without `to_fish` there is no `abundance`, for a caller that has its own way to one.
    """
    choices, biology = choices or Choices(), biology or Biology()
    _check(choices, method, replicates)
    sample = read_sample(table, strata, choices)
    sized = _size(sample, biology) if to_fish else None
    frame = arrange(sample)
    values, design = frame.values, frame.whole
    fit = stratified_mean(values, design)
    by_stratum = fit if design is frame.strata else stratified_mean(values, frame.strata)
    area = float(sample.strata.areas[frame.sampled].sum())
    methods = pd.DataFrame({key: getattr(fit, key) for key in ("mean", "se", "low", "high")}, ["cluster"])
    variances: dict[str, Floats] = {}
    lines = None
    if not quick or method != "cluster":
        lines = even_lines(sample, design, method)
        # A fixed seed by default, so that one table always gives one report.
        rng = np.random.default_rng(seed or 0)
        methods, variances = compare_methods(
            values, design, fit, rng, replicates, _fraction(sample, frame), lines
        )
    if method not in methods.index:
        needs = (
            "a column possible_transects in the strata" if "finite" in method else "another kind of sample"
        )
        raise DataError(f"the {method} method needs {needs}. Here, choose from: {', '.join(methods.index)}.")
    if sized and sample.unfolded:
        limits = ["se", "low", "high"]
        methods[limits] = np.column_stack(
            sized.numbers.widen(methods["mean"], *(methods[key] for key in limits))
        )
    methods = _with_totals(methods, float(frame.scale.sum()))
    if lines:
        describe_evenness(sample, design, lines, methods, method)
    flags = flag_shares(sample)
    suspect = suspect_share(sample, frame)
    if not sample.classes:
        describe_classes(sample, frame.by_area)
    caution(sample, frame, by_stratum, flags, method)
    skewed = sample.clusters == "tows" and not quick and bool((values >= 0).all())
    unit = (
        _UNIT_NAMES.get(sample.unit or "", (sample.unit or "").replace("/", " per ").replace("2", "²"))
        or sample.value
    )
    per_strata_area = sample.unit == f"fish/{sample.strata.unit}"
    total_unit = (
        "fish"
        if sample.counts_fish or per_strata_area
        else f"{unit} × {sample.strata.unit.replace('2', '²')}"
    )
    area_m2, estimator = area * M2_PER[sample.strata.unit], estimator_of(method, lines)
    return Estimate(
        **methods.loc[method].astype(float).to_dict(),
        df=fit.df,
        method=method,
        value=sample.value,
        unit=unit,
        total_unit=total_unit if strata else None,
        area=area,
        unsampled_area=float(np.delete(sample.strata.areas, frame.sampled).sum()) if strata else math.nan,
        area_unit=sample.strata.unit if strata else None,
        layer=sample.layer,
        channel=sample.channel,
        year=sample.year,
        weighted_by=sample.weighted_by,
        clusters=sample.clusters,
        transects=len(design.stratum),
        intervals=len(values),
        strata=_strata_table(sample, frame, by_stratum, variances),
        methods=methods.rename_axis("method").reset_index(),
        abundance=convert(sample, frame.by_area, area_m2, biology, sized, estimator) if to_fish else None,
        delta_lognormal=delta_lognormal(values) if skewed else None,
        negative_binomial=_clumping(sample, choices) if skewed else None,
        layers=pd.DataFrame() if quick else _layers(table, strata, choices, sample, biology, sized),
        years=pd.DataFrame() if quick else _years(table, strata, choices, sample, method, replicates, seed),
        flags=flags,
        left_out=sample.left_out,
        notes=sample.notes,
        warnings=sample.warnings,
        sample=sample,
        suspect_share=suspect,
        fluctuation=sized.fluctuation if sized else None,
        classes=sample.classes,
    )


def _check(choices: Choices, method: str, replicates: int) -> None:
    if method not in METHODS:
        raise DataError(f"'{method}' is not a method. Choose from: {', '.join(METHODS)}.")
    if choices.unit is not None and choices.unit not in UNITS:
        raise DataError(
            f"'{choices.unit}' is not a unit that converts to fish. Choose from: {', '.join(UNITS)}."
        )
    if replicates and not 100 <= replicates <= MAX_REPLICATES:
        raise DataError(f"the bootstrap takes 100 to {MAX_REPLICATES:,} replicates, or 0 for none.")


def _size(sample: Sample, biology: Biology, fluctuation: Fluctuation | None = None) -> Sized | None:
    """The true sizes of our own counted fish. If the value is their density, it is corrected too.

    With a `fluctuation` that is known already, nothing is said and no allowances are worked out.
    """
    corrected = list(sample.levels.values()) == level_columns("corrected")
    unsized_nasc = is_ours(sample.table) and sample.unit == "nasc" and biology.lengths is None
    if not (corrected or (unsized_nasc and not sample.classes)):
        return None
    sized, echoes, quiet = None, biology.echoes, fluctuation is not None
    if echoes:
        fluctuation = fluctuation or find_fluctuation(echoes, sample)
        power = None if quiet else biology.weight_at_length[1]
        sized = size_fish(sample, arrange(sample).by_area, echoes, fluctuation, power)
    if sized and corrected:
        sample.unfolded = dict(zip(sample.levels.values(), sized.by_level.T, strict=True))
        sample.values = sized.by_level.sum(axis=1)
    if corrected and not quiet:
        describe_sizes(sample, sized)
    return sized


def _fraction(sample: Sample, frame: Frame) -> Floats | None:
    if sample.strata.possible is None:
        return None
    taken, possible = frame.strata.by_stratum(), sample.strata.possible[frame.sampled]
    if (taken > possible).any():
        over = int((taken > possible).argmax())
        raise DataError(
            f"{sample.strata.origin}: stratum '{sample.strata.names[frame.sampled[over]]}' has "
            f"{taken[over]:g} {sample.clusters}, but only {possible[over]:g} possible. Raise that number."
        )
    return taken / possible


def _with_totals(methods: pd.DataFrame, scale: float) -> pd.DataFrame:
    mean, se, low, high = (methods[name] for name in ("mean", "se", "low", "high"))
    totals = {"total": mean * scale, "total_se": se * scale, "ci_low": low * scale, "ci_high": high * scale}
    return pd.DataFrame(
        {"mean": mean, "se": se, "cv": divide(se, mean), **totals, "mean_ci_low": low, "mean_ci_high": high}
    )


def _strata_table(
    sample: Sample, frame: Frame, fit: Stratified, variances: dict[str, Floats]
) -> pd.DataFrame:
    design = frame.strata
    count, rows, se = design.by_stratum(), design.by_stratum(design.by_transect()), np.sqrt(fit.variances)
    delta, _ = intra_transect_correlation(frame.values, design)
    effect = 1 + delta * (rows / count - 1)
    lines = sample.clusters == "transects"
    table = pd.DataFrame(
        {
            "transects": count,
            "intervals": rows,
            "effort": np.bincount(design.row_stratum, sample.weight),
            "mean": fit.means,
            "se": se,
            "cv": divide(se, fit.means),
            "total": fit.means * frame.scale,
            "total_se": se * frame.scale,
            "delta": delta,
            "design_effect": effect,
            "advice": [advice(*each) if lines else "" for each in zip(delta, effect, count, strict=True)],
            "treatment": np.where(count == 1, f"variance {fit.lone_rule}", ""),
        },
        frame.sampled,
    )
    if len(frame.whole.size) == len(design.size):
        table = table.assign(
            **{f"se_{name.replace('-', '_')}": np.sqrt(each) for name, each in variances.items()}
        )
    if sample.strata.origin:
        table = table.reindex(range(len(sample.strata.names)))
        table = table.fillna(
            {"transects": 0, "intervals": 0, "effort": 0, "advice": "", "treatment": "not sampled"}
        )
    table.insert(0, "area", sample.strata.areas[table.index])
    table.insert(0, "stratum", [sample.strata.names[index] for index in table.index])
    return table.astype({"transects": int, "intervals": int}).reset_index(drop=True)


def _clumping(sample: Sample, choices: Choices) -> NegativeBinomial | None:
    effort = sample.column(choices.per) if choices.per else None
    counts = sample.values if effort is None else sample.values * effort
    whole = np.round(counts)
    return negative_binomial(whole, effort) if np.allclose(counts, whole, rtol=1e-12, atol=0) else None


def _layers(
    table: Table,
    strata: Strata | None,
    choices: Choices,
    chosen: Sample,
    biology: Biology,
    sized: Sized | None,
) -> pd.DataFrame:
    """Mean density in every layer of the chosen channel, by level."""
    if len(chosen.levels) < 2 or chosen.layer is None:
        return pd.DataFrame()
    rows = []
    for layer in present(
        table, "layer", pick_channel(table, np.ones(len(table), bool), chosen.channel, [])[0]
    ):
        try:
            sample = (
                chosen if layer == chosen.layer else read_sample(table, strata, replace(choices, layer=layer))
            )
        except DataError:  # a layer that was never searched, deeper than the water
            continue
        if sized and sample is not chosen:
            _size(sample, biology, sized.fluctuation)
        frame = arrange(sample)
        thinning = divide(
            sample.thickness_m(), frame.by_area.means(sample.thickness_m())[frame.by_area.row_stratum]
        )
        for level, name in sample.levels.items():
            per_volume = sample.column(name) * (1 if frame.values is sample.values else thinning)
            fit = stratified_mean(per_volume, frame.whole)
            allowance = sized.levels[level - 1] if sized else Allowance()
            errors = allowance.widen(fit.mean, fit.se, fit.low, fit.high)
            rows.append((layer, level, biology.label(level), fit.mean, *errors))
    return pd.DataFrame(rows, columns=["layer", "level", "lengths", "mean", "se", "ci_low", "ci_high"])


def _years(
    table: Table,
    strata: Strata | None,
    choices: Choices,
    chosen: Sample,
    method: str,
    replicates: int,
    seed: int | None,
) -> pd.DataFrame:
    """The headline of every year, where the table has several and none was asked for."""
    years = years_in(table)
    if len(years) < 2 or choices.year is not None:
        return pd.DataFrame()
    rows = []
    keys = (
        "year",
        "transects",
        "area",
        "mean",
        "se",
        "cv",
        "total",
        "total_se",
        "ci_low",
        "ci_high",
        "mean_ci_low",
        "mean_ci_high",
        "warnings",
    )
    for year in years:
        try:
            one = replace(choices, year=year)
            result = estimate_survey(
                table, strata, one, method=method, replicates=replicates, seed=seed, quick=True
            )
        except DataError as error:
            chosen.warnings.append(f"Year {year} has no estimate: {error}")
        else:
            rows.append([getattr(result, key) for key in keys])
    frame = pd.DataFrame(rows, columns=keys)
    if frame["area"].nunique() > 1:
        chosen.warnings.append("Some years missed a stratum, so their totals are for different areas.")
    return frame
