"""Real Simrad recordings, against what two independent readers made of them."""

import json
from collections import defaultdict
from datetime import datetime

import numpy as np
import pytest

import echocount
from acquisition.counting.results import read_results
from acquisition.decode.nmea import read_fixes
from acquisition.replay.parts import calibrated_blocks, find_parts
from tests.processes import read_rows

NAMES = [
    "DY1201_EK60",
    "DY1801_EK60",
    "RedSlip",
    "Summer2017",
    "ek80_cw_complex",
    "ek80_gpt38",
    "ek80_gpt_wbt_passive",
    "ek80_wbat_fm",
    "ek80_wbtmini_fm",
    "ek80_wbttube",
]


def recording(reference, name):
    (path,) = (reference / "simrad").glob(f"{name}-*.raw")
    return path, json.loads((path.parent / "expected" / f"{path.name}.json").read_text(encoding="utf-8"))


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def test_no_recording_is_left_out(reference):
    assert sorted(path.name.split("-")[0] for path in (reference / "simrad").glob("*.raw")) == NAMES


def check_samples(pings, channel):
    peer = channel["reference_peer"] or "own_parser"
    broadband, narrow_db = "FM" in channel["kind"], 0.01 if channel["id"].startswith("GPT") else 0.05
    spots, wanted = channel["spots"], channel["spots"][peer]

    def at_spots(function):
        traces = {number: function(pings[number]) for number in set(spots["ping"])}
        return np.array([traces[p][s] for p, s in zip(spots["ping"], spots["sample"], strict=True)])

    np.testing.assert_allclose(at_spots(echocount.range_m), wanted["range_m"], atol=0.001, rtol=0)
    for key, function in (("Sv", echocount.sv_db), ("Sp", echocount.sp_db)):
        if key in wanted:
            # An exact zero is minus infinity here, and rounding error there.
            ours, theirs = np.maximum([at_spots(function), wanted[key]], -250)
            np.testing.assert_allclose(ours, theirs, atol=0.5 if broadband else narrow_db)
    if "along_deg" in wanted:
        strong = np.array(wanted["Sv"]) > (-70 if broadband else -np.inf)
        angles = np.column_stack([wanted["along_deg"], wanted["athwart_deg"]])
        assert strong.any()
        np.testing.assert_allclose(at_spots(echocount.angles_deg)[strong], angles[strong], atol=0.01)
    for mean in channel["mean_Sv"]:
        span = slice(mean["sample_start"], mean["sample_stop_exclusive"])
        sv = 10 ** (np.concatenate([echocount.sv_db(ping)[span] for ping in pings]) / 10)
        assert 10 * np.log10(sv.mean()) == pytest.approx(mean[peer], abs=narrow_db)


@pytest.mark.parametrize("name", NAMES)
def test_pings_match_the_peers(reference, name):
    path, expected = recording(reference, name)
    by_channel = defaultdict(list)
    for ping in echocount.read_pings(path):
        by_channel[ping.channel_id].append(ping)
    assert sorted(by_channel) == sorted(expected["channel_ids"])
    for channel in expected["channels"]:
        pings = by_channel[channel["id"]]
        assert (len(pings), pings[0].frequency_hz) == (channel["n_pings"], channel["frequency_hz"])
        assert {len(ping.samples) for ping in pings} == set(np.ravel(channel["samples_per_ping"]))
        assert pings[0].time_ns / 1e9 == pytest.approx(seconds(channel["first_ping_time"]), abs=0.001)
        assert pings[-1].time_ns / 1e9 == pytest.approx(seconds(channel["last_ping_time"]), abs=0.001)
        check_samples(pings, channel)


@pytest.mark.parametrize("name", NAMES)
def test_each_replays_with_its_pings_and_first_fix(reference, name, tmp_path):
    path, expected = recording(reference, name)
    count, overview = echocount.replay(path, tmp_path), echocount.info(path)
    pings = {channel["id"]: channel["n_pings"] for channel in expected["channels"]}
    assert {channel["id"]: channel["pings"] for channel in count.channels} == pings
    assert {channel.id: channel.pings for channel in overview.channels} == pings
    assert {row["channel"] for row in read_rows(tmp_path)} == set(pings)
    assert not count.problems and not {"bad_frames", "wild_fixes"} & set(count.losses)
    fixes = [fix for block in calibrated_blocks(find_parts([path])) for fix in read_fixes(block)[0]]
    if first := expected["first_gps_fix"]:
        place = first["lat"], first["lon"]
        assert (fixes[0]["latitude"], fixes[0]["longitude"]) == pytest.approx(place, abs=1e-6)
        assert fixes[0]["time_ns"] / 1e9 == pytest.approx(seconds(first["datagram_time"]), abs=0.001)
        assert overview.track.first == pytest.approx(place, abs=2e-4)
    else:
        assert not fixes and overview.track.first is None


def test_the_seabed_is_where_the_sounder_put_it(reference, tmp_path):
    path, expected = recording(reference, "DY1201_EK60")
    ids = [channel["id"] for channel in echocount.replay(path, tmp_path).channels]
    picks = read_results(tmp_path, "picks")
    for channel in expected["channels"]:
        theirs = np.array(channel["sounder_bottom_depth_m"])
        ours = picks["seabed_m"][picks["channel"] == ids.index(channel["id"])]
        assert np.mean(np.abs(ours - theirs)[theirs > 0] <= 0.4) >= 0.95, channel["id"]


@pytest.mark.parametrize("name", ["DY1801_EK60", "ek80_gpt_wbt_passive"])
def test_passive_pings_have_no_seabed_and_no_effort(reference, name, tmp_path):
    echocount.replay(recording(reference, name)[0], tmp_path)
    assert np.isnan(read_results(tmp_path, "picks")["seabed_m"]).all()
    assert {(row["pings"], row["density_1"], "passive" in row["flags"]) for row in read_rows(tmp_path)} == {
        ("0", "", True)
    }
