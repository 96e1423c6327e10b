import pytest

from analysis.design.example import example_strata
from analysis.design.planner import Ground
from analysis.geo import read_polygons


@pytest.fixture(scope="session")
def strata_of():
    """GeoJSON from each stratum's polygons, each a list of rings."""

    def build(**strata):
        features = [
            {
                "type": "Feature",
                "properties": {"stratum": name},
                "geometry": {"type": "MultiPolygon", "coordinates": polygons},
            }
            for name, polygons in strata.items()
        ]
        return {"type": "FeatureCollection", "features": features}

    return build


@pytest.fixture(scope="session")
def example():
    return Ground(read_polygons(example_strata()))
