"""The plan's map, and the page that carries it."""

import io
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from shapely.ops import polylabel

from analysis.design.output.plotter import printable, waypoints
from analysis.design.plan import Plan
from analysis.design.track.layouts import LAYOUTS
from analysis.spatial.axes import INK, degrees_minutes, graticule, outline, padded, proportions

# Pale, so that the track stands out in grey too.
_FILLS = ("#d3e6f5", "#dcefd5", "#fbeccb", "#e8def2", "#d2eeea", "#f6dedb", "#e6e6e6", "#eff2c9")
_TRANSIT = "#c8500a"


def plan_map(plan: Plan, titled: bool = True) -> Figure:
    """Strata, numbered transects and dashed transits. Line styles carry the meaning, so it prints in grey."""
    lines = [shapely.LineString(leg.points) for leg in plan.legs]
    bounds = padded(shapely.total_bounds([*plan.polygons.values(), *lines]))
    figure = Figure(
        figsize=(8, min(7.2 * proportions(bounds), 8.2) + 0.8 + 0.5 * titled), layout="compressed"
    )
    axes = figure.subplots()
    graticule(axes, bounds)

    for number, name in enumerate(plan.strata["stratum"]):
        axes.add_patch(outline(plan.polygons[name], fc=_FILLS[number % len(_FILLS)], ec="#5d6f7f", lw=0.6))

    handles: list = []
    width = 1.3 if plan.transects <= 60 else 0.7
    for label, style in (
        ("Transect", {"color": INK}),
        ("Transit", {"color": _TRANSIT, "linestyle": (0, (3, 1.5))}),
    ):
        drawn = [leg.points for leg in plan.legs if (leg.transect is None) == (label == "Transit")]
        axes.add_collection(LineCollection(drawn, linewidth=width, zorder=3, **style), autolim=False)
        handles.append(Line2D([], [], linewidth=1.3, label=label, **style))
    for label, marker, point in (
        ("Start", "o", plan.legs[0].points[0]),
        ("End", "s", plan.legs[-1].points[-1]),
    ):
        face = "white" if label == "Start" else INK
        handles += axes.plot(*point, marker, color=INK, mfc=face, mew=1.4, ms=7, zorder=6, label=label)
    _label(axes, plan, bounds)
    axes.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=2.4,
        ncols=4,
        frameon=False,
        fontsize=8,
    )
    if titled:
        axes.set_title(f"{LAYOUTS[plan.design].title}\n", loc="left", size=12, weight="bold", color=INK)
        facts = f"{plan.transects} transects, {plan.hours:,.1f} h at {plan.speed_knots:g} knots"
        facts += f", seed {plan.seed}. Not for navigation."
        axes.annotate(facts, (0, 1), (0, 6), "axes fraction", "offset points", size=9, color=INK)
    return figure


def plan_page(plan: Plan) -> str:
    """One HTML page, needing no other file: the figures, the map and the waypoints."""
    drawing = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "echocount"}):
        plan_map(plan, titled=False).savefig(
            drawing,
            format="svg",
            bbox_inches="tight",
            metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")),
        )
    svg = drawing.getvalue()
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["position"] = lambda degrees, sides: degrees_minutes(degrees, sides, 3)
    environment.filters["figure"] = lambda value, form=",.1f": format(value, form) if value == value else ""
    template = environment.from_string(files(__package__).joinpath("plan.html").read_text(encoding="utf-8"))
    return printable(
        template.render(
            plan=plan,
            title=LAYOUTS[plan.design].title,
            svg=svg[svg.index("<svg") :],
            strata=plan.strata.to_dict("records"),
            waypoints=waypoints(plan).to_dict("records"),
        )
    )


def _label(axes: Axes, plan: Plan, bounds: np.ndarray) -> None:
    """Name the strata, and number each transect on its longest piece, clear of the other labels."""
    # Positions as shares of the map's longer side, in which a letter is about 0.011 wide.
    scale = np.array([1, proportions(bounds)]) / (bounds[2:] - bounds[:2]) / max(1, proportions(bounds))
    taken = [(*leg.points[end] * scale, 0.008) for leg, end in ((plan.legs[0], 0), (plan.legs[-1], -1))]

    def write(text: str, at: np.ndarray, fill: str, **style: Any) -> None:
        taken.append((*at * scale, 0.0055 * len(text)))
        box = {"boxstyle": "round,pad=0.2", "fc": fill, "ec": "none"}
        axes.text(
            at[0],
            at[1],
            text,
            ha="center",
            va="center",
            zorder=5,
            parse_math=False,
            bbox=box,
            color=INK,
            **style,
        )

    names = plan.strata["stratum"].tolist()
    for number, name in enumerate(names if names[1:] else []):
        # A bare number would read as a transect's.
        text = f"Stratum {name}" if name.isdigit() else name
        text = printable(text if len(text) <= 26 else text[:25] + "…")
        part = max(shapely.get_parts(plan.polygons[name]), key=lambda part: part.area)
        middle = np.array(polylabel(part, 2e-3 / scale.max()).coords[0])
        write(text, middle, _FILLS[number % len(_FILLS)], size=9 if len(names) < 12 else 7, weight="bold")

    longest = {leg.transect: leg for leg in sorted(plan.legs, key=lambda leg: leg.length_nmi) if leg.transect}
    every = 1 if plan.transects <= 80 else 5 * (plan.transects // 400 + 1)
    for name in sorted(longest, key=int)[every - 1 :: every]:
        line, others = shapely.LineString(longest[name].points), np.array(taken)
        for share in (0.5, 0.35, 0.65, 0.2, 0.8):
            at = np.array(line.interpolate(share, normalized=True).coords[0])
            east, north = np.abs(others[:, :2] - at * scale).T
            if ((east > others[:, 2] + 0.0055 * len(name)) | (north > 0.024)).all():
                write(name, at, "white", size=7)
                break
