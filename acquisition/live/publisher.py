"""The ZeroMQ topics. docs/formats.md has each message."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import zmq

from acquisition.block import Channel
from acquisition.counting.rows import iso_time
from acquisition.live.endpoints import bind
from dsp.arrays import Array
from dsp.count.brief import BRIEF_LAYER, BRIEF_PING, brief
from dsp.records import flag_names

if TYPE_CHECKING:  # the counting is slow to import, and the link opens before it
    from acquisition.counting.measurer import Measurement
    from acquisition.counting.tally import Interval

ECHOGRAM_BINS = 512
ECHOGRAM_FLOOR_DB, ECHOGRAM_STEP_DB = -110.0, 0.5  # byte 0 is no data

# A school's measures, with the decimals that its message and its export give them.
SCHOOL_DECIMALS = dict.fromkeys(("latitude", "longitude"), 6) | dict.fromkeys(
    (
        *("depth_m", "top_m", "bottom_m", "above_seabed_m", "length_m", "height_m"),
        *("image_length_m", "image_height_m", "beams", "sv_db", "nasc"),
    ),
    2,
)

_QUEUE_MESSAGES = 10_000  # for each subscriber. One that falls further behind misses messages.
_MORE, _EVENTS = int(zmq.SNDMORE), int(zmq.EVENTS)


def echogram_bytes(sv_db: Array) -> Array:
    """Sv as bytes for a display."""
    steps = np.clip((sv_db - ECHOGRAM_FLOOR_DB) / ECHOGRAM_STEP_DB + 0.5, 1, 255)
    return np.nan_to_num(steps).astype(np.uint8)


class Publisher:
    """A PUB socket that also hears who subscribes. Sending never waits."""

    def __init__(self, context: "zmq.Context[Any]", endpoint: str, layers: tuple[str, ...]) -> None:
        self._socket = context.socket(zmq.XPUB)
        self._socket.sndhwm, self._socket.maxmsgsize, self._socket.linger = _QUEUE_MESSAGES, 1024, 1000
        self.endpoint = bind(self._socket, endpoint)
        # pyzmq's own send only adds options that we do not use.
        self._send = super(zmq.Socket, self._socket).send  # type: ignore[misc]
        self._layers = [json.dumps(layer) for layer in layers]
        self._seq: Counter[bytes] = Counter()
        self._heads: dict[Any, str] = {}
        self._prefixes: set[bytes] = set()
        self.wants_echogram = False

    def listen(self) -> None:
        """Take note of subscriptions."""
        while self._socket.get(_EVENTS) & 1:
            message = self._socket.recv()
            if message and b"echogram".startswith(message[1:]):
                (self._prefixes.add if message[0] == 1 else self._prefixes.discard)(message[1:])
                self.wants_echogram = bool(self._prefixes)

    def send(self, topic: bytes, fields: dict[str, Any], binary: bytes | None = None) -> None:
        """Publish a message, with its topic's next `seq`."""
        self._send(topic, _MORE)
        self._send(
            json.dumps({"seq": self._seq[topic]} | fields, allow_nan=False).encode(),
            0 if binary is None else _MORE,
        )
        if binary is not None:
            self._send(binary)
        self._seq[topic] += 1

    def pings(self, measured: "Measurement") -> None:
        """A `ping` message for each. They are written by hand, as a ping's latency is mostly this."""
        numbers = np.empty((len(measured.picks), BRIEF_PING + BRIEF_LAYER * len(self._layers)), np.int64)
        brief(measured.picks, measured.cells, numbers)
        seq = self._seq[b"ping"]
        for row in numbers.tolist():
            index, time_ns, seabed_mm, flags = row[:BRIEF_PING]
            channel = measured.channels[index]
            if channel not in self._heads:
                self._heads[channel] = (
                    f'"channel":{json.dumps(channel.id)},"frequency_hz":{round(channel.frequency_hz)}'
                )
            layers = []
            for k, name in enumerate(self._layers):
                volume_cm3, a, b, c, d = row[
                    BRIEF_PING + BRIEF_LAYER * k : BRIEF_PING + BRIEF_LAYER * (k + 1)
                ]
                densities = "null,null,null,null"
                if volume_cm3:
                    each = 1e9 / volume_cm3
                    densities = (
                        f"{a * each:.7g},{b * each:.7g},{c * each:.7g},{d * each:.7g}"
                        if a or b or c or d
                        else "0,0,0,0"
                    )
                layers.append(
                    f'{{"layer":{name},"volume_m3":{volume_cm3 / 1e6},'
                    f'"counts":[{a},{b},{c},{d}],"densities":[{densities}]}}'
                )
            text = (
                f'{{"seq":{seq},{self._heads[channel]},"time":"{iso_time(time_ns)}",'
                f'"seabed_m":{seabed_mm / 1000 if seabed_mm else "null"},"layers":[{",".join(layers)}],'
                f'"flags":{json.dumps(flag_names(flags)) if flags else "[]"}}}'
            )
            self._send(b"ping", _MORE)
            self._send(text.encode())
            seq += 1
        self._seq[b"ping"] = seq

    def echograms(self, measured: "Measurement", sv_db: Array, depths_m: Array) -> None:
        """An `echogram` message for each ping."""
        for fields, trace in zip(echogram_fields(measured, depths_m), echogram_bytes(sv_db), strict=True):
            self.send(b"echogram", fields, trace.tobytes())

    def interval(self, interval: "Interval") -> None:
        """An interval's rows, and a size histogram for each."""
        histograms = [None if np.isnan(fish[0]) else fish.round(6).tolist() for fish in interval.histograms]
        self.send(
            b"interval", {"rows": interval.rows, "first_db": interval.first_db, "histograms": histograms}
        )

    def close(self) -> None:
        """Close, giving subscribers a second to take what is queued."""
        self._socket.close()


def school_fields(schools: Array, channels: Sequence[Channel]) -> list[dict[str, Any]]:
    """The JSON of each school's message. `channels` are in the order that the results number them."""
    return [
        {
            "start": iso_time(int(school["start_ns"])),
            "end": iso_time(int(school["end_ns"])),
            "channel": channels[school["channel"]].id,
            "frequency_hz": round(channels[school["channel"]].frequency_hz),
            "class": school["name"].decode(),
            "fish": bool(school["fish"]),
            "pings": int(school["pings"]),
        }
        | {
            name: round(float(school[name]), places) if math.isfinite(school[name]) else None
            for name, places in SCHOOL_DECIMALS.items()
        }
        | {
            "response_db": sorted(
                [round(channel.frequency_hz), round(db, 2) + 0.0]
                for channel, db in zip(channels, school["response_db"].tolist(), strict=False)
                if math.isfinite(db)
            )
        }
        for school in schools
    ]


def echogram_fields(measured: "Measurement", depths_m: Array) -> list[dict[str, Any]]:
    """The JSON of each ping's `echogram` message."""
    echoes = measured.echoes
    levels = np.where(echoes["size_level"] > 0, echoes["size_level"], echoes["level"]).tolist()
    marks = list(zip(echoes["depth_m"].astype(float).round(2).tolist(), levels, strict=True))
    messages, first = [], 0
    picks = measured.picks[["channel", "time_ns", "seabed_m", "echoes"]].tolist()
    for (channel, time_ns, seabed_m, count), (top_m, bottom_m) in zip(picks, depths_m.tolist(), strict=True):
        depths = {"top_m": top_m, "bottom_m": bottom_m, "seabed_m": seabed_m}
        messages.append(
            {"channel": measured.channels[channel].id, "time": iso_time(time_ns)}
            | {name: round(value, 3) if value == value else None for name, value in depths.items()}
            | {"floor_db": ECHOGRAM_FLOOR_DB, "step_db": ECHOGRAM_STEP_DB}
            | {"echoes": [mark for mark in marks[first : first + count] if mark[1]]}
        )
        first += count
    return messages
