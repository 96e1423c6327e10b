"""The picture of a sphere calibration: a row for each channel."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from analysis.indices.plots import BLUE, GREY, ORANGE, literal, panel
from echocount.calibrating.sphere import ChannelCalibration, SphereCalibration

_UNUSED = "#bbbbbb"


def sphere_figure(result: SphereCalibration) -> Figure:
    """Each channel's echoes in time, and for a split beam their places and the fitted pattern."""
    figure = Figure(figsize=(13, 4.2 * len(result.channels)), layout="constrained")
    rows = figure.subfigures(len(result.channels), squeeze=False)[:, 0]
    for row, channel in zip(rows, result.channels, strict=True):
        level = next(iter(channel.measured))
        row.suptitle(
            literal(
                f"{channel.channel}: {level} {channel.measured[level]:.2f} "
                f"(was {channel.stated[level]:.2f}), rms {channel.rms_db:.2f} dB, at {channel.range_m:.1f} m"
            )
        )
        if np.isnan(channel.points["along_deg"]).all():
            _in_time(row.subplots(), channel)
        else:
            for draw, axes in zip((_coverage, _pattern, _in_time), row.subplots(1, 3), strict=True):
                draw(axes, channel)
    return figure


def _dots(axes: Axes, x: np.ndarray, y: np.ndarray, used: np.ndarray) -> None:
    axes.plot(x[~used], y[~used], ".", color=_UNUSED, markersize=3, label="not used")
    axes.plot(x[used], y[used], ".", color=BLUE, markersize=3, label="used")


def _in_time(axes: Axes, channel: ChannelCalibration) -> None:
    points, levels = channel.points, (channel.measured_ts_db, channel.sphere_ts_db)
    _dots(axes, points["ping"], points["sp_db"] + points["loss_db"], points["used"])
    axes.axhline(levels[0], color=ORANGE, linewidth=1, label="measured")
    axes.axhline(levels[1], color=GREY, linestyle="--", label="the sphere's TS")
    axes.set_ylim(min(levels) - 4, max(levels) + 2)
    panel(axes, "Before calibration", "TS, dB", "ping")


def _pattern(axes: Axes, channel: ChannelCalibration) -> None:
    points = channel.points
    _dots(axes, np.sqrt(np.maximum(points["loss_db"], 0) / 6.0206), points["sp_db"], points["used"])
    radius = np.linspace(0, 1.4)
    axes.plot(radius, channel.measured_ts_db - 6.0206 * radius**2, color=ORANGE, linewidth=1, label="model")
    axes.set(xlim=(0, 1.4), ylim=(channel.measured_ts_db - 14, channel.measured_ts_db + 2))
    panel(axes, "Beam pattern", "Sp, dB", "off axis, in half beam widths")


def _coverage(axes: Axes, channel: ChannelCalibration) -> None:
    points, new, old = channel.points, channel.measured, channel.stated
    _dots(axes, points["athwart_deg"], points["along_deg"], points["used"])
    if "width_along_deg" in new:
        x, y = (new[name] - old[name] for name in ("offset_athwart_deg", "offset_along_deg"))
        size = new["width_athwart_deg"], new["width_along_deg"]
        axes.add_patch(Ellipse((x, y), *size, fill=False, color=ORANGE, zorder=3, label="-3 dB"))
    axes.set_aspect("equal", adjustable="datalim")
    panel(axes, "Coverage", "alongship, degrees", "athwartship, degrees")
