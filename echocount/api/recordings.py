"""Read pings from a recording, and calibrate them."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import numpy as np

from dsp.arrays import Array, from_bytes
from dsp.records import COMPLEX, ENCODINGS, PING, WATER_FIELDS
from echocount.core.options import Name, Options, as_paths, make_overrides
from hw_config.errors import EchocountError, InputError

if TYPE_CHECKING:
    from acquisition.block import Block
    from acquisition.reading.overview import Overview
    from acquisition.reading.verifying import Verification

__all__ = [
    "EchocountError",
    "InputError",
    "Ping",
    "angles_deg",
    "info",
    "range_m",
    "read_pings",
    "sp_db",
    "sv_db",
    "verify",
]

_NOT_SETTINGS = {
    "time_ns",
    "samples_at",
    "angles_at",
    "header_at",
    "header_bytes",
    "count",
    "channel",
    "replica",
    "after_loss",
}


@dataclass(frozen=True, eq=False)
class Ping:
    """One ping of one channel.

    `samples` are as they were sent: ADC counts, Simrad power steps, or complex volts with a column for each
    sector. `angles` are a split beam's stored steps, athwartship then alongship, or None.
    """

    channel_id: str
    frequency_hz: float
    time_ns: int
    samples: Array
    angles: Array | None
    _row: Array = field(repr=False)
    _replica: Array | None = field(repr=False)

    @property
    def settings(self) -> dict[str, float]:
        """The pulse, the water and the calibration in force, named as in the log's table of pings.

        What is not known of the water is left out.
        """
        values = {name: self._row[name].item() for name in PING.names or () if name not in _NOT_SETTINGS}
        return {name: value for name, value in values.items() if value == value or name not in WATER_FIELDS}


def read_pings(
    path: Name | Iterable[Name], profile: str | None = None, **options: Unpack[Options]
) -> Iterator[Ping]:
    """The pings of a cruise folder, a log file, or Simrad files, in order of time and each once.

    A captured serial stream needs its `profile`. A calibration in `config` applies to `sv_db` and `sp_db`.
    Segments of a log that are damaged or missing give a warning.
    """
    from acquisition.replay.parts import calibrated_blocks, find_parts

    notes: list[str] = []
    parts = find_parts(as_paths(path), profile, make_overrides(options), notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    blocks = calibrated_blocks(parts, warnings.warn)
    return (ping for block in blocks for ping in pings_in(block, block.pings))


def pings_in(block: "Block", rows: Array) -> Iterator[Ping]:
    """Some rows of a block's table of pings, each with its own copy of its samples."""
    for row in rows:
        angles = None
        if row["angles_at"] >= 0:
            angles = (
                np.frombuffer(block.data, np.int8, 2 * row["count"], row["angles_at"]).reshape(-1, 2).copy()
            )
        replica = block.catalog.replicas[row["replica"]] if row["replica"] >= 0 else None
        channel, own_row = block.catalog.channels[row["channel"]], from_bytes(row.tobytes(), PING)
        yield Ping(
            channel.id,
            channel.frequency_hz,
            int(row["time_ns"]),
            block.samples(row),
            angles,
            own_row,
            replica,
        )


def _for_kernels(ping: Ping) -> tuple[Array, Array, Array]:
    from dsp.ping.replicas import pack_replicas

    row, is_complex = ping._row.copy(), np.iscomplexobj(ping.samples)
    samples = np.asarray(ping.samples, np.complex64 if is_complex else ENCODINGS[row["encoding"][0]].dtype)
    if samples.size != row["count"][0] * row["sectors"][0] or (
        ping.angles is not None and ping.angles.size != 2 * len(samples)
    ):
        raise InputError("a ping's samples or angles are not as many as were recorded.")
    row["encoding"] = COMPLEX if is_complex else row["encoding"]
    row["samples_at"], row["angles_at"] = 0, -1 if ping.angles is None else samples.nbytes
    row["replica"] = -1 if ping._replica is None else 0
    data = samples.tobytes() + (b"" if ping.angles is None else ping.angles.tobytes())
    return row, from_bytes(data, np.uint8), pack_replicas([] if ping._replica is None else [ping._replica])


def sp_db(ping: Ping) -> Array:
    """Target strength before beam compensation, dB re 1 m², for each sample. NaN at no range."""
    from dsp.ping.display import calibrate

    return calibrate(*_for_kernels(ping))[0]


def sv_db(ping: Ping) -> Array:
    """Volume backscattering strength, dB re 1/m, for each sample. NaN at no range."""
    from dsp.ping.display import calibrate

    return calibrate(*_for_kernels(ping))[1]


def angles_deg(ping: Ping) -> Array:
    """Two columns: each sample's alongship and athwartship angle from the axis. NaN for a single beam."""
    from dsp.ping.display import fill_angles

    angles = np.full((len(ping.samples), 2), np.nan)
    fill_angles(*_for_kernels(ping), angles)
    return angles


def range_m(ping: Ping) -> Array:
    """Each sample's range from the transducer."""
    row = ping._row[0]
    return np.asarray(
        (np.arange(len(ping.samples)) + row["first_sample"])
        * row["sound_speed_m_s"]
        * row["sample_interval_s"]
        / 2
    )


def info(path: Name | Iterable[Name], profile: str | None = None, **options: Unpack[Options]) -> "Overview":
    """A recording's channels, settings, time span, track, marks and losses; or an NMEA log's track."""
    from acquisition.reading.overview import summarise

    return summarise(as_paths(path), profile, make_overrides(options))


def verify(
    path: Name | Iterable[Name],
    *,
    repair: bool = False,
    progress: Callable[[float, float], None] | None = None,
) -> "Verification":
    """Check every byte of a cruise's log, or of some of its segments, and that no segment is missing.

    `repair` writes again each damaged segment that its parity can restore. `progress` is given the segments
    done, and their number.
    """
    from acquisition.reading.verifying import verify_logs

    return verify_logs(as_paths(path), repair, progress)
