"""Open Echo's scale, against frames that are worked out from its receiver's volts."""

import json

import numpy as np
import pytest

import echocount
from acquisition.decode import make_decoder
from acquisition.log.journal import encode_block, encode_catalog, encode_context
from acquisition.log.segment import Context
from acquisition.wire import open_echo

FORMER = {"sounder": {"db_per_count": 0.3, "frequency_hz": 200_000, "pulse_duration_s": 0.00008}}
STOCK = {"sounder": {"db_per_count": 0.66, "frequency_hz": 40_000, "pulse_duration_s": 0.0004}}
RANGE_M = np.arange(1800) * 13.2e-6 * 1440 / 2
ECHOES = [(start_m <= RANGE_M) & (start_m + 0.288 > RANGE_M) for start_m in (3, 12)]


def capture():
    """Two equal fish, at 3 m and 12 m, through 29.7 mV/dB into a 10-bit ADC of 5 V that drops two bits."""
    level_db = np.full(1800, 10.0)
    for echo, range_m in zip(ECHOES, (3, 12), strict=True):
        level_db[echo] = 85 - 40 * np.log10(range_m) - 2 * 0.01 * range_m
    return open_echo.frame((level_db * 0.0297 / 5 * 1024).astype(int) >> 2) * 5


def deep_less_shallow_db(ping):
    shallow, deep = (np.median(echocount.sp_db(ping)[echo]) for echo in ECHOES)
    return deep - shallow


def test_a_fish_reads_the_same_at_any_depth(tmp_path):
    (tmp_path / "capture").write_bytes(capture())
    ping = next(echocount.read_pings(tmp_path / "capture", "open-echo"))
    assert (ping.frequency_hz, deep_less_shallow_db(ping)) == (40_000, pytest.approx(0, abs=0.66))
    assert "db_per_count" not in " ".join(echocount.info(tmp_path / "capture", "open-echo").problems)


def test_an_old_log_keeps_its_scale_until_it_is_corrected(tmp_path):
    settings, cruise = echocount.settings("open-echo", config=FORMER), tmp_path / "cruise"
    (block,) = make_decoder(settings).feed(capture(), 10**18)
    records = encode_context(Context(settings.model_dump_json(), None)), encode_catalog(block.catalog)
    (cruise / "pings").mkdir(parents=True)
    (cruise / "pings/00000001.journal").write_bytes(b"".join((*records, encode_block(block))))
    assert deep_less_shallow_db(next(echocount.read_pings(cruise))) == pytest.approx(13.5, abs=1)
    assert "db_per_count = 0.66" in " ".join(echocount.replay(cruise, tmp_path / "old").warnings)
    assert "db_per_count" not in " ".join(echocount.replay(cruise, tmp_path / "new", config=STOCK).warnings)
    with echocount.open_recording(tmp_path / "new") as corrected:
        assert deep_less_shallow_db(next(corrected.pings())) == pytest.approx(0, abs=0.66)


def test_old_results_of_a_capture_keep_their_pings(tmp_path):
    (tmp_path / "capture").write_bytes(capture())
    echocount.replay(tmp_path / "capture", tmp_path / "old", "open-echo", config=FORMER)
    summary = json.loads((tmp_path / "old/summary.json").read_text())
    summary["given"]["changes"] = []  # as when those were the profile's own values
    (tmp_path / "old/summary.json").write_text(json.dumps(summary))
    with echocount.open_recording(tmp_path / "old") as old:
        assert next(old.pings("200kHz")).settings["step_db"] == pytest.approx(0.3)
    assert echocount.write_export(tmp_path / "old", "netcdf", tmp_path / "sv.nc").count == 5
