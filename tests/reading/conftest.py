from types import SimpleNamespace

import pytest

import echocount


@pytest.fixture(scope="session")
def two_channels(tmp_path_factory):
    """An EK60 file of two channels over a slope, and its results. Tests leave both as they are."""
    folder = tmp_path_factory.mktemp("reading")
    scene = {
        "seabed": {"depth_m": 40, "slope_deg": 3},
        "sounder": {"range_m": 70, "ping_rate_hz": 1},
        "ship": {"draft_m": 4},
        "channel": [{"frequency_hz": hz} for hz in (38_000, 120_000)],
        "patch": [{"layer": "seabed:0-16", "density": 5, "lengths_cm": [[18, 70]]}],
    }
    echocount.emulate("ek60", folder / "sea.raw", scene, seed=2, pings=80)
    echocount.replay(folder / "sea.raw", folder / "results", interval="20s")
    return SimpleNamespace(raw=folder / "sea.raw", results=folder / "results", scene=scene)
