"""The report's pictures of an acoustic-trawl estimate: its hauls, lengths and ages."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from analysis.abundance.result import Estimate
from analysis.trawl.result import TrawlEstimate
from echocount.report.figures import ACCENT, INK, MUTED, WARM, WIDTH_IN, data_url, label_axis, shorten

_MAX_STRATA = 12  # those with the most fish get a panel each
_MAX_NAMED_HAULS = 25
_PANELS_ACROSS = 3


def trawl_pictures(result: Estimate) -> dict[str, str | None]:
    """By the names that trawl.html knows them by."""
    found = result.trawl
    return {
        "at_length": data_url(lengths_figure(found)) if found else None,
        "at_age": data_url(ages_figure(found)) if found else None,
    }


def haul_places(result: Estimate, middle_deg: float) -> pd.DataFrame:
    """The hauls that have a position, with longitudes within 180° of the map's middle."""
    if result.trawl is None:
        return pd.DataFrame({"longitude": [], "latitude": [], "transects": []})
    hauls = result.trawl.hauls.dropna(subset=["longitude", "latitude"])
    return hauls.assign(longitude=(hauls["longitude"] - middle_deg + 180) % 360 - 180 + middle_deg)


def draw_hauls(axes: Any, hauls: pd.DataFrame) -> None:
    """A triangle for each haul on the map: filled if it gives lengths, and grey if it serves no transect."""
    if hauls.empty:
        return
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    hauls = hauls[hauls["longitude"].between(west, east) & hauls["latitude"].between(south, north)]
    used, caught = hauls["transects"] > 0, hauls["measured"] > 0
    for label, rows, face, edge in (
        ("haul", used & caught, ACCENT, "white"),
        ("empty haul", used & ~caught, "white", ACCENT),
        ("haul not used", ~used, MUTED, "white"),
    ):
        if rows.any():
            style = {"marker": "v", "facecolors": face, "edgecolors": edge, "linewidths": 0.8, "zorder": 6}
            axes.scatter(hauls["longitude"][rows], hauls["latitude"][rows], 62, label=label, **style)
    if len(hauls) > _MAX_NAMED_HAULS:
        return
    halo = withStroke(linewidth=2, foreground="white")
    named: list[tuple[float, float]] = []
    for name, longitude, latitude in hauls[["haul", "longitude", "latitude"]].itertuples(index=False):
        x, y = longitude / (east - west), latitude / (north - south)
        if not any(abs(x - other_x) < 0.08 and abs(y - other_y) < 0.03 for other_x, other_y in named):
            named.append((x, y))
            text = {"textcoords": "offset points", "va": "center", "size": 7.5, "color": INK, "zorder": 7}
            axes.annotate(shorten(name, 12), (longitude, latitude), (6, 0), path_effects=[halo], **text)


def lengths_figure(found: TrawlEstimate) -> Figure | None:
    """Numbers at length in the whole survey, and under it the percent at length in each stratum."""
    table = found.by_length
    if table.empty:
        return None
    totals = table.groupby("stratum", sort=False)["numbers"].sum()
    shown = totals[totals.index.isin(totals.nlargest(_MAX_STRATA).index)] if len(totals) > 1 else totals[:0]
    across = 2 if len(shown) in (2, 4) else _PANELS_ACROSS
    rows = math.ceil(len(shown) / across)
    figure = Figure(figsize=(WIDTH_IN, 2.5 + 1.45 * rows), layout="constrained")
    grid = figure.add_gridspec(1 + rows, across, height_ratios=[2, *[1] * rows])
    whole, first = figure.add_subplot(grid[0, :]), None
    every = table.groupby("length_cm")["numbers"].sum()
    bars: dict[str, Any] = {
        "width": found.length_step_cm,
        "align": "edge",
        "edgecolor": "white",
        "linewidth": 0.4 * (len(every) < 80),
    }
    whole.bar(every.index, every, color=ACCENT, **bars)
    label_axis(whole.yaxis, "Fish", every.max())
    for place, (stratum, total) in enumerate(shown.items()):
        axes = figure.add_subplot(grid[1 + place // across, place % across], sharex=whole, sharey=first)
        own, first = table[table["stratum"] == stratum], first or axes
        axes.bar(own["length_cm"], 100 * own["numbers"] / total, color="#5aa7c9", **bars)
        axes.set_title(shorten(str(stratum), 32), loc="left", size=9)
        axes.set_ylabel("% of its fish" if place % across == 0 else "")
    for axes in figure.axes:
        axes.grid(axis="y")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    figure.supxlabel("Length, cm", size=9.5)
    return figure


def ages_figure(found: TrawlEstimate) -> Figure | None:
    """Numbers and biomass at age, each with its standard error."""
    table = found.by_age
    if table["age"].isna().all():
        return None
    unaged = table["age"].isna().to_numpy()
    ages = table["age"][~unaged].astype(int).to_numpy()
    stride = math.ceil((np.ptp(ages) + 1) / 14)
    ticks = list(range(ages.min(), ages.max() + 1, stride))
    x = np.r_[ages, [ages.max() + 1.4 * stride] * unaged.sum()]
    panels = [("numbers", "cv", "Fish"), ("biomass_t", "biomass_cv", "Tonnes")][: 1 + (found.biomass_t > 0)]
    figure = Figure(figsize=(WIDTH_IN, 2.7), layout="constrained")
    for axes, (name, cv, unit) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        values, errors = table[name].to_numpy(float), (table[name] * table[cv]).to_numpy(float)
        axes.bar(x, values, 0.8, color=np.where(unaged, MUTED, ACCENT))
        axes.vlines(x, (values - errors).clip(0), values + errors, color=WARM, linewidth=1.3)
        axes.set_xticks([*ticks, *x[unaged]], [*map(str, ticks), *["?"] * unaged.sum()])
        axes.set_xlabel("Age")
        axes.grid(axis="y")
        label_axis(axes.yaxis, unit, values.max())
    return figure
