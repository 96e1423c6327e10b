"""School detection against emulated schools of known shape, among scattered fish and plankton.

    python -m benchmarks.schools [--write]

`--write` puts the table into docs/accuracy.md, and draws the picture of docs/counting.md.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import echocount
from acquisition.counting.results import read_results
from benchmarks.pages import replace_table
from benchmarks.rough import Sea, draw

SCHOOLS, BOUND = 20, 0.15
_PING_HZ, _STEP_M = 2.0, 10 * 1852 / 3600 / 2.0


class Shape(NamedTuple):
    shape: str
    depth_m: float
    length_m: float
    height_m: float
    sv_db: float

    @property
    def spacing_m(self):
        """Not a whole number of pings, so that each school is met differently."""
        return 2 * self.length_m + 250.7

    def scene(self):
        top_m, bottom_m = self.depth_m - self.height_m / 2, self.depth_m + self.height_m / 2
        fish = {"lengths_cm": [[18, 24]], "gamma": 0, "response_db": "swimbladder"}
        school = fish | {
            "shape": self.shape,
            "layer": f"surface:{top_m}-{bottom_m}",
            "radius_m": self.length_m / 2,
            "centre_m": [self.spacing_m / 2, 0],
            "repeat_m": [self.spacing_m, 1e6],
            "density": 1000 * 10 ** ((self.sv_db + 67.4) / 10) / 444,  # whose mean length squared that is
        }
        around = f"surface:{0.6 * top_m}-{bottom_m + 10}"
        return {
            "seabed": {"depth_m": bottom_m + 25},
            "sounder": {"range_m": bottom_m + 40, "ping_rate_hz": _PING_HZ},
            "school": school,
            "patch": fish | {"layer": around, "density": 1500 / self.depth_m**2},
            "layer": {"layer": around, "sv_db": -75, "response_db": "krill"},
        }


SHAPES = [
    Shape("ellipsoid", 30, 15, 5, -40),
    Shape("ellipsoid", 50, 30, 8, -48),
    Shape("box", 50, 30, 8, -48),
    Shape("box", 50, 16, 4, -35),
    Shape("ellipsoid", 60, 80, 6, -50),
    Shape("ellipsoid", 60, 300, 20, -38),
    Shape("ellipsoid", 120, 40, 15, -42),
    Shape("box", 120, 35, 10, -52),
    Shape("ellipsoid", 200, 70, 25, -45),
]


class Outcome(NamedTuple):
    """The true schools, those found just once, and listed ones that are none. Then errors, of those found."""

    schools: int
    once: int
    false: int
    length: np.ndarray
    height: np.ndarray
    sv_db: np.ndarray


def run(shape, schools=SCHOOLS):
    """Sound a row of schools, and match each with those listed at its time."""
    with tempfile.TemporaryDirectory() as folder:
        path, pings = Path(folder, "sea.raw"), round(schools * shape.spacing_m / _STEP_M)
        truth = echocount.emulate("ek60", path, shape.scene(), pings=pings, seed=SHAPES.index(shape))
        echocount.replay(path, Path(folder, "out"), layers="water")
        found = np.array(read_results(Path(folder, "out"), "schools"))
    true = pd.DataFrame(truth.schools)
    first_ns, last_ns = (truth.time_ns[true.first_ping + k * (true.pings - 1)] for k in (0, 1))
    meets = (found["start_ns"] <= last_ns[:, np.newaxis]) & (found["end_ns"] >= first_ns[:, np.newaxis])
    once = meets.sum(axis=1) == 1
    ours, true = found[meets[once].argmax(axis=1)] if once.any() else found[:0], true[once]
    return Outcome(
        len(once),
        int(once.sum()),
        int((~meets.any(axis=0)).sum()),
        *(ours[name] / true[name].to_numpy() - 1 for name in ("length_m", "height_m")),
        ours["sv_db"] - np.array([each[0] for each in true.sv_db]),
    )


def line(shape, found):
    beams = shape.length_m / (2 * shape.depth_m * np.tan(np.radians(3.5)))
    spans = [
        f"{100 * errors.min():+.0f} to {100 * errors.max():+.0f}" for errors in (found.length, found.height)
    ]
    size = f"{shape.length_m} × {shape.height_m}"
    cells = [shape.shape, shape.depth_m, size, f"{beams:.1f}", shape.sv_db, found.once, found.false, *spans]
    return f"| {' | '.join(map(str, cells))} | {found.sv_db.mean():+.1f} |".replace("-", "−")


def picture():
    """Draw the picture of docs/counting.md."""
    scene = SHAPES[1].scene()
    scene["layer"] |= {"layer": "surface:35-62", "sv_db": -66}
    scene["school"] |= {"centre_m": [90, 0], "repeat_m": [200, 1e6]}
    with tempfile.TemporaryDirectory() as folder:
        echocount.emulate("ek60", Path(folder, "sea.raw"), scene, pings=150)
        echocount.replay(Path(folder, "sea.raw"), Path(folder, "out"), layers="water")
        draw("classes", Sea("Fish and schools in krill", scene, "water", shown_m=(20, 85)), folder)


def main(write):
    heading = (
        "| Shape | Depth, m | Size, m | Beams | Sv, dB | Once | False | Length, % | Height, % | Sv, dB |"
    )
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(run, SHAPES))
    lines = [heading, "|---|--:|---|--:|--:|--:|--:|---|---|--:|", *map(line, SHAPES, outcomes)]
    within = sum((np.maximum(abs(each.length), abs(each.height)) <= BOUND).sum() for each in outcomes)
    print(f"{within} of {SCHOOLS * len(SHAPES)} were found once, with length and height within {BOUND:.0%}.")
    print("\n".join(lines))
    if write:
        replace_table("schools", lines)
        picture()


if __name__ == "__main__":
    main("--write" in sys.argv)
