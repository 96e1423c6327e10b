"""The demo's fishing ground: two strata, and the scene that the emulator sounds."""

from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from analysis.design.plan import Plan
from analysis.design.planner import Effort
from firmware_sim.emulator import Emulator
from firmware_sim.scene import load_scene
from hw_config.loading import load_settings

PROFILE, LAYER = "ek60", "seabed:0-16"

# In metres east and north of the ship's start.
_STRATA_EAST_M = {"bank": (0, 5400), "basin": (5400, 9000)}
_NORTH_M = (0, 3000)
_TRANSECTS = 20
_SHOALS = 24
_LENGTHS_CM = [[16, 25], [27, 40], [42, 60], [62, 85]]


def _sea(seed: int) -> dict[str, Any]:
    """Small fish gather on the bank, and larger ones are spread over the basin."""
    random = np.random.default_rng(seed)
    young = {"layer": LAYER, "lengths_cm": _LENGTHS_CM, "shares": [5, 3, 1.5, 0.5]}
    old = young | {"shares": [1, 2, 4, 3]}
    places = zip(random.uniform(0, 6500, _SHOALS), random.uniform(*_NORTH_M, _SHOALS), strict=True)
    shoals = [
        young
        | {
            "centre_m": [round(east), round(north)],
            "radius_m": int(random.integers(200, 500)),
            "density": 1.0,
        }
        for east, north in places
    ]
    return {
        "seabed": {
            "depth_m": 48,
            "slope_deg": 0.2,
            "limits_m": [40, 90],
            "wave_height_m": 3,
            "wavelength_m": 700,
            "towards_deg": 70,
        },
        "ship": {"start_position": [43.5, -62.0], "draft_m": 4},
        "sounder": {"range_m": 110, "ping_rate_hz": 1.0},
        "channel": [{"pulse_duration_s": 0.000512}],
        "patch": [
            young | {"density": 0.6, "east_m": [-1000, 5400]},
            old | {"density": 0.5, "east_m": [5400, 10_000]},
            *shoals,
        ],
        "school": [
            young
            | {
                "layer": "seabed:5-12",
                "density": 25,
                "centre_m": [400, 300],
                "radius_m": 35,
                "repeat_m": [430, 610],
            }
        ],
    }


class FishingGround:
    """The `scene`, its `strata` as GeoJSON, the `effort` to spend, and the true number of `fish`."""

    def __init__(self, seed: int) -> None:
        self.scene, settings = _sea(seed), load_settings(PROFILE)
        truth = Emulator(settings, load_scene(self.scene, settings), seed=seed).truth
        features = []
        for name, (west, east) in _STRATA_EAST_M.items():
            corners = truth.track.position(
                [west, east, east, west, west], [_NORTH_M[k] for k in (0, 0, 1, 1, 0)]
            )
            outline = {"type": "Polygon", "coordinates": [np.column_stack(corners[::-1]).tolist()]}
            features.append({"type": "Feature", "properties": {"stratum": name}, "geometry": outline})
        self.strata = {"type": "FeatureCollection", "features": features}
        self.effort = Effort(
            transects=_TRANSECTS, bearing_deg=0, start=tuple(self.scene["ship"]["start_position"])
        )
        self.fish = float(
            sum(truth.fish_in_area(LAYER, east_m, _NORTH_M).sum() for east_m in _STRATA_EAST_M.values())
        )

    def write_scene(self, plan: Plan, path: Path) -> None:
        """Write the scene as TOML, with a ship that sails the plan."""
        waypoints = dict.fromkeys(
            (round(lat, 6), round(lon, 6)) for leg in plan.legs for lon, lat in leg.waypoints.tolist()
        )
        legs = [{"to_position": point} for point in waypoints if point != self.effort.start]
        scene = self.scene | {"ship": self.scene["ship"] | {"leg": legs}}
        path.write_text(tomli_w.dumps(scene), encoding="utf-8")
