"""Outline the schools on an echogram."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke

from acquisition.reading.reader import Reader
from dsp.arrays import Array
from echocount.core.raster import Raster

_KINDS: dict[bool, tuple[str, Any]] = {
    True: ("School of fish", "solid"),
    False: ("School, not fish", "dashed"),
}
_STYLE: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": "black",
    "linewidth": 1.0,
    "path_effects": [withStroke(linewidth=2.4, foreground="white")],
}


def read_outlines(reader: Reader) -> Array:
    """The schools of every channel, since each is listed under only one of those that hear it."""
    if not reader.results.has("schools"):
        reader.warn("the stored results hold no schools, so none is outlined. Replay the recording.")
    return np.concatenate(list(reader.rows("schools", every_channel=True)))


def outline_schools(axes: Axes, raster: Raster, schools: Array) -> dict[str, Artist]:
    """Draw a box around each school in a panel. Returns a key for each kind that it drew, by its label."""
    keys: dict[str, Artist] = {}
    for fish, (label, line) in _KINDS.items():
        if boxes := list(_boxes(raster, schools[schools["fish"] == fish])):
            axes.add_collection(
                PatchCollection(boxes, linestyle=line, zorder=4, label=label, **_STYLE), False
            )
            keys[label] = Patch(linestyle=line, label=label, **_STYLE)
    return keys


def _boxes(raster: Raster, schools: Array) -> Iterator[Rectangle]:
    edges, last_ns = np.linspace(raster.first, raster.stop, raster.columns + 1) - 0.5, raster.times_ns
    # A column's pings come after the last of the column before, unless the clock was set back.
    after_ns = np.minimum(np.r_[last_ns[0], last_ns[:-1]], last_ns - 1)
    near = (schools["start_ns"] <= last_ns.max()) & (schools["end_ns"] > after_ns.min())
    for start_ns, end_ns, top_m, bottom_m in schools[near][
        ["start_ns", "end_ns", "top_m", "bottom_m"]
    ].tolist():
        inside = np.r_[False, (last_ns >= start_ns) & (after_ns < end_ns), False]
        for left, right in edges[np.flatnonzero(np.diff(inside))].reshape(-1, 2):
            yield Rectangle((left, top_m), right - left, bottom_m - top_m)
