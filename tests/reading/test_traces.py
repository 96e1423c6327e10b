"""The console's history shows the stored seabed and echoes, and measures only the pings that have none."""

import shutil

import numpy as np
import pytest

import echocount
from acquisition.counting.results import read_results
from acquisition.reading import lookup, traces
from acquisition.reading.traces import Traces

MARKED_M = 12.345  # a seabed that no measurement of this sea gives


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(lookup, "_INDEXED_ROWS", 7)


def shown(folder, number, channel_id):
    fields = Traces(folder).draw(number, channel_id).fields
    return [ping["seabed_m"] for ping in fields], [ping["echoes"] for ping in fields]


def stored(folder, channel_id):
    seabed, echoes = (
        table(folder, channel=channel_id) for table in (echocount.seabed_table, echocount.echo_table)
    )
    depths_m = [echoes["depth_m"][echoes["ping"] == ping].tolist() for ping in seabed["ping"]]
    return seabed["seabed_m"].tolist(), depths_m


def mark_picks(folder, kept):
    """Keep only the first picks and their echoes, as in a live cruise, and give them the marked seabed."""
    picks, echoes = (np.array(read_results(folder, name)) for name in ("picks", "echoes"))
    picks["seabed_m"] = MARKED_M
    for name, rows in (
        ("picks", picks[:kept]),
        ("echoes", echoes[echoes["time_ns"] < picks["time_ns"][kept]]),
    ):
        path = folder / "results" / f"{name}.bin"
        path.write_bytes(path.read_bytes().partition(b"\n")[0] + b"\n" + rows.tobytes())


def test_each_file_gets_its_own_rows_although_the_clock_was_set_back(two_channels, tmp_path, monkeypatch):
    first = np.datetime64(next(echocount.read_pings(two_channels.raw)).time_ns, "ns").astype("datetime64[s]")
    files = [two_channels.raw]
    for seed, hours in ((3, -2), (4, -1)):
        ship = {"start_time": f"{first + np.timedelta64(hours, 'h')}Z"}
        files.append(tmp_path / f"{seed}.raw")
        echocount.emulate("ek60", files[-1], two_channels.scene | {"ship": ship}, seed=seed, pings=80)
    channel_id = echocount.replay(files, tmp_path / "out").channels[1]["id"]
    monkeypatch.setattr(traces, "Recount", lambda *args: pytest.fail("it measured"))
    seabed_m, depths_m = stored(tmp_path / "out", channel_id)
    for number in range(3):
        own, (seabeds, echoes) = (
            slice(80 * number, 80 * (number + 1)),
            shown(tmp_path / "out", number, channel_id),
        )
        assert seabeds == pytest.approx(seabed_m[own], abs=0.0011)
        assert any(echoes)
        assert [[depth_m for depth_m, _ in ping] for ping in echoes] == [
            pytest.approx(ping, abs=0.006) for ping in depths_m[own]
        ]


@pytest.mark.parametrize("kept", [0, 60])
def test_pings_beyond_the_results_are_measured(two_channels, tmp_path, kept):
    folder = shutil.copytree(two_channels.results, tmp_path / "results")
    channel_id = echocount.info(two_channels.raw).channels[1].id
    seabed_m, echoes = shown(folder, 0, channel_id)
    mark_picks(folder, kept)
    seabed_now_m, echoes_now = shown(folder, 0, channel_id)
    assert seabed_now_m == pytest.approx([MARKED_M] * (kept // 2) + seabed_m[kept // 2 :], abs=0.3)
    assert echoes_now[: kept // 2] == echoes[: kept // 2]
    assert any(echoes_now[kept // 2 :])
    assert not Traces(folder).draw(0, channel_id).final


def test_a_file_whose_times_were_counted_twice_takes_no_other_files_rows(two_channels, tmp_path):
    deeper = two_channels.scene | {"seabed": {"depth_m": 55}}
    echocount.emulate("ek60", tmp_path / "deeper.raw", deeper, seed=2, pings=80)
    channel_id = echocount.replay([two_channels.raw, tmp_path / "deeper.raw"], tmp_path / "out").channels[0][
        "id"
    ]
    assert len(set(read_results(tmp_path / "out", "picks")["time_ns"])) == 80
    assert shown(tmp_path / "out", 0, channel_id)[0][0] == pytest.approx(40, abs=1)
    assert shown(tmp_path / "out", 1, channel_id)[0] == pytest.approx([55] * 80, abs=1)
