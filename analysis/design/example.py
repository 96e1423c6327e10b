"""An invented survey area and a simulated survey of it, for trying the commands."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.design.patches import Patchiness, Sea
from analysis.design.planner import Effort, Ground, Planner
from analysis.geo import read_polygons

# Outlines as longitude, latitude, longitude, ... A second ring is a hole.
_STRATA = {
    "Inshore": [
        "-63.9 43.7 -62.4 44.05 -62.52 44.38 -62.85 44.33 -62.98 44.13 -63.22 44.08 -63.42 44.21 -64.05 44.0",
    ],
    "Bank": [
        "-63.9 43.7 -63.72 43.28 -63.0 43.33 -62.25 43.62 -62.4 44.05",
        "-63.26 43.58 -63.1 43.53 -62.92 43.6 -62.96 43.7 -63.16 43.69",
    ],
    "Slope": ["-63.72 43.28 -63.62 43.05 -62.9 43.1 -62.12 43.42 -62.25 43.62 -63.0 43.33"],
}


def example_strata() -> dict[str, Any]:
    """GeoJSON of three strata: one cut by a headland, one round an island, and a bent strip."""
    features = []
    for name, rings in _STRATA.items():
        corners = [np.array(ring.split(), float).reshape(-1, 2).tolist() for ring in rings]
        geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]] for ring in corners]}
        features.append({"type": "Feature", "properties": {"stratum": name}, "geometry": geometry})
    return {"type": "FeatureCollection", "features": features}


def example_survey(seed: int | None = None) -> pd.DataFrame:
    """One-mile intervals from a simulated survey of those strata. The depths have no effect on the fish."""
    rng = np.random.default_rng(seed)
    ground = Ground(read_polygons(example_strata()))
    sea = Sea(ground, Patchiness(patch_nmi=7, log_sd=0.7, occupied=0.8))
    sea.restock(rng)
    table = sea.survey(Planner(ground, "systematic", Effort(spacing_nmi=8)).draw(rng), 1.0)
    x, y = table.pop("x_nmi").to_numpy(), table.pop("y_nmi").to_numpy()
    longitude, latitude = ground.plane.unproject(np.column_stack([x, y])).round(5).T
    table.insert(2, "latitude", latitude)
    table.insert(3, "longitude", longitude)
    table.insert(5, "seabed_m", 120 - 1.8 * y + 0.5 * x + 15 * np.sin(x / 4))
    table["density"] *= 40 * rng.lognormal(0, 0.35, len(table))
    return table.round({"distance_nmi": 3, "seabed_m": 1, "density": 2})
