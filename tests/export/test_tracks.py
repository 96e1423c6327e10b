import numpy as np
import pytest

import echocount
from dsp.tracking.tracker import TARGET, Tracker


def follow(*echoes):
    """Tracks from (ping, metres ahead, metres to starboard, depth, TS), at two pings a second."""
    ping, ahead, aside, depth, ts_db = np.array(sorted(echoes), float).T
    targets = np.zeros(len(ping), TARGET)
    targets["ping"], targets["time_ns"], targets["ts_db"], targets["sp_db"] = ping, ping * 5e8, ts_db, ts_db
    targets["range_m"] = targets["depth_m"] = np.sqrt(ahead**2 + aside**2 + depth**2)
    targets["along_deg"], targets["athwart_deg"] = np.degrees(np.arctan([ahead / depth, aside / depth]))
    tracker = Tracker(7)
    return np.concatenate([tracker.add(targets), tracker.finish()])


def test_two_fish_at_one_depth_are_told_apart_by_their_bearing():
    tracks = follow(*((p, 5 - 2.5 * p, side, 80, -40 + side) for p in range(5) for side in (-2, 2)))
    assert tracks["echoes"].tolist() == [5, 5]
    assert 10 * np.log10(tracks["ts_sum"] / 5) == pytest.approx([-42, -38])
    assert tracks["depth_sum_m"] / 5 == pytest.approx([80, 80])


def test_a_track_outlasts_two_missed_pings_but_not_three():
    assert follow(*((p, 0, 0, 30, -40) for p in (0, 1, 4, 8)))["echoes"].tolist() == [3, 1]


def test_a_fish_that_enters_as_another_leaves_is_a_new_fish():
    tracks = follow(*((p, 2.5 - 2.5 * (p % 3), 0, 50, -40) for p in range(6)))
    assert tracks["echoes"].tolist() == [3, 3]


def test_mean_ts_is_linear_and_a_fish_seen_once_is_kept(tmp_path):
    fish = [(-30, 20, 2), (-40, 20, 3), (-35, 45, 3)]
    scene = {"fish": [{"ts_db": ts_db, "depth_m": depth, "pings": [ping]} for ts_db, depth, ping in fish]}
    echocount.emulate("ek60", tmp_path / "a.raw", scene, pings=8)
    tracks = echocount.track_table(tmp_path / "a.raw")
    assert tracks["echoes"].tolist() == tracks["compensated"].tolist() == [2, 1]
    assert tracks["ts_db"].tolist() == pytest.approx([-32.6, -35], abs=0.4)  # 10 log((0.001 + 0.0001) / 2)
    assert tracks["length_cm"].tolist() == pytest.approx(10 ** ((tracks["ts_db"] + 67.4) / 20), abs=0.1)


def fish_heard(truth, echoes):
    """The true depth and length of each fish that gave an echo: the nearest to the axis at its range."""
    east_m, north_m, heard = truth.poses.east_m, truth.poses.north_m, set()
    tiles = [tile for tile, _ in truth.populations[0].near(east_m, north_m, 20)]
    east, north, depth, length, *_ = (np.concatenate(values) for values in zip(*tiles, strict=True))
    for ping, range_m in zip(echoes["ping"], echoes["range_m"], strict=True):
        aside = np.hypot(east - east_m[ping], north - north_m[ping])
        heard.add(np.argmin(np.where(np.abs(np.hypot(aside, depth) - range_m) < 0.25, aside, np.inf)))
    return depth[sorted(heard)], length[sorted(heard)]


@pytest.mark.parametrize("profile", ["ek60", "cecs1975"])
@pytest.mark.parametrize(("knots", "seabed_m", "density"), [(10, 60, 0.5), (3, 60, 0.5), (10, 150, 0.1)])
def test_there_is_a_track_for_each_fish_under_a_steaming_ship(profile, knots, seabed_m, density, tmp_path):
    patch = {"layer": "seabed:3-40", "density": density, "lengths_cm": [[25, 60]], "ts_sd_db": 0}
    scene = {"patch": patch, "ship": {"speed_knots": knots}, "seabed": {"depth_m": seabed_m}}
    truth = echocount.emulate(profile, tmp_path / "a.raw", scene, seed=3, pings=800)
    echocount.replay(tmp_path / "a.raw", tmp_path / "r", profile)
    echoes, tracks = (
        echocount.echo_table(tmp_path / "r").query("dense == 0"),
        echocount.track_table(tmp_path / "r"),
    )
    depths_m, lengths_cm = fish_heard(truth, echoes)
    assert tracks["echoes"].sum() == len(echoes) > 1.3 * len(depths_m) > 50
    assert len(tracks) == pytest.approx(len(depths_m), rel=0.1)
    if profile == "ek60":
        sized = tracks.dropna(subset="ts_db")
        errors = [
            np.abs(lengths_cm[np.abs(depths_m - depth_m) < 0.2] / length_cm - 1).min(initial=1)
            for depth_m, length_cm in zip(sized["depth_m"], sized["length_cm"], strict=True)
        ]
        assert np.quantile(errors, 0.85) < 0.05
    else:
        assert tracks["compensated"].sum() == 0 and "too low" in tracks.attrs["warnings"][0]
