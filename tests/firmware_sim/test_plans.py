"""The emulator sails a survey's plan."""

import json

import pytest

import echocount
from echocount import InputError

# A bay that is open to the north, so that transects across it are sailed in two parts.
BAY = [[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3], [0, 0]]
QUICK = {"sounder": {"samples": 200, "ping_rate_hz": 0.5}, "seabed": {"depth_m": 30}}


def planned(folder, east=179.985):
    outline = [[(east + x / 100 + 180) % 360 - 180, 60 + y / 200] for x, y in BAY]
    feature = {"type": "Feature", "properties": {"stratum": "bay"}}
    feature["geometry"] = {"type": "Polygon", "coordinates": [outline]}
    effort = echocount.Effort(transects=4, bearing_deg=90, speed_knots=8)
    plan = echocount.plan_survey({"type": "FeatureCollection", "features": [feature]}, effort, seed=1)
    echocount.write_plan(plan, folder)
    return plan, folder / "plan.geojson"


@pytest.mark.parametrize("east", [5.0, 179.985], ids=["plain", "date line"])
def test_the_ship_sails_each_leg_in_turn_at_the_planned_speed(tmp_path, east):
    plan, path = planned(tmp_path, east)
    truth = echocount.emulate("ek60", tmp_path / "a.raw", QUICK, plan=path)
    assert truth.distance_nmi == pytest.approx(plan.transect_nmi + plan.transit_nmi, rel=0.02)
    assert truth.time_s[-1] == pytest.approx(3600 * plan.hours, rel=0.01)
    sailed = [leg.transect for leg in truth.track.legs if leg.transect]
    assert list(dict.fromkeys(sailed)) == list(
        dict.fromkeys(leg.transect for leg in plan.legs if leg.transect)
    )
    assert sum(leg.transect is not None for leg in plan.legs) > plan.transects


def test_a_count_of_the_rehearsal_finds_the_transects(tmp_path, cli):
    plan, path = planned(tmp_path, 5.0)
    cli("emulate", "--profile", "ek60", "--plan", path, "--to", tmp_path / "a.raw")
    echocount.replay(tmp_path / "a.raw", tmp_path / "out", plan=path, interval="0.1nmi")
    result = echocount.estimate(tmp_path / "out", path, layer="seabed:0-16", quick=True)
    assert result.transects == plan.transects
    assert result.mean == pytest.approx(2.0, rel=0.1)  # the built-in scene's density


def test_plain_lines_are_joined_by_transits(tmp_path):
    lines = [[[5, 60], [5, 60.01]], [[5.02, 60.01], [5.02, 60]]]
    features = [
        {"properties": {"transect": k}, "geometry": {"type": "LineString", "coordinates": line}}
        for k, line in enumerate(lines, 1)
    ]
    (tmp_path / "mine.geojson").write_text(json.dumps({"features": features}))
    run = echocount.emulator("ek60", plan=tmp_path / "mine.geojson")
    assert [leg.transect for leg in run.track.legs] == ["1", None, "2"]
    assert run.duration_s == pytest.approx(3 * 0.6 * 360, rel=0.01)  # three legs of 0.6 nmi at 10 knots
    with pytest.raises(InputError, match="legs of its own"):
        echocount.emulator("ek60", {"ship": {"leg": [{"distance_m": 5}]}}, plan=tmp_path / "mine.geojson")
