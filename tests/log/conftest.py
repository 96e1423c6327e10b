import shutil

import pytest

from tests.log.made import long_stream, make_log, replayed


@pytest.fixture(scope="session")
def sound_log(tmp_path_factory):
    """A cruise of five segments with only its log, and the results of a replay. Tests leave it alone."""
    folder = tmp_path_factory.mktemp("log")
    make_log(folder / "cruise", "cecs1975", 60, segments=5)
    said, results = replayed(folder / "cruise", folder / "results")
    assert ".h5" not in said
    return folder / "cruise", results


@pytest.fixture
def cruise(sound_log, tmp_path):
    return shutil.copytree(sound_log[0], tmp_path / "cruise")


@pytest.fixture(scope="session")
def long_log(tmp_path_factory):
    """Two segments of 40 pings, whose samples take four chunks each."""
    folder = tmp_path_factory.mktemp("long") / "cruise"
    make_log(folder, segments=2, stream=long_stream(80))
    return folder
