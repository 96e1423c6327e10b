"""The report's charts, each drawn without pyplot and returned as a Figure."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from analysis.abundance.result import Estimate
from analysis.abundance.variance.compare import METHODS, WITHIN_TRANSECT
from echocount.report.wording import scale_of

INK, ACCENT, MUTED, WARM = "#1c2b36", "#0b6287", "#8795a1", "#c2571a"
WIDTH_IN = 8.0
ECHOGRAM_IN = (8.4, 4.6)  # about as wide as the charts, so that its text is as large as theirs

_LEVEL_COLOURS = ("#a9d3e5", "#5aa7c9", "#1c76a0", "#0a3c57")
_MAX_LAYERS = 12
_UNSHOWN_SHARE = 0.001  # of the fish: the longest, which would stretch the axis
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # a stratum may be named with dollar signs
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.color": INK,
    "ytick.color": INK,
    "grid.color": "#e3e8ec",
    "legend.frameon": False,
    "svg.hashsalt": "echocount",
}


@contextmanager
def report_style() -> Iterator[None]:
    """Draw and save inside this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # Names in other scripts are whole in the page's tables.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def data_url(figure: Figure | None, kind: str = "svg") -> str | None:
    """A figure as an address that holds the picture itself."""
    if figure is None:
        return None
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=170, metadata={"Date": None} if kind == "svg" else None)
    media = "svg+xml" if kind == "svg" else kind
    return f"data:image/{media};base64,{base64.b64encode(picture.getvalue()).decode()}"


def shorten(name: str, most: int = 26) -> str:
    """A name that fits on a chart."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most - 1]}…"


def method_names(result: Estimate) -> dict[str, str]:
    """The estimators' names. Where each tow is its own cluster, nobody would say cluster."""
    usual = "Stratified mean" if result.clusters == "tows" else METHODS["cluster"]
    return {method: name.replace(METHODS["cluster"], usual) for method, name in METHODS.items()}


def _axes(height_in: float) -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
    return figure, figure.subplots()


def label_axis(axis: Any, text: str, largest: float) -> None:
    size, word = scale_of(largest)
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / size:,.10g}"))
    axis.set_label_text(f"{text}, {word}s" if word else text)


def methods_figure(result: Estimate, truth: float | None) -> Figure | None:
    """Each estimator's 95% interval, on one scale."""
    table = result.methods
    keys = ("total", "ci_low", "ci_high") if result.total_unit else ("mean", "mean_ci_low", "mean_ci_high")
    if not (table["se"] > 0).any():
        return None
    figure, axes = _axes(0.75 + 0.29 * len(table))
    for row, (method, middle, low, high) in enumerate(table[["method", *keys]].itertuples(index=False)):
        colour = WARM if method == result.method else MUTED if method in WITHIN_TRANSECT else ACCENT
        axes.plot([low, high], [row, row], color=colour, linewidth=2.6, solid_capstyle="butt")
        axes.plot(middle, row, "o", color=colour, markersize=6.5, markeredgecolor="white")
    if truth is not None and result.total_unit:
        axes.axvline(truth, color=INK, linestyle="--", linewidth=1, label="truth")
        axes.legend(loc="lower right")
    axes.set_yticks(range(len(table)), table["method"].map(method_names(result)))
    axes.set_ylim(len(table) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    label_axis(axes.xaxis, shorten(result.total_unit or result.unit, 70), table[keys[2]].max())
    return figure


def layers_figure(result: Estimate) -> Figure | None:
    """Mean density in each layer, a bar to a size level."""
    table = result.layers
    if table.empty or not table["mean"].any():
        return None
    layers = list(table["layer"].unique()[:_MAX_LAYERS])
    figure, axes = _axes(2.7)
    for level, rows in table[table["layer"].isin(layers)].groupby("level"):
        x = np.array([layers.index(layer) for layer in rows["layer"]]) + 0.2 * (level - 2.5)
        axes.bar(x, rows["mean"], 0.185, color=_LEVEL_COLOURS[level - 1], label=rows["lengths"].iloc[0])
        axes.vlines(x, rows["ci_low"], rows["ci_high"], color=WARM, linewidth=1.2)
    axes.set_xticks(range(len(layers)), map(shorten, layers), rotation=30 if len(layers) > 6 else 0)
    axes.set_xlim(-0.6, len(layers) - 0.4)
    axes.tick_params(axis="x", length=0)
    axes.set_ylabel(result.unit)
    axes.grid(axis="y")
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def lengths_figure(result: Estimate) -> Figure | None:
    """The counted fish by length. Each bar's area is its number, as the classes widen with length."""
    table = result.abundance.lengths if result.abundance else None
    if table is None or table.empty or not table["fish_per_m2"].sum() > 0:
        return None
    shares = table["fish_per_m2"] / table["fish_per_m2"].sum()
    shown = table[shares[::-1].cumsum()[::-1] >= _UNSHOWN_SHARE]
    # A length that the user gave has no width of its own.
    widths_cm = (shown["length_high_cm"] - shown["length_low_cm"]).replace(0, 1.0)
    starts_cm = (shown["length_high_cm"] + shown["length_low_cm"] - widths_cm) / 2
    figure, axes = _axes(2.5)
    heights = 100 * shares[shown.index].clip(lower=0) / widths_cm
    axes.bar(
        starts_cm, heights, widths_cm, align="edge", color=_LEVEL_COLOURS[1], edgecolor="white", linewidth=0.4
    )
    axes.set_xlabel("Length from target strength, cm")
    axes.set_ylabel("% of the fish, per cm")
    axes.grid(axis="y")
    return figure


def years_figure(result: Estimate) -> Figure | None:
    """The series, with each year's interval."""
    table = result.years
    if table.empty:
        return None
    figure, axes = _axes(2.6)
    if result.total_unit:
        middle, low, high = table["total"], table["ci_low"], table["ci_high"]
    else:
        middle, low, high = table["mean"], table["mean_ci_low"], table["mean_ci_high"]
    axes.vlines(table["year"], low, high, color=MUTED, linewidth=2)
    axes.plot(table["year"], middle, "o", color=ACCENT)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(bottom=min(0, middle.min()))
    axes.grid(axis="y")
    label_axis(axes.yaxis, shorten(result.total_unit or result.unit, 30), high.max())
    return figure
