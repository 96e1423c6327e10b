"""A small survey, recorded once by the real `acquire`, and a real browser."""

import json
import math
import time
from types import SimpleNamespace

import pytest

import echocount
from tests.processes import Acquire, Command, sounder_socket

LINES = {"1": ("West", 0), "2": ("West", 60), "3": ("East", 120), "4": ("East", 180), "5": ("East", 240)}
LENGTH_M = 250


def degrees(east_m, north_m):
    return [-63 + east_m / 111_320 / math.cos(math.radians(44)), 44 + north_m / 111_132]


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def plan_and_legs():
    features, legs = [], []
    for name, (west, east) in {"West": (-30, 90), "East": (90, 270)}.items():
        corners = [(west, 0), (east, 0), (east, LENGTH_M), (west, LENGTH_M), (west, 0)]
        features.append(feature("Polygon", [[degrees(*corner) for corner in corners]], stratum=name))
    for k, (name, (stratum, east_m)) in enumerate(LINES.items()):
        ends = [[east_m, 0], [east_m, LENGTH_M]][:: -1 if k % 2 else 1]
        legs += [{"to_m": end} for end in ends]
        features.append(
            feature("LineString", [degrees(*end) for end in ends], stratum=stratum, transect=name)
        )
    return {"type": "FeatureCollection", "features": features}, legs[1:]


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """Two single-beam channels over five transects, in many log files, with all that was published."""
    home = tmp_path_factory.mktemp("survey")
    folder, plan, config = home / "cruise", home / "plan.geojson", home / "config.toml"
    collection, legs = plan_and_legs()
    plan.write_text(json.dumps(collection))
    config.write_text("[recording]\nsegment_mb = 0.3\n[navigation]\ncorridor_nmi = 0.012\n")
    scene = {
        "seabed": {"depth_m": 40},
        "ship": {"leg": legs, "speed_knots": 8},
        "sounder": {"ping_rate_hz": 3, "range_m": 60},
        "channel": [{"frequency_hz": hz, "beam": "single"} for hz in (120_000, 38_000)],
        "patch": [{"layer": "seabed:0-16", "density": 5, "lengths_cm": [[18, 70]]}],
    }
    frames = [data for _, data, _ in echocount.emulator("ek60", scene, seed=3).frames()]
    options = ("--interval", "4s", "--plan", plan, "--config", config)
    with sounder_socket() as (server, url), Acquire("ek60", url, folder, *options) as acquire:
        with server.accept()[0] as link:
            echocount.note("Sailed at dawn", at=folder)
            for first in range(0, len(frames), 20):
                link.sendall(b"".join(frames[first : first + 20]))
                time.sleep(0.02)  # a log file can end only between reads
                acquire.listen()
            acquire.until(lambda: acquire.heard["status"][-1]["link"] == "up")
            acquire.stop()
        assert not acquire.missed["echogram"]
    return SimpleNamespace(folder=folder, plan=plan, echograms=acquire.heard["echogram"])


@pytest.fixture(scope="session")
def finished(survey):
    """The URL of a console on that survey."""
    with Command("console", survey.folder, "--port", 0, "--plan", survey.plan) as console:
        yield console.first_line()
        console.stop()
