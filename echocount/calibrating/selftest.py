"""Send known echoes through a socket, the loop, the log and ZeroMQ, and see what comes out."""

import csv
import socket
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np

from acquisition.counting.rows import by_level
from acquisition.live.endpoints import ANY_PORT
from acquisition.live.subscriber import Subscriber
from acquisition.reading.replaying import replay_into
from acquisition.reading.stored import Stored
from echocount.core.acquiring import record_cruise
from firmware_sim.emulator import Emulator
from firmware_sim.packets import Kind, Packet
from firmware_sim.scene import load_scene
from hw_config.loading import Overrides
from hw_config.settings import Settings
from hw_config.sizing import LEVELS

# Each level has its turn: pings of empty water, and then pings with one fish.
_EMPTY, _FULL = 6, 12
_TURN = _EMPTY + _FULL
_PINGS = LEVELS * _TURN
_ANSWER_S, _PATIENCE_S = 0.25, 20.0


@dataclass(frozen=True)
class LevelCheck:
    """Echoes of one level: sent, published, in intervals.csv, and counted again from the log."""

    level: int
    ts_db: float
    sent: int
    published: int
    in_intervals: int
    from_log: int
    latency_ms: float | None
    passed: bool


@dataclass(frozen=True)
class SelfTest:
    """`latency_ms` is from sending a ping to receiving its message. `problems` are not any one level's."""

    profile: str
    passed: bool
    pings: int
    levels: list[LevelCheck]
    latency_ms: dict[str, float | None]
    problems: list[str]


def run_selftest(settings: Settings, folder: Path) -> SelfTest:
    """Test the chain with these settings, in an empty folder."""
    settings, scene, strengths_db = _bench(settings)
    packets = list(Emulator(settings, load_scene(scene, settings), pings=_PINGS).packets())
    with _live_chain(settings, folder / "cruise") as (link, subscriber):
        messages, latencies_ms = _exchange(packets, link, subscriber)
    again = replay_into(folder / "again", [folder / "cruise"], None, Overrides())
    logged = sum(channel["pings"] for channel in again.channels)
    in_intervals, from_log = _totals(folder / "cruise"), _totals(folder / "again")

    sent, published = np.zeros((2, _PINGS, LEVELS), int)
    for ping, fields in messages.items():
        published[ping] = fields["layers"][0]["counts"]
    levels = []
    for k in range(LEVELS):
        own = slice(k * _TURN + _EMPTY, (k + 1) * _TURN)
        sent[own, k] = 1
        counts = int(published[:, k].sum()), in_intervals[k], from_log[k]
        passed = bool((published[:, k] == sent[:, k]).all()) and set(counts) == {_FULL}
        latency_ms = _quantile(latencies_ms[own], 0.5)
        levels.append(LevelCheck(k + 1, round(strengths_db[k], 1), _FULL, *counts, latency_ms, passed))
    found = sum(fields["seabed_m"] is not None for fields in messages.values())
    stages = {"were published": len(messages), "were logged": logged, "had a seabed": found}
    problems = [f"{count} of {_PINGS} pings {what}." for what, count in stages.items() if count != _PINGS]
    # Open Echo's decoder holds its first frame back until a second confirms it.
    latency = {name: _quantile(latencies_ms[1:], share) for name, share in (("median", 0.5), ("max", 1.0))}
    passed = not problems and all(level.passed for level in levels)
    return SelfTest(settings.profile, passed, _PINGS, levels, latency, problems)


def _bench(settings: Settings) -> tuple[Settings, dict[str, Any], list[float]]:
    """The settings to test, a sea to suit them, and the TS of its fish: one in the middle of each level."""
    sounder, edges_db = settings.sounder, settings.scale.edges_db
    strengths_db = (edges_db + np.diff(edges_db, append=2 * edges_db[-1] - edges_db[-2]) / 2).tolist()
    reach_m = sounder.range_m
    if sounder.format == "open-echo":
        reach_m = sounder.samples * sounder.sample_interval_s * sounder.sound_speed_m_s / 2
    depth_m = 60.0 if sounder.format in ("adc", "simrad") else min(0.75 * reach_m, 12.0)
    ranges_m = depth_m * np.linspace(0.88, 0.76, LEVELS)
    if sounder.format == "ping1d":
        # A pulse is about one sample long, so put the middle of each echo on a sample.
        step_m, delay_m = reach_m / 200, sounder.sound_speed_m_s * sounder.pulse_duration_s / 4
        ranges_m = np.round(ranges_m / step_m) * step_m - delay_m
    fish = [
        {
            "ts_db": ts_db,
            "range_m": float(ranges_m[k]),
            "pings": list(range(k * _TURN + _EMPTY, (k + 1) * _TURN)),
        }
        for k, ts_db in enumerate(strengths_db)
    ]
    scene = {"seabed": {"depth_m": depth_m + (sounder.draft_m or 0.0)}, "fish": fish}
    # The echoes enter behind the transducer, so its calibration and the water have no part in them.
    output = settings.output.model_copy(update={"layers": (f"seabed:0-{depth_m / 3:.2f}",)})
    changes = {"calibration": (), "water": type(settings.water)(), "output": output}
    return settings.model_copy(update=changes), scene, strengths_db


@contextmanager
def _live_chain(settings: Settings, cruise: Path) -> Iterator[tuple[socket.socket, Subscriber]]:
    """A running `acquire`: the sounder's end of its link, and a subscriber that it is known to reach."""
    stop, ready = Event(), Future[str]()

    def hear(topic: str, fields: dict[str, Any]) -> None:
        if topic == "ready":
            ready.set_result(fields["publish"])

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1, "acquire") as pool:
        source = f"socket://127.0.0.1:{server.getsockname()[1]}"
        loop = pool.submit(record_cruise, settings, source, cruise.resolve(), ANY_PORT, stop, hear)
        try:
            while not ready.done():
                if loop.done():
                    loop.result()
                time.sleep(0.02)
            server.settimeout(_PATIENCE_S)
            with (
                closing(server.accept()[0]) as link,
                Subscriber(ready.result(), ("ping", "status")) as subscriber,
            ):
                link.settimeout(_PATIENCE_S)
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                subscriber.receive(_PATIENCE_S)
                yield link, subscriber
                stop.set()
                loop.result()
        finally:
            stop.set()


def _exchange(
    packets: list[Packet], link: socket.socket, subscriber: Subscriber
) -> tuple[dict[int, dict[str, Any]], np.ndarray]:
    """Send each ping once the last has been answered. Returns the messages by ping, and their latency."""
    messages: dict[int, dict[str, Any]] = {}
    sent_s, heard_s = np.full((2, _PINGS), np.nan)
    for packet in packets:
        if packet.kind != Kind.PING:
            link.sendall(packet.data)
            continue
        sent_s[packet.ping] = time.perf_counter()
        link.sendall(packet.data)
        until_s = time.monotonic() + (_PATIENCE_S if packet.ping == _PINGS - 1 else _ANSWER_S)
        while packet.ping not in messages and time.monotonic() < until_s:
            message = subscriber.receive(_ANSWER_S)
            if message and message.topic == "ping" and (ping := message.fields["seq"]) < _PINGS:
                heard_s[ping], messages[ping] = time.perf_counter(), message.fields
    return messages, 1000 * (heard_s - sent_s)


def _totals(folder: Path) -> list[int]:
    with Stored(folder).intervals_path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return [sum(int(row[name] or 0) for row in rows) for name in by_level("count")]


def _quantile(values: np.ndarray, share: float) -> float | None:
    known = values[~np.isnan(values)]
    return round(float(np.quantile(known, share)), 3) if len(known) else None
