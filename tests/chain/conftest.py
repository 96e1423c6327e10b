import pytest

import echocount
from tests.chain.cruising import SCENE, outputs


@pytest.fixture(scope="session")
def cruise(tmp_path_factory):
    """A folder of files, and the outputs of the same pings in one file."""
    folder = tmp_path_factory.mktemp("cruise")
    echocount.emulate("ek60", folder / "whole.raw", SCENE, pings=3000)
    echocount.emulate("ek60", folder / "files", SCENE, pings=3000, roll_mb=3, speed=0)
    assert len(list((folder / "files").glob("*.raw"))) >= 8
    echocount.replay(folder / "whole.raw", folder / "out", interval="1min", jobs=1)
    return folder / "files", outputs(folder / "out")
