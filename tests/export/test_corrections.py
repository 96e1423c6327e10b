"""Echoview and Simrad files as overrides in `replay`."""

import json
import struct
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echocount
from acquisition.block import Channel
from acquisition.exchange.ecs import read_ecs
from acquisition.exchange.regions import read_evr
from acquisition.exchange.seabed_lines import read_evl, read_seabed
from echocount import InputError

CHANNELS = [Channel("a", 38e3), Channel("b", 120e3)]
EVL = "EVBD 3 13.0\n2\n20240601 1200000000  40.0 3\n20240601 1200100000  48.0 1\n"
ECS = "Version 1.00\nSoundSpeed = 1490.0\nSourceCal T1\n  Frequency = 120.00\n  TransducerGain = 26.1 # dB\n"


def evr(*regions):
    """From (first second, last second, top, bottom, type)."""
    text = f"EVRG 7 13.0\n{len(regions)}\n"
    for number, (start, end, top, bottom, kind) in enumerate(regions, 1):
        corners = ((start, top), (start, bottom), (end, bottom), (end, top))
        points = " ".join(f"20240601 1200{round(second * 1e4):06} {depth}" for second, depth in corners)
        text += f"\n13 4 {number} 0 2 -1 0\n2\nA note\n\n0\nBad\n{points} {kind} \nRegion {number}\n"
    return text


def saved(folder, name, text, encoding="utf-8-sig"):
    (folder / name).write_text(text, encoding, newline="\r\n")
    return folder / name


@pytest.fixture(scope="module")
def uniform(tmp_path_factory):
    """32 pings in 20 s, through a layer whose NASC is 43.10 for each 10 m."""
    path = tmp_path_factory.mktemp("uniform") / "a.raw"
    scene = {
        "layer": [{"layer": "surface:5-45", "sv_db": -70, "speckle": False}],
        "channel": [{"frequency_hz": hz, "gain_db": 26} for hz in (38e3, 70e3)],
    }
    echocount.emulate("ek60", path, scene, pings=32)
    return path


def counted(path, out, **options):
    warnings = echocount.replay(path, out, layers="surface:20-30", **options).warnings
    return pd.read_csv(out / "intervals.csv"), warnings


def test_bad_data_leaves_the_effort_and_empty_water_stays_in_it(uniform, tmp_path):
    plain = counted(uniform, tmp_path / "r")[0].iloc[0]
    for region, pings, volume, nasc in [
        ((0, 9.9, -9999.99, 9999.99, 0), 16, 0.5, 43.10),
        ((0, 9.9, -9999.99, 9999.99, 4), 32, 1, 21.55),
        ((0, 30, 25, 40, 0), 32, (25**3 - 20**3) / (30**3 - 20**3), 21.55),
        ((0, 30, 25, 40, 4), 32, 1, 21.55),
        ((0, 30, 0, 99, 1), 32, 1, 43.10),
    ]:
        rows, warnings = counted(uniform, tmp_path / "r", regions=saved(tmp_path, "a.evr", evr(region)))
        row = rows.iloc[0]
        assert row["pings"] == pings and bool(warnings) == (region[-1] == 1)
        assert (row["volume_m3"] / plain["volume_m3"], row["nasc"]) == pytest.approx((volume, nasc), rel=0.03)
        assert ("excluded" in str(row["flags"])) == (region[-1] == 0)


def test_a_line_replaces_the_seabed_where_it_reaches_and_later_exports_agree(cli, uniform, tmp_path):
    line = saved(tmp_path, "a.evl", EVL)
    gap = saved(tmp_path, "b.evl", "EVBD 3 13.0\n1\n20240601 1200006250 50 0\n")
    cli("replay", uniform, "--out", tmp_path / "r", "--seabed", line, "--seabed", gap)
    expected = np.r_[40, np.nan, np.linspace(41, 48, 15), [60] * 15]
    for options in ({}, {"interval": "5s"}):
        depths_m = echocount.seabed_table(tmp_path / "r", channel=2, **options)["seabed_m"].to_numpy()
        np.testing.assert_allclose(depths_m[:17], expected[:17], atol=1e-3)
        np.testing.assert_allclose(depths_m[17:], expected[17:], atol=0.5)
    with pytest.raises(InputError, match="is an input"):
        echocount.write_export(tmp_path / "r", "evl", line)
    saved(tmp_path, "a.evl", EVL.replace("48", "49"))
    with pytest.raises(InputError, match="since changed"):
        echocount.seabed_table(tmp_path / "r", interval="5s")


def test_an_exported_line_reads_back(tmp_path):
    echocount.emulate("cecs1975", tmp_path / "a.bin", pings=40, faults=["attenuated@5"])
    echocount.write_export(tmp_path / "a.bin", "evl", tmp_path / "a.evl", "cecs1975")
    blind = {"seabed": {"max_range_m": 10}}
    echocount.replay(tmp_path / "a.bin", tmp_path / "r", "cecs1975", seabed=tmp_path / "a.evl", config=blind)
    pd.testing.assert_frame_equal(
        echocount.seabed_table(tmp_path / "r"),
        echocount.seabed_table(tmp_path / "a.bin", "cecs1975"),
        atol=0.002,
    )


def test_a_gain_changes_only_its_channel_and_is_kept(uniform, tmp_path):
    text = "Version 1.00\nSourceCal T1\nFrequency = 70\nEk60TransducerGain = 24.5\nTransmittedPower = 5\n"
    rows, warnings = counted(uniform, tmp_path / "r", calibration=saved(tmp_path, "a.ecs", text))
    assert rows["sv_db"].tolist() == pytest.approx([-70, -67], abs=0.1)
    assert "ignored TransmittedPower" in warnings[0] and "38 kHz" in warnings[1]
    summary = json.loads((tmp_path / "r" / "summary.json").read_text())
    assert [entry["gain_db"] for entry in summary["settings"]["calibration"]] == [24.5]
    (tmp_path / "a.ecs").unlink()
    again = echocount.echoview_table(tmp_path / "r", layers="surface:25-35")
    assert again["Sv_mean"].tolist() == pytest.approx([-70, -67], abs=0.1)


def test_sourcecals_go_by_frequency_or_else_by_order(tmp_path):
    def entries(text, channels=CHANNELS):
        return read_ecs(saved(tmp_path, "a.ecs", text), channels)

    assert entries(ECS)[0] == [{"sound_speed_m_s": 1490}, {"frequency_hz": 120e3, "gain_db": 26.1}]
    by_order = "SourceCal T2\nMinorAxis3dbBeamAngle = 7,1\nLocalCal Mine\nSoundSpeed = 1400\n"
    assert entries(by_order)[0] == [{"frequency_hz": 120e3, "width_along_deg": 7.1}]
    assert entries(by_order, [Channel("a", 38e3), Channel("b", 38e3)])[0][0]["channel"] == "b"
    found, warnings = entries(by_order, CHANNELS[:1])
    assert not found and "LocalCal" in warnings[0] and "no channel 2" in warnings[1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    line = read_evl(saved(tmp_path, "a", "\n" + EVL.replace("\n", " \n\n").replace("40.0", "40,5"), encoding))
    assert line.depths_m.tolist() == [40.5, 48] and np.diff(line.times_ns) == 10**10
    regions, _, others = read_evr(
        saved(tmp_path, "a", evr((0, 1, 2, 3, 0)).replace("Region 1", "").replace("note", "é"), encoding)
    )
    assert regions[0].depths_m.tolist() == [2, 3, 3, 2] and not others


@pytest.mark.parametrize(
    ("argument", "text", "message"),
    [
        ("seabed", EVL.replace("\n2\n", "\n3\n"), "states 3 points and holds 2"),
        ("seabed", EVL.replace("20240601", "20241301"), "line 3: .* is no time"),
        ("seabed", EVL.replace("48.0", "nan"), "line 4: 'nan' is no number"),
        ("seabed", ECS, "EVBD"),
        ("regions", EVL, "EVRG"),
        ("regions", evr((0, 1, 2, 3, 0)).replace("13 4", "13 5"), "line 10: .* 5 points"),
        ("regions", evr((0, 1, 2, 3, 0)).partition("Bad")[0], "ends before"),
        ("calibration", ECS.replace("1490", "149"), "line 2: SoundSpeed = 149.0 is impossible"),
        ("calibration", EVL, "line 1"),
        ("calibration", "", "no calibration"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(uniform, tmp_path, argument, text, message):
    with pytest.raises(InputError, match=message):
        echocount.replay(uniform, tmp_path / "r", **{argument: saved(tmp_path, "a.txt", text)})
    assert not (tmp_path / "r").exists()


@given(st.integers(0, 400), st.integers(0, 12), st.text("0123456789 \n=#.-eT²٣", max_size=12))
def test_a_damaged_file_is_read_or_refused(tmp_path, at, cut, junk):
    for read, text in (
        (read_evl, EVL),
        (read_evr, evr((0, 1, 2, 3, 0))),
        (lambda p: read_ecs(p, CHANNELS), ECS),
    ):
        start = at % len(text)
        with suppress(InputError):
            assert read(saved(tmp_path, "a", text[:start] + junk + text[start + cut :])) is not None


def test_the_sounders_own_seabed_is_used_for_each_channel(dy1201, tmp_path):
    data = dy1201.with_suffix(".bot").read_bytes()
    depths_m = [struct.unpack_from("<5d", part, 12) for part in data.split(b"BOT0")[1:]]
    assert not echocount.replay(dy1201, tmp_path / "r", seabed=dy1201.parent).warnings
    assert echocount.seabed_table(tmp_path / "r")["seabed_m"].to_numpy() == pytest.approx(
        np.ravel(depths_m), abs=1e-3
    )
    (tmp_path / "cut.bot").write_bytes(data[:-10])
    for path, message in ((tmp_path / "cut.bot", "cut short"), (dy1201, "no seabed depths")):
        with pytest.raises(InputError, match=message):
            read_seabed(path)


def test_real_echoview_files(reference, dy1201, tmp_path):
    folder = reference / "echoview"
    line = read_evl(folder / "transect.evl")
    assert (
        len(line.times_ns) == 3171 and line.depths_m[0] == 442.996834 and np.isnan(line.depths_m).sum() == 1
    )
    assert line.times_ns[0] == pd.Timestamp("2019-07-02T18:39:41.321Z").value
    bad, _, others = read_evr(folder / "transect.evr")  # its header says 19
    assert len(bad) + others == 20 and bad[-1].depths_m.tolist() == [220, 350, 350, 220]

    # Its three SourceCals are for 18, 38 and 120 kHz, and this ship has 70 kHz in third place.
    files = {"seabed": folder, "regions": folder, "calibration": folder / "Summer2017_JuneCal_3freq.ecs"}
    said = " ".join(echocount.replay(dy1201, tmp_path / "r", **files).warnings)
    assert (
        "T3 goes to 120 kHz" in said
        and f"ignored {others} of 20" in said
        and "transect.evr: changed nothing" in said
    )
    settings = json.loads((tmp_path / "r" / "summary.json").read_text())["settings"]
    gains = {entry["frequency_hz"]: entry["gain_db"] for entry in settings["calibration"]}
    assert gains == {18e3: 22.95, 38e3: 26.07, 120e3: 26.55}
    entries, _ = read_ecs(folder / "JR230.ecs", [*CHANNELS, Channel("c", 200e3)])
    assert [entry["width_along_deg"] for entry in entries] == [7.0, 7.0, 8.0]
