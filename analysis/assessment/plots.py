"""Figures of a VPA and of a catch-at-age model."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.assessment.fitting import Floats
from analysis.assessment.separable import CatchAtAge
from analysis.assessment.vpa.run import Vpa
from analysis.indices.plots import BLUE, GREY, ORANGE, literal, panel

_RESIDUALS = "blue above the model, orange below"


def vpa_figure(vpa: Vpa) -> Figure:
    """Biomass, fishing mortality and recruits, with any intervals and peels, and the indices' residuals."""
    figure = Figure(figsize=(12, 8.5), layout="constrained")
    axes = figure.subplot_mosaic([[name, "residuals"] for name in ("ssb", "average_f", "recruits")])
    titles = {"ssb": "Spawning biomass", "average_f": "Average fishing mortality", "recruits": "Recruits"}
    table = vpa.table()
    for name, title in titles.items():
        if vpa.bootstrap:
            _band(axes[name], vpa.years, table[f"{name}_low"], table[f"{name}_high"])
        elif name == "ssb":
            _band(axes[name], vpa.years, *_interval(vpa.ssb, vpa.ssb_se))
        if vpa.retrospective:
            title += f" (Mohn's rho {vpa.retrospective.mohn_rho[name]:.2f})"
            for number, (_, peel) in enumerate(vpa.retrospective.peels.groupby("last_year")):
                colour = colormaps["Oranges"](0.85 - 0.1 * (number % 5))
                label = None if number else "With years peeled off"
                axes[name].plot(
                    peel["year"], peel[name], "o-", c=colour, lw=1, ms=4, markevery=[-1], label=label
                )
        axes[name].plot(vpa.years, table[name], color=BLUE, lw=2)
        axes[name].set_ylim(bottom=0)
        panel(axes[name], title)
        if name != "ssb" and (legend := axes[name].get_legend()):
            legend.remove()

    names = list(dict.fromkeys(vpa.residuals["index"]))
    row = {name: place for place, name in enumerate(names)}
    bubbles = axes["residuals"]
    _bubbles(bubbles, vpa.residuals["year"], vpa.residuals["index"].map(row), vpa.residuals["residual"])
    if len(vpa.suspect_zeros):
        bubbles.plot(vpa.suspect_zeros["year"], vpa.suspect_zeros["index"].map(row), "kx", ms=5)
    crosses = "\nA cross is a zero where the model predicts plenty" if len(vpa.suspect_zeros) else ""
    panel(bubbles, f"Log residuals: {_RESIDUALS}{crosses}")
    bubbles.set_yticks(range(len(names)), [literal(name[:24]) for name in names], fontsize=8)
    bubbles.set_ylim(len(names) - 0.4, -0.6)
    return figure


def catch_at_age_figure(fit: CatchAtAge) -> Figure:
    """Biomass against the surveys, fishing mortality, selectivity and the catches' residuals."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    (biomass, mortality), (selectivity, bubbles) = figure.subplots(2, 2)
    _band(biomass, fit.years, *_interval(fit.biomass, fit.biomass_se))
    biomass.plot(fit.years, fit.biomass, color=BLUE, lw=2)
    for place, (name, q) in enumerate(zip(fit.catchability["survey"], fit.catchability["q"], strict=True)):
        rows = fit.survey[fit.survey["survey"] == name]
        label = literal(f"Survey / q: {Path(name).stem}")
        biomass.plot(rows["year"], rows["value"] / q, "os^vD"[place % 5], color=GREY, ms=4, label=label)
    _band(mortality, fit.years, *_interval(fit.f, fit.f_se))
    mortality.plot(fit.years, fit.f, color=BLUE, lw=2)
    selectivity.plot(fit.ages, fit.selectivity, "o-", color=BLUE)
    for axes in (biomass, mortality, selectivity):
        axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
    _bubbles(bubbles, fit.at_age["year"], fit.at_age["age"], fit.at_age["residual"])
    panel(biomass, "Fishable biomass")
    panel(mortality, "Fishing mortality at full selection")
    panel(selectivity, "Selectivity", x_label="Age")
    panel(bubbles, f"Log catch residuals: {_RESIDUALS}", "Age")
    selectivity.xaxis.set_major_locator(MaxNLocator(integer=True))
    bubbles.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _interval(values: Floats, se: Floats) -> tuple[Floats, Floats]:
    spread = np.exp(1.959964 * se / np.where(values > 0, values, np.nan))
    return values / spread, values * spread


def _band(axes: Axes, years: np.ndarray, low: Floats, high: Floats) -> None:
    axes.fill_between(years, low, high, color=BLUE, alpha=0.18, lw=0, label="95% interval")


def _bubbles(axes: Axes, x: pd.Series, y: pd.Series, residuals: pd.Series) -> None:
    """Circles whose areas are the residuals' sizes."""
    known = residuals.notna()
    sizes = residuals[known].abs()
    colours = np.where(residuals[known] > 0, BLUE, ORANGE)
    axes.scatter(x[known], y[known], 160 * sizes / max(sizes.max(), 0.01), colours, alpha=0.7, linewidths=0)
    axes.annotate(
        f"The largest circle is {sizes.max():.2f}",
        (1, 0),
        xytext=(0, -30),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="right",
        fontsize=9,
        color=GREY,
    )
