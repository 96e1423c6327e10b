"""A sea with two schools of fish and a swarm of krill, under a layer of plankton."""

from types import SimpleNamespace

import pytest

import echocount
from tests.schools.sea import PINGS, SCENE


@pytest.fixture(scope="session")
def life(tmp_path_factory):
    """The recording, its truth and its results. Tests leave them as they are."""
    home = tmp_path_factory.mktemp("life")
    truth = echocount.emulate("ek60", home / "life.raw", SCENE, pings=PINGS, seed=2)
    echocount.replay(
        home / "life.raw", home / "results", interval="50pings", layers=["water", "surface:5-85/20"]
    )
    return SimpleNamespace(raw=home / "life.raw", truth=truth, results=home / "results")
