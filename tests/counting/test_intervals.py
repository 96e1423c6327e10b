"""Where intervals begin and end, and that block size cannot matter."""

import json
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import echocount
from acquisition.counting.measurer import Measurer
from acquisition.counting.tally import Tally
from acquisition.decode import make_decoder


def test_by_time(sound):
    rows = sound("cecs1975", None, pings=200, interval="30s", layers="seabed:0-4").rows
    assert rows.pings.tolist() == [48, 48, 48, 48, 8]
    assert (rows.start[1], rows.end[1]) == ("2024-06-01T12:00:30.000000Z", "2024-06-01T12:00:59.375000Z")


def test_by_distance_with_every_channel_of_a_ping_together(sound):
    scene = {"channel": [{"frequency_hz": 38_000}, {"frequency_hz": 120_000}]}
    run = sound("ek60", scene, pings=1000, interval="0.1nmi", layers="seabed:0-4")
    low, high = (rows for _, rows in run.rows.groupby("frequency_hz"))
    assert low.pings.tolist() == high.pings.tolist()
    assert low.distance_nmi[:-1].to_numpy() == pytest.approx(0.1, abs=0.003)
    assert low.distance_nmi.sum() == pytest.approx(run.truth.distance_nmi, abs=0.005)
    assert np.diff(low.longitude[:-1]) * 60 * np.cos(np.radians(44)) == pytest.approx(0.1, abs=0.003)


def test_distance_intervals_still_close_with_no_position(sound):
    rows = sound("cecs1975", {"gps": {"enabled": False}}, 1500, interval="0.1nmi", layers="seabed:0-4").rows
    assert rows.pings.tolist() == [960, 540]
    assert rows["flags"][0] == "no_gps"
    assert rows.distance_nmi.isna().all()


def test_a_plan_labels_transects_and_leaves_transits_out(sound, tmp_path):
    """Up one line, across the other, and back down it."""
    corners = [[0, 2000], [2000, 2000], [2000, 1000], [-800, 1000], [-800, 2500], [1000, 2500], [1000, -500]]
    scene = {"ship": {"leg": [{"to_m": corner} for corner in corners]}, "sounder": {"ping_rate_hz": 0.5}}
    track, features = echocount.emulator("ek60", scene).truth.track, []
    for name, east_m in (("01", 0), ("02", 1000)):
        line = np.column_stack(track.position([east_m, east_m], [0, 2000])[::-1]).tolist()
        names = {"kind": "transect", "stratum": "=A", "transect": name}
        features.append({"properties": names, "geometry": {"type": "LineString", "coordinates": line}})
    (tmp_path / "plan.json").write_text(json.dumps({"echocount_plan": 1, "features": features}))
    rows = sound("ek60", scene, pings=None, plan=tmp_path / "plan.json", layers="seabed:0-4").rows
    lengths_m = 1852 * rows.groupby(["stratum", "transect"]).distance_nmi.sum()
    assert lengths_m.to_dict() == pytest.approx({("'=A", "01"): 2000, ("'=A", "02"): 2000}, abs=80)


@pytest.fixture(scope="module", params=["cecs1975", "ek60"])
def counted(request):
    scene = {"patch": {"density": 3}, "school": {"centre_m": [100, 0]}, "noise": {"spikes": 0.1}}
    faults = ["silence@20:6", "bit-flip@30", "backward-time@40:30"]
    data = b"".join(f[1] for f in echocount.emulator(request.param, scene, pings=120, faults=faults).frames())
    chosen = echocount.settings(request.param, interval="10s")

    def count(cuts):
        decoder, measurer, tally, closed = make_decoder(chosen), Measurer(chosen), Tally(chosen), []
        edges = [0, *sorted(int(cut * len(data)) for cut in cuts), len(data)]
        for start, stop in pairwise(edges):
            for block in decoder.feed(data[start:stop], 0):
                closed += tally.add(measurer.measure(block))
        closed += tally.add(measurer.flush())
        return [row for interval in closed + tally.close() for row in interval.rows]

    return count


@settings(max_examples=15)
@given(cuts=st.lists(st.floats(0, 1), min_size=1, max_size=300))
def test_results_do_not_depend_on_block_size(counted, cuts):
    whole = counted([])
    assert {"dense", "gap", "clock"} <= {flag for row in whole for flag in row["flags"].split(";")}
    assert counted(cuts) == whole


def test_a_wild_first_fix_leaves_the_position(sound):
    rows = sound("cecs1975", None, faults=["gps-jump@0"], layers="seabed:0-4").rows
    assert (rows.latitude[0], rows.longitude[0]) == pytest.approx((44, -62.998), abs=0.001)
