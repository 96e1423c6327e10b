import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist


@pytest.fixture(scope="session")
def pcod(reference):
    """A real trawl survey's file, and what R's gstat and nlme make of it."""
    expected = json.loads((reference / "survey" / "expected.json").read_text(encoding="utf-8"))
    answers = expected["spatial"]["pcod_2017"]
    return reference / "survey" / answers["input"], answers


@pytest.fixture(scope="session")
def field():
    """Draws `z` about a mean of 10, with nugget 1, partial sill 3 and exponential range 8 km."""

    def draw(seed, rows=150, points=None):
        rng = np.random.default_rng(seed)
        points = rng.uniform(0, 100, (rows, 2)) if points is None else points
        root = np.linalg.cholesky(3 * np.exp(-cdist(points, points) / 8) + np.eye(len(points)))
        values = 10 + root @ rng.standard_normal(len(points))
        return pd.DataFrame({"x_km": points[:, 0], "y_km": points[:, 1], "z": values})

    return draw
