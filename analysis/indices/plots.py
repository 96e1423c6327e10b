"""Figures of stock status, a standardised index and fishing power."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from analysis.errors import DataError
from analysis.indices.fishing_power import FishingPower
from analysis.indices.standardize import StandardIndex
from analysis.indices.status import Status, percent

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"
FORMATS = (".png", ".svg", ".pdf")


def literal(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def panel(axes: Axes, title: str, y_label: str = "", x_label: str = "") -> None:
    """Give finished axes the common look. Without `x_label` they run over years."""
    axes.set_title(literal(title), loc="left", fontsize=11)
    axes.set(xlabel=literal(x_label), ylabel=literal(y_label))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e6e6e6")
    axes.set_axisbelow(True)
    plain = FuncFormatter(lambda value, _: f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:g}")
    axes.yaxis.set_major_formatter(plain)
    if x_label:
        axes.xaxis.set_major_formatter(plain)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=9, framealpha=0.9)


def check_format(path: Path) -> None:
    """Refuse a name that is not a picture's."""
    if path.suffix.lower() not in FORMATS:
        raise DataError(f"{path}: is not the name of a plot. End it in {', '.join(FORMATS)}.")


def save(figure: Figure, path: Path) -> None:
    """Write a figure as PNG, SVG or PDF, by its name."""
    check_format(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


def status_figure(status: Status) -> Figure:
    """The smoothed index against its reference point, and the cumulative curve."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    series, curve = figure.subplots(1, 2, width_ratios=[2, 1])
    table, judged = status.table(), np.isin(status.years, status.status_years)
    series.fill_between(
        status.years, table["smoothed_low"], table["smoothed_high"], color=BLUE, alpha=0.15, lw=0
    )
    series.plot(status.years, status.index, "o", color=GREY, ms=4, label="Survey", clip_on=False)
    series.plot(status.years, table["smoothed"], color=BLUE, label="Smoothed, with 95% interval")
    series.axhspan(*(np.exp(status.reference_interval_log) - status.constant), color=ORANGE, alpha=0.12, lw=0)
    first, last = status.reference_years
    series.axhline(
        status.reference,
        color=ORANGE,
        ls="--",
        label=f"{100 * status.quantile:g}% quantile of {first}-{last}",
    )
    series.plot(status.years[judged], table["smoothed"][judged], "D", color=BLUE, mec="white", ms=8)
    series.set_ylim(bottom=0)
    panel(series, "Index and reference point", f"Index ({status.unit})" if status.unit else "Index")

    points = np.exp(status.curve["reference_log"]) - status.constant
    curve.plot(points, status.curve["probability_below_value"], color=GREY, ls=":", label="Below v")
    curve.plot(points, status.curve["probability"], color=BLUE, label="Below a reference of at most v")
    curve.axvline(status.reference, ymax=0.8, color=ORANGE, ls="--")
    curve.set_ylim(0, 1.25)
    curve.set_yticks(np.linspace(0, 1, 5))
    curve.xaxis.set_major_locator(MaxNLocator(3 if status.reference > 1e6 else 4))
    years = ", ".join(map(str, status.status_years)) if len(status.status_years) < 4 else "All judged years"
    panel(curve, f"{years} below: {percent(status.probability)}", "Probability", "Index value v")
    curve.legend(loc="upper left", fontsize=9)
    curve.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def index_figure(result: StandardIndex) -> Figure:
    """The standardised index with its intervals, beside the plain yearly means."""
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes, table = figure.subplots(), result.table()
    axes.vlines(result.years, table["ci_low"], table["ci_high"], color=BLUE, alpha=0.35, lw=3)
    axes.plot(result.years, result.index, "o-", color=BLUE, ms=5, label="Standardised, with 95% interval")
    if np.isfinite(result.observed_mean).any():
        axes.plot(result.years, result.observed_mean, "x", color=GREY, label="Plain mean")
    axes.set_ylim(0, axes.get_ylim()[1] * 1.1)
    panel(axes, f"Index from the {result.model} model", "Index")
    return figure


def fishing_power_figure(result: FishingPower) -> Figure:
    """Each pair's catches, with the ratio of totals and the line of equal power."""
    figure = Figure(figsize=(6, 5.6), layout="constrained")
    axes = figure.subplots()
    ends = np.array([0, result.catches.max() * 1.05])
    axes.fill_between(ends, ends * result.ci_low, ends * result.ci_high, color=BLUE, alpha=0.15, lw=0)
    axes.plot(ends, ends * result.ratio, color=BLUE, label=f"Ratio of totals, {result.ratio:.3g}")
    axes.plot(ends, ends, color=GREY, ls=":", label="Equal power")
    axes.plot(result.catches[:, 1], result.catches[:, 0], "o", color=GREY, ms=4, clip_on=False)
    axes.set(xlim=ends, ylim=ends, aspect="equal")
    panel(axes, "Paired tows, and the ratio's 95% interval", *result.vessels)
    return figure
