"""`estimate --class`: one class of backscatter, where an interval without it is a zero."""

import json

import pandas as pd
import pytest

import echocount
from analysis.errors import DataError

HERRING = "Sild på 0-år"
# A layer of 10 m at -60 dB has a NASC of 431. It lies under the first half of the track.
SEA = {
    "seabed": {"depth_m": 60},
    "sounder": {"range_m": 70, "ping_rate_hz": 1},
    "patch": {"layer": "surface:40-55", "density": 1.0, "lengths_cm": [[26, 45]]},
    "layer": {"layer": "surface:20-30", "sv_db": -60, "east_m": [-100, 1235]},
}


def test_an_interval_with_only_another_class_is_a_zero():
    rows = [(1, HERRING, 12), (2, "krill", 50), (3, HERRING, 6), (4, None, None)]
    table = pd.DataFrame(rows, columns=["interval", "class", "nasc"])
    result = echocount.estimate(table, class_name=HERRING.upper(), quick=True)
    assert (result.mean, result.intervals, result.classes) == (4.5, 4, [HERRING])
    assert echocount.estimate(table, class_name=[HERRING, "krill"], quick=True).mean == 17


def test_echoview_region_classes(tmp_path, cli):
    cells = tmp_path / "x (cells).csv"
    cells.write_text(
        "Process_ID,Interval,Layer,Region_ID,Region_class,PRC_NASC\n7,2,1,1,Hake,40\n7,3,1,2,Krill,8\n"
    )
    (tmp_path / "x (intervals).csv").write_text("Process_ID,Interval\n7,1\n7,2\n7,3\n7,4\n")
    found = json.loads(cli("estimate", cells, "--class", "hake", "--json").stdout)
    assert (found["mean"], found["classes"]) == (10, ["Hake"])
    with pytest.raises(DataError, match=r"Did you mean 'Hake'\? Choose from: Hake, Krill"):
        echocount.estimate(cells, class_name="Hakke")


def test_a_table_without_classes_says_so():
    with pytest.raises(DataError, match="no column class"):
        echocount.estimate(pd.DataFrame({"nasc": [1, 2]}), class_name="cod")


@pytest.mark.slow
def test_a_users_class_from_the_results_and_from_their_export(tmp_path):
    echocount.emulate("ek60", tmp_path / "a.raw", SEA, pings=480)
    rule = {"name": HERRING, "kind": "layer", "max_depth_m": 32, "min_sv_db": -66}
    out = tmp_path / "out"
    echocount.replay(
        tmp_path / "a.raw", out, layers="surface:10-58", interval="1min", config={"species": rule}
    )
    result = echocount.estimate(out, class_name=HERRING)
    assert result.mean == pytest.approx(431 / 2, rel=0.1)
    assert result.intervals == 8 and (result.sample.values == 0).sum() >= 3
    assert result.abundance is None  # the single fish below are not of this class

    exported = echocount.estimate(echocount.class_table(out), class_name=HERRING)
    assert (exported.mean, exported.se) == pytest.approx((result.mean, result.se), rel=1e-6)
    pd.read_csv(out / "intervals.csv")[::-1].to_csv(out / "sorted.csv", index=False)
    assert echocount.estimate(out / "sorted.csv", class_name=HERRING).mean == pytest.approx(result.mean)

    with pytest.raises(DataError, match=f"no class 'cod'. Choose from: single_fish, .*{HERRING}"):
        echocount.estimate(out, class_name="cod")
    with pytest.raises(DataError, match="only NASC is stored by class"):
        echocount.estimate(out, class_name=HERRING, value="corrected")
