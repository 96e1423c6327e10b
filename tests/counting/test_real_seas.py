"""The seabed and the water of real recordings."""

import numpy as np
import pandas as pd
import pytest

import echocount
from acquisition.replay.parts import calibrated_blocks, find_parts
from dsp.ping.replicas import pack_replicas
from dsp.sphere.finding import point_echoes
from tests.counting.painting import datagrams, with_power
from tests.processes import read_rows

# Depths read from the median echo at 38 and 120 kHz.
HARBOUR_M = {"190214": 12.8, "190843": 12.9, "213153": 13.8, "214606": 13.9, "214712": 13.9}


def only_channel(source, number, path):
    """Write an EK60 file with the pings of one of its channels."""
    kept = [d for d in datagrams(source.read_bytes()) if d[4:8] != b"RAW0" or d[16] == number]
    path.write_bytes(b"".join(kept))
    return path


@pytest.mark.parametrize("channel", [None, 1, 2, 3], ids=["all", "18 kHz", "38 kHz", "120 kHz"])
@pytest.mark.parametrize("time", HARBOUR_M)
def test_a_harbour_s_seabed_is_not_its_second_echo_or_far_interference(reference, tmp_path, time, channel):
    path = reference / "simrad" / "harbour" / f"Summer2017-D20170615-T{time}.raw"
    path = only_channel(path, channel, tmp_path / "one.raw") if channel else path
    echocount.replay(path, tmp_path / "out", layers="surface:0-800")
    assert echocount.seabed_table(tmp_path / "out").seabed_m.to_numpy() == pytest.approx(
        HARBOUR_M[time], abs=0.7
    )
    assert all(float(row["nasc"]) < 300 for row in read_rows(tmp_path / "out"))


@pytest.mark.parametrize("samples", [32, 53, 100])
def test_a_range_that_holds_only_ringing_and_seabed_has_a_seabed(reference, tmp_path, samples):
    source = reference / "simrad" / "harbour" / "Summer2017-D20170615-T190214.raw"
    cut = [
        with_power(d, np.frombuffer(d, "<i2", samples, 88)) if d[4:8] == b"RAW0" else d
        for d in datagrams(source.read_bytes())
    ]
    (tmp_path / "short.raw").write_bytes(b"".join(cut))
    echocount.replay(tmp_path / "short.raw", tmp_path / "out", layers="surface:0-800")
    for row in read_rows(tmp_path / "out"):
        assert float(row["seabed_m"]) == pytest.approx(HARBOUR_M["190214"], abs=0.2)
        assert float(row["nasc"]) < 40


def test_an_unclear_seabed_does_not_jump_and_is_suspect(reference, tmp_path):
    path = reference / "simrad" / "RedSlip-D20160915-T120914.raw"
    echocount.replay(path, tmp_path, layers=["seabed:0-4", "seabed:0-16", "surface:4-12"], interval="20s")
    seabed_m = echocount.seabed_table(tmp_path).seabed_m
    assert seabed_m.between(13.8, 15.1).all()
    assert seabed_m.diff().abs().max() < 0.6
    assert all("dense" in row["flags"] and "seabed" in row["suspect_reasons"] for row in read_rows(tmp_path))


def test_layers_from_top_to_bottom_are_not_taken_for_noise(reference, tmp_path):
    path = reference / "simrad" / "repacked" / "layers-D20150510-T202221.raw"
    count = echocount.replay(path, tmp_path, layers="surface:20-55")
    row = read_rows(tmp_path)[0]
    assert (row["frequency_hz"], float(row["noise_nasc"])) == ("38000", 0)
    assert float(row["nasc"]) == pytest.approx(175, rel=0.05)
    assert 5 <= count.accounts[0]["left_out"]["bubbles"] <= 15
    theirs = pd.read_csv(path.with_name("layers-er60-seabed.csv")).dropna()
    ours = echocount.seabed_table(tmp_path, channel="38kHz").merge(
        theirs[theirs.frequency_hz == 38_000], on="ping"
    )
    assert len(ours) > 300
    assert ours.seabed_m.to_numpy() == pytest.approx(ours.bottom_range_m.to_numpy(), abs=0.4)


def test_a_real_broadband_sphere_is_sized_at_every_delay(reference):
    """CRIMAC's own code gives 5.793 m, and a TS of -41.13 dB over the band."""
    path = reference / "simrad" / "repacked" / "fm-sphere.raw"
    echoes = echocount.echo_table(path)
    sphere = echoes[(echoes.range_m - 5.793).abs() < 0.02]
    assert sphere.ts_db.to_numpy() == pytest.approx(np.full(20, -41.13), abs=0.3)

    for_calibration = [
        point_echoes(block.pings[k : k + 1], block.data, pack_replicas(block.catalog.replicas), 5.0, 7.0)[0][
            "sp_db"
        ]
        for block in calibrated_blocks(find_parts([path]))
        for k in range(len(block.pings))
    ]
    assert for_calibration == pytest.approx(sphere.sp_db.tolist(), abs=0.1)
