"""Open a recording together with its results, and read either by channel and time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self, Unpack

import numpy as np

from dsp.arrays import Array
from echocount.api.recordings import Ping, pings_in, range_m, sv_db
from echocount.core.options import Name, Options, make_overrides
from hw_config.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from acquisition.block import Channel
    from acquisition.reading.reader import Reader
    from hw_config.settings import Settings

__all__ = ["Echogram", "Recording", "open_recording"]

ChannelName = str | int | None
Time = str | datetime | np.datetime64 | None

_MARK_COLUMNS = ["time", "kind", "stratum", "transect", "text", "alarm", "active"]
_MARK_COLUMNS += ["corrects", "was_stratum", "was_transect"]


@dataclass(frozen=True, eq=False)
class Echogram:
    """One channel's calibrated samples, with a row for each ping. `time` is UTC.

    `sv_db`, `range_m` from the transducer and `depth_m` below the surface are NaN past a ping's last sample.
    """

    channel_id: str
    frequency_hz: float
    time: Array
    sv_db: Array
    range_m: Array
    depth_m: Array


class Recording:
    """A recording and its results, as `open_recording` gives them. Close it, or use it in a `with`.

    `channel` is a channel's id, its number from 1, or its frequency ("38kHz"); None is every channel.
    `start` is included and `end` is not. Each is a datetime or ISO 8601 text, in UTC unless it names a zone.
    """

    def __init__(self, reader: "Reader") -> None:
        self._reader = reader

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Delete any results that were counted for this recording alone."""
        self._reader.close()

    @property
    def channels(self) -> list["Channel"]:
        """Each channel's `id` and `frequency_hz`."""
        return list(self._reader.pings)

    @property
    def settings(self) -> "Settings":
        """The settings with which the count ended."""
        return self._reader.settings

    @property
    def warnings(self) -> list[str]:
        """What could not be read so far, and was left out."""
        return list(self._reader.warnings)

    def pings(self, channel: ChannelName = None, start: Time = None, end: Time = None) -> Iterator[Ping]:
        """The pings in recorded order, read as they are asked for."""
        from acquisition.reading.pings import pings_between

        found = pings_between(self._reader, channel, *_span_ns(start, end))
        return (ping for block, rows in found for ping in pings_in(block, rows))

    def sv(self, channel: ChannelName = None, start: Time = None, end: Time = None) -> Echogram:
        """One channel's Sv, all in memory. `channel` may be left out if there is only one."""
        first, *others = self._echograms(channel, start, end)
        if others:
            names = "; ".join(each.channel_id for each in (first, *others))
            raise InputError(f"{self._reader.path}: has several such channels. Give one of: {names}.")
        return first

    def to_xarray(self, channel: ChannelName = None, start: Time = None, end: Time = None) -> "xr.Dataset":
        """`Sv`, `echo_range` and `depth` by `channel`, `ping_time` and `range_sample`, all in memory.

        A channel that did not ping at one of the times has NaN there. It needs the package xarray.
        """
        try:
            import xarray as xr
        except ImportError:
            raise ImportError("to_xarray needs xarray. Run: pip install xarray") from None
        echograms = self._echograms(channel, start, end)
        axes = ("ping_time", "range_sample")
        datasets = [
            xr.Dataset(
                {
                    "Sv": (axes, each.sv_db, {"units": "dB"}),
                    "echo_range": (axes, each.range_m, {"units": "m"}),
                    "depth": (axes, each.depth_m, {"units": "m"}),
                    "frequency_nominal": ((), each.frequency_hz, {"units": "Hz"}),
                },
                {"ping_time": each.time, "range_sample": np.arange(each.sv_db.shape[1])},
            ).expand_dims(channel=[each.channel_id])
            for each in echograms
        ]
        try:
            return xr.concat(datasets, "channel", join="outer")
        except ValueError:
            raise InputError(
                f"{self._reader.path}: a time is repeated, so channels cannot be lined up. Give just one."
            ) from None

    def seabed(self, channel: ChannelName = None, start: Time = None, end: Time = None) -> "pd.DataFrame":
        """A row for each ping, as in `seabed_table`."""
        from echocount.export.tables.rows import seabed

        return _between(seabed(self._narrowed(channel)), "time", start, end)

    def echoes(self, channel: ChannelName = None, start: Time = None, end: Time = None) -> "pd.DataFrame":
        """A row for each single echo that reaches a level, as in `echo_table`."""
        from echocount.export.tables.rows import echoes

        return _between(echoes(self._narrowed(channel)), "time", start, end)

    def intervals(self, channel: ChannelName = None, start: Time = None, end: Time = None) -> "pd.DataFrame":
        """The rows of intervals.csv that start in this time."""
        from acquisition.reading.intervals import read_intervals

        rows = read_intervals(self._narrowed(channel), every_column=True)
        return _between([rows.drop(columns=["interval", "log_nmi"])], "start", start, end)

    def classes(self, channel: ChannelName = None, start: Time = None, end: Time = None) -> "pd.DataFrame":
        """The NASC by class of the intervals that start in this time, as in `class_table`."""
        from echocount.export.tables.classes import classes

        return _between(classes(self._narrowed(channel)), "start", start, end)

    def schools(self, channel: ChannelName = None, start: Time = None, end: Time = None) -> "pd.DataFrame":
        """A row for each school that starts in this time, as in `school_table`."""
        from echocount.export.tables.classes import schools

        return _between(schools(self._narrowed(channel)), "start", start, end)

    def marks(self, start: Time = None, end: Time = None) -> "pd.DataFrame":
        """A row for each mark or alarm in the log, with the keys of its `event` message as columns."""
        import pandas as pd

        marks = pd.DataFrame(self._reader.events(), columns=_MARK_COLUMNS)
        marks["time"] = pd.to_datetime(marks["time"], format="ISO8601", utc=True)
        return _between([marks], "time", start, end)

    def _narrowed(self, channel: ChannelName) -> "Reader":
        self._reader.channel = channel
        return self._reader

    def _echograms(self, channel: ChannelName, start: Time, end: Time) -> list[Echogram]:
        by_channel: dict[tuple[str, float], list[Ping]] = {}
        for ping in self.pings(channel, start, end):
            by_channel.setdefault((ping.channel_id, ping.frequency_hz), []).append(ping)
        if not by_channel:
            raise InputError(f"{self._reader.path}: has no pings then. `echocount info` shows its times.")
        return [_echogram(self._reader, pings) for pings in by_channel.values()]


def open_recording(path: Name, profile: str | None = None, **options: Unpack[Options]) -> Recording:
    """Open a cruise folder, a log file, a Simrad file or a folder of them, or the results of a replay.

    Stored results are used if they are complete and no setting is changed. Otherwise the pings are counted,
    once, when results are first asked for. A captured serial stream needs its `profile`.
    """
    from acquisition.reading.reader import Reader

    if not Path(path).exists():
        raise InputError(f"{path}: there is no such file or folder.")
    return Recording(Reader(Path(path), profile, make_overrides(options)))


def _span_ns(start: Time, end: Time) -> tuple[int, int]:
    limits = np.iinfo(np.int64)
    return limits.min if start is None else _time_ns(start), limits.max if end is None else _time_ns(end)


def _time_ns(time: str | datetime | np.datetime64) -> int:
    import pandas as pd

    try:
        found = pd.Timestamp(datetime.fromisoformat(time) if isinstance(time, str) else time)
        if found is not pd.NaT:
            return int(found.value)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"'{time}' is no time. Write it like 2026-03-01T08:30:00.")


def _between(frames: Iterable["pd.DataFrame"], column: str, start: Time, end: Time) -> "pd.DataFrame":
    import pandas as pd

    start_ns, end_ns = _span_ns(start, end)
    kept = []
    for frame in frames:
        times_ns = frame[column].to_numpy("datetime64[ns]").astype(np.int64)
        kept.append(frame[(times_ns >= start_ns) & (times_ns < end_ns)])
    return pd.concat([frame for frame in kept if len(frame)] or kept[:1], ignore_index=True)


def _echogram(reader: "Reader", pings: list[Ping]) -> Echogram:
    from acquisition.block import Channel
    from dsp.ping.geometry import UPWARD_DEG

    sv, ranges_m = np.full((2, len(pings), max(len(ping.samples) for ping in pings)), np.nan)
    for row, ping in enumerate(pings):
        sv[row, : len(ping.samples)], ranges_m[row, : len(ping.samples)] = sv_db(ping), range_m(ping)
    stated = [[own["draft_m"], own["heave_m"], own["tilt_deg"]] for own in (ping.settings for ping in pings)]
    draft_m, heave_m, tilt_deg = np.transpose(stated)
    channel, times_ns = (
        Channel(pings[0].channel_id, pings[0].frequency_hz),
        np.array([p.time_ns for p in pings]),
    )
    upward, transducer_m = tilt_deg >= UPWARD_DEG, draft_m + heave_m
    if (upward & (draft_m <= 0)).any():  # only the count knows where the surface is
        transducer_m = reader.transducer_depths_m(channel, times_ns)
    depths_m = transducer_m[:, np.newaxis] + np.where(upward, -1, 1)[:, np.newaxis] * ranges_m
    return Echogram(*channel, times_ns.astype("datetime64[ns]"), sv, ranges_m, depths_m)
