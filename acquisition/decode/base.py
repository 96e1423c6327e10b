"""What all decoders share: the bytes left over, the count of losses, and the making of blocks."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from acquisition.block import MESSAGE, Block, Catalog, Channel
from dsp.arrays import Array, Bytes, Record, record
from dsp.jit import subkernel
from dsp.ping.given import sounder_values
from dsp.records import PING, WATER_FIELDS
from hw_config.settings import Settings

LOSS_NAMES = ("bad_frames", "skipped_bytes", "lost_frames", "skipped_frames", "unconfigured_pings")
BAD, SKIPPED_BYTES, LOST, SKIPPED_FRAMES, UNCONFIGURED = range(len(LOSS_NAMES))

# A scan's progress. `astray` is set between damage and the next good frame, and `after_loss` until the next
# ping. `counter` is the device's last frame number, or -1. Looking past an unfinished frame, the scan has
# found no other that starts before `searched_to`, or has found one at `found_at`.
SCAN = record(
    *(
        (name, "i8")
        for name in (
            "at",
            "pings",
            "messages",
            "now_ns",
            "time_ns",
            "period_ns",
            "counter",
            "clock_ns",
            "anchor_ns",
            "searched_to",
            "found_at",
        )
    ),
    ("heave_m", "f8"),
    ("losses", "i8", (len(LOSS_NAMES),)),
    *((name, "?") for name in ("live", "final", "astray", "after_loss", "lossy", "locked", "big_endian")),
)

LATEST_NS = 7_258_118_400 * 10**9  # the year 2200. A later time stamp is damage.

_MAX_ROWS = 8192
_NO_BYTES = np.empty(0, np.uint8)


@subkernel
def lose(scan: Record, kind: int, amount: int) -> None:
    """Count a loss. A frame that is merely of no use to us does not cast doubt on the next ping."""
    scan["losses"][kind] += amount
    scan["lossy"] = True
    scan["after_loss"] |= kind != SKIPPED_FRAMES


@subkernel
def skip_byte(scan: Record) -> None:
    """Step over a byte that starts no good frame. A run of them counts as one bad frame."""
    lose(scan, BAD, 0 if scan["astray"] else 1)
    lose(scan, SKIPPED_BYTES, 1)
    scan["astray"] = True
    scan["at"] += 1


@subkernel
def count_frame(scan: Record, counter: int) -> bool:
    """Follow a 32-bit frame counter, and count the frames that it skips. False if it has started again."""
    skipped = (counter - scan["counter"] - 1) & 0xFFFFFFFF if scan["counter"] >= 0 else 0
    scan["counter"] = counter
    if 0 < skipped < 1 << 24:
        lose(scan, LOST, skipped)
    return skipped < 1 << 24 or skipped == 0xFFFFFFFF


@subkernel
def arrival_ns(scan: Record) -> int:
    """The time of a ping with no clock of its own: now when live, and one period on in a capture."""
    paced = scan["period_ns"] > 0 and scan["time_ns"] > 0
    scan["time_ns"] = scan["time_ns"] + scan["period_ns"] if paced else scan["now_ns"]
    return int(scan["time_ns"])


@subkernel
def add_ping(
    scan: Record, pings: Array, template: Record, time_ns: int, header_bytes: int, count: int
) -> int:
    """Start a ping from a template, for the frame at the scan's place. Returns its row."""
    row = scan["pings"]
    pings[row] = template
    ping = pings[row]
    ping["time_ns"], ping["count"], ping["after_loss"] = time_ns, count, scan["after_loss"]
    ping["header_at"], ping["header_bytes"], ping["samples_at"] = (
        scan["at"],
        header_bytes,
        scan["at"] + header_bytes,
    )
    scan["pings"], scan["after_loss"] = row + 1, False
    return int(row)


@subkernel
def add_message(scan: Record, messages: Array, kind: int, time_ns: int, at: int, length: int) -> None:
    """Keep something that is not a ping."""
    message = messages[scan["messages"]]
    message["ping"], message["time_ns"], message["kind"] = scan["pings"], time_ns, kind
    message["at"], message["length"] = at, length
    scan["messages"] += 1


@subkernel
def has_room(scan: Record, pings: Array, messages: Array) -> bool:
    """Whether another frame of either kind would fit."""
    return bool(scan["pings"] < len(pings) and scan["messages"] < len(messages))


@subkernel
def begin(scan: Record, now_ns: int, final: bool) -> None:
    """Start on a new block."""
    scan["searched_to"] = max(scan["searched_to"] - scan["at"], 0)
    scan["found_at"] = max(scan["found_at"] - scan["at"], 0)
    scan["at"] = scan["pings"] = scan["messages"] = 0
    scan["now_ns"], scan["final"] = now_ns, final


@subkernel
def progress(scan: Record) -> tuple[int, int, int, bool]:
    """Bytes used, pings, messages, and whether anything was lost."""
    return scan["at"], scan["pings"], scan["messages"], scan["lossy"]


def blank_ping(encoding: int, settings: Settings | None = None, **values: float) -> Array:
    """A one-row template, with the profile's values and then `values`."""
    values = (sounder_values(settings) if settings else {}) | values
    ping = np.zeros(1, PING)
    ping["encoding"], ping["sectors"], ping["angles_at"], ping["replica"] = encoding, 1, -1, -1
    ping["effective_duration_s"] = ping["echo_duration_s"] = values.get("pulse_duration_s", 0.0)
    ping[list(WATER_FIELDS)] = np.nan
    for name, value in values.items():
        ping[name] = value
    return ping


class Decoder(ABC):
    """Turns one device's stream into blocks. `refusal` says why its configuration cannot be used, if so."""

    def __init__(self, settings: Settings, live: bool) -> None:
        self.catalog = Catalog()
        self.refusal: str | None = None
        self._frequency_hz = settings.sounder.frequency_hz
        self._scan = np.zeros(1, SCAN)
        self._scan["counter"], self._scan["live"] = -1, live
        self._scan["period_ns"] = 0 if live else round(1e9 / settings.sounder.ping_rate_hz)
        self.rest = _NO_BYTES

    @abstractmethod
    def _run(
        self, data: Bytes, pings: Array, messages: Array, now_ns: int, final: bool
    ) -> tuple[int, int, int, bool]:
        """Scan frames into the rows. Returns what `progress` does."""

    def feed(self, chunk: bytes, now_ns: int) -> list[Block]:
        """Decode the next bytes, which arrived at `now_ns`."""
        data = bytearray(self.rest.data) + chunk if len(self.rest) else bytearray(chunk)
        return self.decode(np.frombuffer(data, np.uint8), now_ns)

    def finish(self, now_ns: int) -> list[Block]:
        """The stream has ended or broken: take what is whole in the rest, and count the remainder as lost."""
        return self.decode(self.rest, now_ns, final=True)

    def start_file(self) -> None:
        """Forget the last file's damage, motion and byte order, as a replay of the next file alone would."""
        self._scan["big_endian"] = False
        self._scan["astray"] = self._scan["after_loss"] = self._scan["heave_m"] = 0

    def decode(self, data: Bytes, now_ns: int, final: bool = False) -> list[Block]:
        """Decode `data`, which starts with `rest`. The blocks point into it."""
        blocks = []
        while True:
            rows = min(len(data) // 64 + 2, _MAX_ROWS)
            pings, messages = np.empty(rows, PING), np.empty(rows, MESSAGE)
            used, ping_count, message_count, lossy = self._run(data, pings, messages, now_ns, final)
            if ping_count or message_count or lossy:
                losses = self._take_losses() if lossy else {}
                blocks.append(
                    Block(pings[:ping_count], messages[:message_count], data[:used], self.catalog, losses)
                )
            data = data[used:]
            if ping_count < rows and message_count < rows:
                self.rest = data
                return blocks

    def _take_losses(self) -> dict[str, int]:
        counts = self._scan["losses"][0].tolist()
        self._scan["losses"], self._scan["lossy"] = 0, False
        return {name: count for name, count in zip(LOSS_NAMES, counts, strict=True) if count}

    def _number_channels(self, count: int) -> None:
        """For devices whose channels have only a number."""
        channels = tuple(Channel(str(number), self._frequency_hz) for number in range(count))
        self.catalog = replace(self.catalog, channels=channels)
