"""The track for the bridge: a list of waypoints, and GPX 1.1."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyproj

from analysis.design.plan import Plan
from analysis.geo.polygons import M_PER_NMI

# Plotters limit the points in a route, so a longer one is split.
_ROUTE_POINTS = 100
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Text without the characters that XML and UTF-8 cannot hold."""
    return _NOT_XML.sub(" ", text)


def waypoints(plan: Plan) -> pd.DataFrame:
    """A row per waypoint, with the course and distance to the next, and the hours at which it is reached."""
    rows = []
    for leg in plan.legs:
        kind = "transect" if leg.transect else "transit"
        rows += [(*point, kind, leg.stratum or "", leg.transect or "") for point in leg.waypoints[:-1]]
    rows.append((*plan.legs[-1].waypoints[-1], "end", "", ""))
    table = pd.DataFrame(rows, columns=["longitude", "latitude", "kind", "stratum", "transect"])
    east, north = table["longitude"].to_numpy(), table["latitude"].to_numpy()
    out, back, metres = pyproj.Geod(ellps="WGS84").inv(east[:-1], north[:-1], east[1:], north[1:])
    # The course to steer is the geodesic's at its middle.
    course = out + ((back - out) % 360 - 180) / 2
    knots = np.where(table["kind"][:-1] == "transit", plan.transit_knots, plan.speed_knots)
    return pd.DataFrame(
        {
            "waypoint": [f"WP{number:03d}" for number in range(1, len(table) + 1)],
            "latitude": north.round(6),
            "longitude": _wrap(east),
            "kind": table["kind"],
            "stratum": table["stratum"],
            "transect": table["transect"],
            "course_deg": np.r_[course.round(1) % 360, np.nan],
            "distance_nmi": np.r_[metres / M_PER_NMI, np.nan].round(3),
            "hours": np.r_[0, np.cumsum(metres / M_PER_NMI / knots)].round(3),
        }
    )


def plan_gpx(plan: Plan) -> str:
    """Routes that sail the whole plan, and a track for each transect."""
    root = ElementTree.Element(
        "gpx", version="1.1", creator="echocount", xmlns="http://www.topografix.com/GPX/1/1"
    )
    about = _add(root, "metadata", name=f"Survey plan, {plan.design}, seed {plan.seed}")
    ElementTree.SubElement(about, "desc").text = "Not checked against a chart."

    rows = waypoints(plan).to_dict("records")
    for part, first in enumerate(range(0, len(rows) - 1, _ROUTE_POINTS - 1), 1):
        route = _add(root, "rte", name=f"Survey {part}")
        for row in rows[first : first + _ROUTE_POINTS]:
            doing = (
                f"Transect {row['transect']}, {row['stratum']}" if row["transect"] else row["kind"].title()
            )
            _place(_add(route, "rtept", name=row["waypoint"], desc=doing), row["longitude"], row["latitude"])

    tracks: dict[str, ElementTree.Element] = {}
    for leg in plan.legs:
        if leg.transect:
            if leg.transect not in tracks:
                tracks[leg.transect] = _add(root, "trk", name=f"T{leg.transect}", desc=str(leg.stratum))
            segment = _add(tracks[leg.transect], "trkseg")
            for longitude, latitude in zip(_wrap(leg.points[:, 0]), leg.points[:, 1], strict=True):
                _place(_add(segment, "trkpt"), longitude, latitude)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def _wrap(longitude: np.ndarray) -> np.ndarray:
    """GPX allows -180 but not 180."""
    return ((longitude.round(6) + 180) % 360 - 180).round(6)


def _add(parent: ElementTree.Element, tag: str, **texts: str) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag)
    for name, text in texts.items():
        ElementTree.SubElement(element, name).text = printable(text)
    return element


def _place(element: ElementTree.Element, longitude: float, latitude: float) -> None:
    element.attrib.update(lat=f"{latitude:.6f}", lon=f"{longitude:.6f}")
