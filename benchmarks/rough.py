"""What each effect of a real sea does to NASC, with the step that deals with it and without.

    python -m benchmarks.rough [--write]

`--write` puts the table into docs/accuracy.md, and draws the pictures of docs/methods.md.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import echocount
from benchmarks.pages import DOCS, replace_table


class Sea(NamedTuple):
    """A scene, the layer that is judged in it, and the setting that switches its step off, if any."""

    title: str
    scene: dict[str, Any]
    layer: str
    switch: str | None = None
    pings: int = 600
    within: float = 0.05
    shown_m: tuple[float, float] = (0, 100)


def plankton(layer, sv_db):
    return {"layer": {"layer": layer, "sv_db": sv_db}}


_SHELF = {"seabed": {"depth_m": 80}, "sounder": {"range_m": 110}}
_DEEP = {"seabed": {"depth_m": 480}, "sounder": {"range_m": 500, "ping_rate_hz": 0.8}}
_MUD = {"depth_m": 80, "backscatter_db": -25, "sediment_m": 0.5, "sediment_share": 0.5}
_SCHOOLS = {
    "layer": "seabed:0-8",
    "density": 5000,
    "lengths_cm": [30],
    "radius_m": 25,
    "repeat_m": [400, 1e6],
}

SEAS = {
    "second-echo": Sea(
        "Second echo stronger than the first",
        {
            "seabed": {"depth_m": 8, "echoes": 3, "second_echo_db": 4, "backscatter_db": -24},
            "sounder": {"range_m": 40},
            **plankton("surface:2-8", -65),
        },
        "surface:4-7",
        pings=300,
        within=0.1,
        shown_m=(0, 30),
    ),
    "school-on-mud": Sea(
        "Schools lying on mud",
        _SHELF | {"seabed": _MUD, "school": _SCHOOLS | {"centre_m": [200, 0]}},
        "seabed:0-16",
        within=0.15,
        shown_m=(60, 90),
    ),
    "slope": Sea(
        "A slope of 20°",
        _SHELF | {"seabed": {"depth_m": 80, "cross_slope_deg": 20}, **plankton("seabed:0-30", -70)},
        "seabed:0-16",
        "seabed.avoid_side_lobes",
        within=0.15,
        shown_m=(60, 95),
    ),
    "false-seabed": Sea(
        "An aliased seabed",
        {
            "seabed": {"depth_m": 820, "cross_slope_deg": 3},
            "sounder": {"range_m": 150, "ping_rate_hz": 1, "aliasing": True},
            **plankton("surface:10-140", -78),
        },
        "surface:20-130",
        "integration.reject_false_seabed",
        within=0.3,
        shown_m=(0, 150),
    ),
    "bubbles": Sea(
        "Bubbles weaken 20% of the pings",
        _SHELF | {"bubbles": {"share": 0.2}, **plankton("surface:20-70", -65)},
        "surface:30-60",
        "integration.reject_attenuated",
    ),
    "other-sounder": Sea(
        "Another sounder, with a pulse like ours",
        _SHELF
        | {"other_sounder": {"ping_interval_s": 0.337, "sp_db": -15}, **plankton("surface:20-70", -75)},
        "surface:20-70",
        "integration.reject_interference",
        within=0.08,
    ),
    "noise": Sea(
        "A noisy ship in deep water",
        _DEEP | {"noise": {"sp_db": -76}, **plankton("surface:300-450", -78)},
        "surface:300-450",
        "integration.subtract_noise",
        pings=300,
        shown_m=(0, 500),
    ),
    "roll": Sea(
        "Roll and pitch of 5° in deep water",
        _DEEP | {"ship": {"roll_deg": 5, "pitch_deg": 5}, **plankton("surface:300-450", -68)},
        "surface:300-450",
        "integration.correct_motion",
        pings=300,
        shown_m=(250, 500),
    ),
    "stop": Sea(
        "A minute at rest over a loud patch",
        _SHELF
        | {
            "ship": {"leg": [{"distance_m": 100}, {"duration_s": 60, "speed_knots": 0}, {"distance_m": 900}]},
            "layer": [
                {"layer": "surface:20-30", "sv_db": -68},
                {"layer": "surface:40-50", "sv_db": -62, "east_m": [90, 110]},
            ],
        },
        "surface:15-60",
        "integration.weight_by_distance",
        pings=400,
        within=0.1,
    ),
}


class Outcome(NamedTuple):
    """NASC with the dead zone's over the true NASC, and the rows that gave it."""

    ratio: float
    rows: pd.DataFrame


def sail(sea, folder, seed=0):
    """Write the sea into `folder`, and return its true NASC along the track."""
    truth = echocount.emulate("ek60", Path(folder, "sea.raw"), sea.scene, pings=sea.pings, seed=seed)
    return truth.nasc(sea.layer, np.flatnonzero(np.diff(truth.poses.east_m, prepend=-1) > 0))


def count(sea, folder, true_nasc, cleaned=True):
    """Count the sea in `folder`, with default settings or with its step off."""
    section, _, name = (sea.switch or "").partition(".")
    config = None if cleaned else {section: {name: False}}
    echocount.replay(
        Path(folder, "sea.raw"), Path(folder, "out"), layers=sea.layer, interval="10nmi", config=config
    )
    texts = {"flags": str, "suspect_reasons": str}
    rows = pd.read_csv(Path(folder, "out", "intervals.csv"), dtype=texts).fillna(dict.fromkeys(texts, ""))
    nasc = rows.nasc.fillna(0) + rows.dead_zone_nasc.fillna(0)
    return Outcome(np.average(nasc, weights=rows.pings) / true_nasc, rows)


def draw(name, sea, folder):
    """The product's own echogram of the sea's first pings, made small."""
    from PIL import Image

    figure = echocount.echogram_figure(Path(folder, "out"), pings=(0, 149), max_depth_m=sea.shown_m[1])
    figure.set_size_inches(10.5, 4.4)
    figure.axes[0].set(ylim=sea.shown_m[::-1])
    figure.axes[0].set_title(sea.title, loc="left", fontsize="medium")
    figure.savefig(Path(folder, "picture.png"), dpi=80)
    (DOCS / "pictures").mkdir(exist_ok=True)
    Image.open(Path(folder, "picture.png")).convert("RGB").quantize(64).save(
        DOCS / "pictures" / f"{name}.png"
    )


def main(write):
    lines = ["| Sea | With the step off | By default | Flags |", "|---|--:|--:|---|"]
    for name, sea in SEAS.items():
        with tempfile.TemporaryDirectory() as folder:
            true_nasc = sail(sea, folder)
            without = f"{count(sea, folder, true_nasc, cleaned=False).ratio:.2f}" if sea.switch else ""
            ratio, rows = count(sea, folder, true_nasc)
            flags = sorted({flag for cell in rows["flags"] for flag in cell.split(";")} - {""})
            lines.append(f"| {sea.title} | {without} | {ratio:.2f} | {', '.join(flags)} |")
            if write:
                draw(name, sea, folder)
    print("\n".join(lines))
    if write:
        replace_table("rough", lines)


if __name__ == "__main__":
    main("--write" in sys.argv)
