"""What an earlier release stored still opens, whole. Never remake an archive: add one for a new format.

Each holds emulated cruises that were stopped, restarted and then killed, so with a sealed segment and a
journal; the results of a replay; and what the emulator sent.
"""

import json
import shutil
import threading
import zlib
from pathlib import Path

import pytest

import echocount
from tests.processes import read_rows

PROFILES = {"adc": "cecs1975", "ek80": "ek80"}


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.zip")), ids=lambda path: path.stem)
def stored(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", PROFILES)
def test_a_cruise_reads_and_carries_on(stored, name):
    cruise, expected = stored / name, json.loads((stored / "expected.json").read_text())[name]
    assert {path.suffix for path in (cruise / "pings").iterdir()} == {".h5", ".journal"}
    pings = list(echocount.read_pings(cruise))
    assert (
        zlib.crc32(b"".join(b"%d" % ping.time_ns + ping.samples.tobytes() for ping in pings))
        == expected["crc"]
    )
    assert [echocount.sv_db(ping)[-20] for ping in pings] == pytest.approx(expected["sv_db"], abs=0.01)

    stop = threading.Event()
    stop.set()
    options = {"publish": "tcp://127.0.0.1:*", "stop": stop, "layers": "seabed:0-5"}
    echocount.acquire(PROFILES[name], stored / "absent", cruise, **options)
    rows = read_rows(cruise)
    assert {(row["stratum"], row["transect"], row["layer"]) for row in rows} == {("bank", "01", "seabed:0-5")}
    assert sum(int(row["count_2"]) for row in rows) == expected["pings"]


def test_results_open_without_their_log(stored):
    shutil.rmtree(stored / "adc")
    assert echocount.seabed_table(stored / "results").seabed_m.tolist() == pytest.approx([20] * 12, abs=0.2)
    assert echocount.echo_table(stored / "results").depth_m.tolist() == pytest.approx([17] * 12, abs=0.1)
    assert echocount.estimate(stored / "results", value="density_2").mean > 0
