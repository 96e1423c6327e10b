"""What an earlier release stored still opens, whole. Never remake an archive: add one for a new format.

Each holds emulated cruises that were stopped, restarted and then killed, so with a sealed segment and a
journal; the results of a replay; and what the emulator sent.
"""

import json
import shutil
import threading
import zlib
from pathlib import Path

import h5py
import pytest

import echocount
from tests.processes import read_rows

PROFILES = {"adc": "cecs1975", "ek80": "ek80"}


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format-*.zip")), ids=lambda path: path.stem)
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


@pytest.mark.slow
@pytest.mark.parametrize("name", PROFILES)
def test_verify_says_what_it_could_not_check_and_misses_no_segment(stored, name):
    with h5py.File(stored / name / "pings/00000001.h5") as file:
        version = file.attrs["format_version"]
    found = echocount.verify(stored / name)
    assert found.whole and found.pings == len(list(echocount.read_pings(stored / name)))
    unchecked = " ".join(found.unchecked)
    assert "not sealed yet" in unchecked
    assert (f"format {version}" in unchecked and "the cruise's settings" in unchecked) == (version < 3)
    (stored / name / "pings/00000002.journal").unlink()
    assert [(gap.first, gap.last) for gap in echocount.verify(stored / name).missing] == [(2, 2)]


def test_results_open_without_their_log(stored):
    shutil.rmtree(stored / "adc")
    assert echocount.seabed_table(stored / "results").seabed_m.tolist() == pytest.approx([20] * 12, abs=0.2)
    assert echocount.echo_table(stored / "results").depth_m.tolist() == pytest.approx([17] * 12, abs=0.1)
    assert echocount.estimate(stored / "results", value="density_2").mean > 0


def test_the_parity_of_format_3_still_mends(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-3.zip"), tmp_path)
    path = tmp_path / "adc/pings/00000001.h5"
    sound = path.read_bytes()
    path.write_bytes(bytes(4096) + sound[4096:])
    assert echocount.verify(path, repair=True).repaired == [str(path)]
    assert path.read_bytes().startswith(sound[: sound.index(b"ECPARITY")])


def test_a_corrected_mark_of_format_3_still_renames_its_run(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("correction-3.zip"), tmp_path / "cruise")
    echocount.replay(tmp_path / "cruise", tmp_path / "r")
    assert {(row["stratum"], row["transect"]) for row in read_rows(tmp_path / "r")} == {("bank", "8")}
    assert [event["kind"] for event in echocount.info(tmp_path / "cruise").events] == [
        "run_start",
        "run_end",
        "correction",
    ]


def test_edits_of_format_1_give_what_they_gave(tmp_path):
    scene = {"patch": [], "layer": [{"layer": "surface:5-45", "sv_db": -70, "speckle": False}]}
    echocount.emulate("ek60", tmp_path / "a.raw", scene, pings=32)
    edits = Path(__file__).with_name("edits-1.json")
    echocount.replay(tmp_path / "a.raw", tmp_path / "r", edits=edits, layers="surface:10-40")
    (row,), classes = read_rows(tmp_path / "r"), echocount.class_table(tmp_path / "r").set_index("class")
    assert (row["stratum"], row["transect"], float(row["thickness_m"])) == ("Bank", "01", 28)
    metres = classes["nasc"][["Herring", "Muck", "Sei å"]] / 4.310  # the NASC of a metre of the layer
    assert metres.tolist() == pytest.approx([7.5, 2.5, 2], rel=0.01) and not classes["fish"]["Muck"]
    assert json.loads((tmp_path / "r/summary.json").read_text())["review"]["checked_share"] == 0.5
