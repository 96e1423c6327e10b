from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import echocount
from acquisition.counting.results import read_results


@pytest.fixture
def sound(tmp_path):
    """Emulate a scene and replay it. Gives the truth, the rows, the picks and the echoes."""

    def run(profile, scene, pings=100, faults=(), **options):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        truth = echocount.emulate(profile, folder / "sea.raw", scene, pings=pings, faults=faults)
        echocount.replay(folder / "sea.raw", folder / "out", profile, **options)
        rows = pd.read_csv(
            folder / "out" / "intervals.csv",
            dtype={"stratum": str, "transect": str, "flags": str, "suspect_reasons": str},
        )
        rows = rows.fillna({"flags": "", "suspect_reasons": ""})
        picks, echoes = (np.array(read_results(folder / "out", name)) for name in ("picks", "echoes"))
        return SimpleNamespace(truth=truth, rows=rows, picks=picks, echoes=echoes, path=folder / "sea.raw")

    return run
