"""The strata and the plan, as the pages' maps draw them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import shapely

from analysis.abundance.inputs.strata import Strata, read_strata
from analysis.tables import read_text
from hw_config.settings import Transect


def given_strata(strata: Any, plan: Path | None) -> Strata | None:
    """Those that were given, or else those in the plan, if it has any."""
    if strata is None and plan and 'Polygon"' in read_text(plan):
        strata = plan
    return None if strata is None else read_strata(strata)


def chart_of(strata: Strata | None, plan: Sequence[Transect]) -> dict[str, Any]:
    """The strata's outlines and the planned transects, in degrees."""
    outlines = [
        {
            "name": name,
            "label": shape.representative_point().coords[0],
            "rings": [ring.coords[:] for ring in shapely.get_rings(shapely.get_parts(_simplified(shape)))],
        }
        for name, shape in (strata.polygons if strata else {}).items()
    ]
    return {
        "strata": outlines,
        "names": strata.names if strata else [],
        "plan": [line.model_dump() for line in plan],
    }


def _simplified(shape: shapely.Geometry) -> shapely.Geometry:
    west, south, east, north = shape.bounds
    return shape.simplify(max(east - west, north - south) / 2000)
