"""The editor's pictures, against Sv that is known or that another reader works out."""

import json
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import echocount
from acquisition.review.pictures import views
from acquisition.review.pictures.probing import response, snap_line
from acquisition.review.pictures.timeline import Timeline
from acquisition.review.pictures.views import Pictures
from acquisition.review.review import Review
from acquisition.wire import simrad
from echocount.core.options import make_overrides
from tests.firmware_sim.readers import simrad_pings
from tests.recordings import made
from tests.review.asking import box

START_MS = made.START_S * 1000


@contextmanager
def opened(path, **options):
    with Review(path.parent / "review", [path], None, make_overrides(options)) as review:
        yield Pictures(review)


def drawn_db(pictures, channel, axis, start, end, columns, *depths, by=0):
    spans = pictures.timelines[by].spans(axis, start, end, columns)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(pictures.mean_sv(channel, spans, *depths))


def mean_db(pings, top_m, bottom_m):
    """Each sample is weighed by how much of it lies between the depths."""
    total = 0.0
    for ping in pings:
        edges_m = ping.draft + ping.heave + ping.dr * (np.arange(len(ping.sv) + 1) - 0.5)
        total += np.diff(edges_m.clip(top_m, bottom_m)) @ 10 ** (ping.sv / 10)
    return 10 * np.log10(total / len(pings) / (bottom_m - top_m))


@pytest.fixture(scope="module")
def heaving(tmp_path_factory):
    path = tmp_path_factory.mktemp("heaving") / "a.raw"
    scene = {
        "seabed": {"depth_m": 40, "wave_height_m": 4, "wavelength_m": 300},
        "ship": {"heave_m": 1.0},
        "sounder": {"range_m": 60},
        "patch": {"layer": "surface:10-30", "density": 2},
    }
    echocount.emulate("ek60", path, scene, seed=1, pings=2100)
    with opened(path) as pictures:
        yield pictures, simrad_pings(path.read_bytes())


@pytest.mark.parametrize("near_steps", [0, 24], ids=["pyramid", "raw"])
@pytest.mark.parametrize("pings", [16, 64, 1024])
def test_a_pixel_is_the_linear_mean_of_its_samples(heaving, monkeypatch, near_steps, pings):
    pictures, truth = heaving
    assert len(pictures.pyramids[0].shape.groups) > 1
    monkeypatch.setattr(views, "NEAR_STEPS", near_steps)
    sv_db = drawn_db(pictures, 0, "ping", 1023.5, 1023.5 + pings, 1, 8.0, 56.0, 6)
    expected = [mean_db(truth[1024 : 1024 + pings], top_m, top_m + 8) for top_m in range(8, 56, 8)]
    assert sv_db[0] == pytest.approx(expected, abs=0.05)


def test_close_up_each_sample_is_drawn_as_it_is(heaving):
    pictures, truth = heaving
    ping = truth[701]
    top_m = ping.draft + ping.heave + 99.5 * ping.dr
    sv_db = drawn_db(pictures, 0, "ping", 699.5, 702.5, 30, top_m, top_m + 20 * ping.dr, 100)
    for column in (10, 19):
        assert sv_db[column, 2::5] == pytest.approx(ping.sv[100:120], abs=0.01)
    assert abs(sv_db[9] - sv_db[10]).max() > 1


def test_a_line_snaps_to_the_seabed_from_either_side_and_stays_in_clear_water(tmp_path):
    depths_m = 60 + 0.05 * np.arange(30)
    pings = (made.raw0(t, boundary_m=depth_m) for t, depth_m in enumerate(depths_m))
    with opened(
        made.put(tmp_path / "a.raw", simrad.con0(made.ns(0), [made.transducer()]), *pings)
    ) as pictures:
        times_ms = START_MS + np.array([-400.0, 29_400])
        for drawn_m in (59.0, 62.0):
            line = snap_line(pictures, 0, times_ms, np.full(2, drawn_m), 3.0)
            snapped_m = np.interp(START_MS + 1000 * np.arange(30), *line.T)
            assert snapped_m == pytest.approx(depths_m, abs=0.7 * made.STEP_M)
            assert line[[0, -1], 0].tolist() == times_ms.tolist()
        assert set(snap_line(pictures, 0, times_ms, np.full(2, 48.0), 3.0)[:, 1]) == {48.0}


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    """120 kHz is 6 dB stronger and pings half as often. After a gap of ten minutes, the layer is deeper."""
    pieces = [simrad.con0(made.ns(0), [made.transducer(), made.transducer(made.ID_120, 120e3)])]
    for t in [*range(20), *range(620, 640)]:
        layer_m = (30, 38) if t < 20 else (40, 48)
        pieces += [made.fix(t), made.raw0(t, layer_m=layer_m)]
        if t % 2:
            other = made.raw0(t + 0.1, 120e3, layer_m=layer_m, sv_db=-60.0)
            pieces.append(other[:16] + b"\2\0" + other[18:])
    with opened(made.put(tmp_path_factory.mktemp("uneven") / "a.raw", *pieces)) as pictures:
        yield pictures


def test_a_gap_is_blank_in_time_and_takes_no_room_among_pings(uneven):
    by_time = drawn_db(uneven, 0, "time", START_MS - 500, START_MS + 639_500, 640, 32.0, 36.0, 1)[:, 0]
    assert np.flatnonzero(np.isfinite(by_time)).tolist() == [*range(20), *range(620, 640)]
    for channel, sv_db in enumerate((-66, -60)):
        by_ping = drawn_db(uneven, channel, "ping", 0.5, 39.5, 390, 32.0, 46.0, 7)
        assert by_ping[:190, 0] == pytest.approx(sv_db, abs=0.05)
        assert by_ping[200:, 6] == pytest.approx(sv_db, abs=0.05)


def test_the_distance_axis_is_that_sailed(uneven):
    timeline = uneven.timelines[0]
    first, last = timeline.place("distance", START_MS + np.array([5000.0, 15_000]))
    assert 1852 * (last - first) == pytest.approx(10 * made.SHIP_M_S, rel=0.02)


def test_the_response_is_of_the_water_that_the_count_used(uneven):
    found = response(uneven, 0, np.array(box(START_MS, START_MS + 19_500, 22, 70, float)), ())
    assert 10 * np.log10(found.sv[1][0] / found.sv[1][1]) == pytest.approx(6, abs=0.05)
    # The layer fills 8 m of the 38 above the seabed, whose own echo is in the box too.
    assert 10 * np.log10(found.sv[0][0]) == pytest.approx(-66 + 10 * np.log10(8 / 38), abs=0.1)
    assert response(uneven, 0, np.array(box(START_MS, START_MS + 19_500, 65, 70, float)), ()).sv == {}


@pytest.mark.parametrize("depth_m", [60, 0], ids=["stated", "not stated"])
def test_looking_up_the_picture_is_in_true_depth(tmp_path, monkeypatch, depth_m):
    data = made.ek80_start('TransducerAlphaX="180"', depth_m=depth_m) + made.ek80_pings(0, 32)
    with opened(made.put(tmp_path / "a.raw", data)) as pictures:
        for near_steps in (0, 24):
            monkeypatch.setattr(views, "NEAR_STEPS", near_steps)
            sv_db = drawn_db(pictures, 0, "ping", -0.5, 31.5, 32, 0.0, 60.0, 600)[5]
            assert np.flatnonzero(abs(sv_db + 66) < 0.1)[[0, -1]] / 10 == pytest.approx([22, 30], abs=0.6)
        line = snap_line(pictures, 0, START_MS + np.array([0.0, 9000]), np.full(2, 1.5), 3.0)
        assert line[:, 1] == pytest.approx(0, abs=0.4)


@pytest.mark.parametrize("seed", range(20))
def test_each_ping_is_in_one_column_whatever_its_clock_does(tmp_path, seed):
    chance = np.random.default_rng(seed)
    count = int(chance.choice([1, 2, 3, 200]))
    waits_s = chance.choice([1.0, 0.3, 0.0, 3600, -50], count, p=[0.8, 0.1, 0.02, 0.04, 0.04])
    axis = {
        "time_ns": made.ns(0) + (1e9 * np.cumsum(waits_s)).astype(np.int64),
        "odometer_m": np.cumsum(chance.choice([0.0, 5.0], count)),
        "step": np.arange(count) // 10,
    }
    Timeline.write(tmp_path / "line", axis)
    timeline = Timeline(tmp_path / "line")
    assert timeline.times_ms(np.arange(count)) == pytest.approx(axis["time_ns"] / 1e6, abs=0.01, rel=0)
    first, stop = timeline.members(timeline.spans("ping", *timeline.extent("ping"), count))
    assert (first.tolist(), stop.tolist()) == (list(range(count)), list(range(1, count + 1)))
    for name in timeline.axes:
        first, stop = timeline.members(timeline.spans(name, *timeline.extent(name), 37))
        assert {ping for ends in zip(first, stop, strict=True) for ping in range(*ends)} >= set(
            range(count - 1)
        )


@pytest.mark.skipif(sys.platform == "win32", reason="the first pictures still map the files to be replaced")
def test_a_cache_that_was_cut_short_is_made_again(heaving):
    pictures, _ = heaving
    before = drawn_db(pictures, 0, "ping", -0.5, 2099.5, 10, 0.0, 60.0, 10)
    level = max(pictures.review.cache_folder.glob("pictures/*.sv"), key=lambda path: path.stat().st_size)
    whole, steps = level.read_bytes(), []
    Pictures(pictures.review, lambda *told: steps.append(told))
    assert not steps
    level.write_bytes(whole[:1000])
    again = Pictures(pictures.review)
    assert level.read_bytes() == whole
    np.testing.assert_array_equal(drawn_db(again, 0, "ping", -0.5, 2099.5, 10, 0.0, 60.0, 10), before)


@pytest.mark.parametrize(
    "name", ["DY1801_EK60-D20180211-T164025.raw", "ek80_wbtmini_fm-D20180509-T121227.raw"]
)
def test_real_recordings_are_drawn_with_the_sv_of_another_reader(reference, tmp_path, name):
    expected = json.loads((reference / "simrad" / "expected" / f"{name}.json").read_text())
    with Review(tmp_path, [reference / "simrad" / name]) as review:
        pictures, ids = Pictures(review), [channel.id for channel in review.channels]
        for entry in expected["channels"]:
            channel, mean = ids.index(entry["id"]), entry["mean_Sv"][0]
            ends, sv_db = np.array([mean["sample_start"], mean["sample_stop_exclusive"]]), []
            for strips in pictures.raw.of_pings(channel, np.arange(entry["n_pings"])):
                for ping, strip in enumerate(strips.rows, strips.first):  # heave moves each one's samples
                    depths_m = sorted(strip["start_m"] + strip["step_m"] * ends)
                    sv_db += [
                        drawn_db(
                            pictures, channel, "ping", ping - 0.5, ping + 0.5, 1, *depths_m, 1, by=channel
                        )
                    ]
            mean_db = 10 * np.log10(np.mean(10 ** (np.array(sv_db) / 10)))
            assert mean_db == pytest.approx(mean[entry["reference_peer"]], abs=0.05)
