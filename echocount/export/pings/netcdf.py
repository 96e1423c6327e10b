"""Calibrated Sv as CF netCDF-4, laid out as echopype's is, and written as the pings are read."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from acquisition.reading.numbering import Numbering
from acquisition.reading.pings import Calibrated, calibrated, looks_up, range_step_m
from acquisition.reading.reader import Reader
from dsp.arrays import Array
from dsp.records import FLAG_NAMES, UNCALIBRATED
from echocount._version import __version__
from echocount.export.pings.time_axis import TimeAxis, time_axis

FORMAT_VERSION = 2

_CHUNK_PINGS, _CHUNK_SAMPLES = 64, 512
_CACHE_BYTES = 64 << 20
_PACKED = {"compression": "gzip", "compression_opts": 1, "shuffle": True}

# echopype needs these to be by time alone, and not to be named as coordinates.
_POSITION = {"latitude": "degrees_north", "longitude": "degrees_east"}
# Variables by channel and ping, then by sample too: their units and meaning.
_FROM_PINGS = {
    "first_range_m": ("m", "range of the first sample"),
    "range_step_m": ("m", "range from one sample to the next"),
    "transducer_depth_m": ("m", "depth of the transducer, with heave"),
    "tilt_deg": ("degree", "angle of the beam from straight down"),
    "pulse_duration_s": ("s", "duration of the transmitted pulse"),
    "sound_speed_m_s": ("m s-1", "sound speed"),
    "absorption_db_m": ("dB m-1", "absorption"),
    "gain_db": ("dB", "on-axis transducer gain"),
    "sa_correction_db": ("dB", "Sa correction"),
    "psi_db": ("dB", "two-way equivalent beam angle, re 1 sr"),
}
_BY_SAMPLE = {
    "Sv": ("dB", "volume backscattering strength, re 1 m-1"),
    "echo_range": ("m", "range from the transducer"),
    "depth": ("m", "depth below the surface"),
}


def write(reader: Reader, path: Path) -> int:
    """Write Sv(channel, ping_time, range_sample), with NaN past a ping's end. Returns the number of pings."""
    numbers = [number for number, channel in reader.chosen.items() if reader.pings[channel]]
    if not numbers:
        raise reader.no_pings()
    channels = [reader.chosen[number] for number in numbers]
    counts = [reader.pings[channel] for channel in channels]
    axis = time_axis(reader, numbers)
    with h5netcdf.File(path, "w") as file:
        _define(file, reader, len(channels), len(axis.times_ns))
        file["ping_time"][:] = axis.times_ns
        file["channel"][:] = np.array([channel.id for channel in channels], object)
        file["frequency_hz"][:] = file["frequency_nominal"][:] = [
            channel.frequency_hz for channel in channels
        ]
    # Filled through h5py, which keeps a dataset open and so its half-written chunks in memory.
    with h5py.File(path, "r+", rdcc_nbytes=_CACHE_BYTES, rdcc_nslots=10_007) as hdf:
        variables = dict(hdf.items())
        _write_picks(variables, reader, numbers, axis)
        done, numberings = [0] * len(channels), [Numbering(own) for own in axis.own_times_ns]
        for piece in calibrated(reader):
            for channel, pings in piece.by_channel():
                if channel in channels:
                    row = channels.index(channel)
                    own = numberings[row].of(pings["time_ns"])
                    if (counted := own >= 0).any():
                        _write_pings(variables, piece, pings[counted], row, axis.places[row][own[counted]])
                        done[row] += int(counted.sum())
        variables["range_sample"].resize(variables["Sv"].shape[2:])
        variables["range_sample"][:] = np.arange(variables["Sv"].shape[2])
    if done != counts:
        reader.warn(
            f"{reader.path}: {sum(counts) - sum(done):,} counted pings could not be read, and have no Sv."
        )
    return sum(done)


def _define(file: h5netcdf.File, reader: Reader, channels: int, pings: int) -> None:
    file.attrs.update(
        Conventions="CF-1.9",
        title="Calibrated volume backscattering strength",
        source=f"echocount {__version__}",
        comment="echo_range = first_range_m + range_sample * range_step_m; depth = transducer_depth_m + "
        "echo_range, or transducer_depth_m - echo_range for a transducer that looks up",
        processing_level="Level 2A",  # echopype's name for calibrated Sv with nothing removed
        format_version=FORMAT_VERSION,
        settings=reader.settings.model_dump_json(),
    )
    file.dimensions = {"channel": channels, "ping_time": pings, "range_sample": None}

    def add(name: str, axes: tuple[str, ...], dtype: Any, fill: Any = None, **attributes: Any) -> None:
        chunks = {2: (1, min(pings, 4096)), 3: (1, min(pings, _CHUNK_PINGS), _CHUNK_SAMPLES)}.get(len(axes))
        layout = {"chunks": chunks} | _PACKED if chunks else {}
        file.create_variable(name, axes, dtype, fillvalue=fill, **layout).attrs.update(attributes)

    both = ("channel", "ping_time")
    add("channel", ("channel",), h5py.string_dtype(), long_name="channel id")
    for name in ("frequency_hz", "frequency_nominal"):
        add(name, ("channel",), "f8", units="Hz", long_name="nominal frequency")
    calendar = {"standard_name": "time", "calendar": "standard"}
    add("ping_time", ("ping_time",), "i8", units="nanoseconds since 1970-01-01 00:00:00", **calendar)
    add("ping", ("ping_time",), "i4", long_name="the ping's number, if the channels are in step")
    for name, units in _POSITION.items():
        add(name, ("ping_time",), "f8", np.nan, units=units, standard_name=name)
    file["ping"][:] = np.arange(pings)
    add("range_sample", ("range_sample",), "i4", long_name="number of the sample in its ping")
    epoch = "microseconds since 1970-01-01 00:00:00"
    add("time", both, "f8", np.nan, units=epoch, **calendar)
    add("seabed_m", both, "f8", np.nan, units="m", long_name="depth of the seabed below the surface")
    for name, (units, meaning) in _FROM_PINGS.items():
        add(name, both, "f8", np.nan, units=units, long_name=meaning)
    masks = (1 << np.arange(len(FLAG_NAMES))).astype("u4")
    add(
        "flags",
        both,
        "u4",
        long_name="why to distrust the ping",
        flag_masks=masks,
        flag_meanings=" ".join(FLAG_NAMES),
    )
    for name, (units, meaning) in _BY_SAMPLE.items():
        axes, coordinates = (*both, "range_sample"), "time ping frequency_hz"
        add(name, axes, "f4", np.float32("nan"), units=units, long_name=meaning, coordinates=coordinates)


def _put(variable: h5py.Dataset, row: int, places: Array, values: Array) -> None:
    """Write a channel's values at rising places on the axis of time."""
    patch = np.full((places[-1] + 1 - places[0], *values.shape[1:]), variable.fillvalue, variable.dtype)
    patch[places - places[0]] = values
    variable[(row, slice(places[0], places[-1] + 1), *map(slice, values.shape[1:]))] = patch


def _write_picks(variables: dict[str, Any], reader: Reader, numbers: list[int], axis: TimeAxis) -> None:
    positions = {name: np.full(len(axis.times_ns), np.nan) for name in _POSITION}
    for chunk in reader.rows("picks"):
        if (chunk["flags"] & UNCALIBRATED).any():
            reader.warn("the sounder is uncalibrated, so Sv has an unknown offset.")
        for row, number in enumerate(numbers):
            if len(picks := chunk[chunk["channel"] == number]):
                places = axis.places[row][picks["ping"]]
                columns = {"time": picks["time_ns"] // 1000, "transducer_depth_m": picks["transducer_m"]}
                for name, values in (columns | {name: picks[name] for name in ("seabed_m", "flags")}).items():
                    _put(variables[name], row, places, values)
                for name, known in positions.items():
                    known[places] = np.where(np.isnan(known[places]), picks[name], known[places])
    for name, known in positions.items():
        variables[name][:] = known


def _write_pings(variables: dict[str, Any], piece: Calibrated, pings: Array, row: int, places: Array) -> None:
    steps_m, upward = range_step_m(pings), looks_up(pings)
    # Of a transducer that looks up from no stated depth, only the count knows the depth.
    counted_m = variables["transducer_depth_m"][row, places[0] : places[-1] + 1][places - places[0]]
    depths_m = np.where(~upward | (pings["draft_m"] > 0), pings["draft_m"] + pings["heave_m"], counted_m)
    firsts_m = pings["first_sample"] * steps_m
    derived = {"first_range_m": firsts_m, "range_step_m": steps_m, "transducer_depth_m": depths_m}
    for name in _FROM_PINGS:
        _put(variables[name], row, places, derived[name] if name in derived else pings[name])
    for name in _BY_SAMPLE:
        variables[name].resize(max(int(pings["count"].max()), variables[name].shape[2]), axis=2)
    # In runs of one length, which are also short on the axis however long the channel was silent.
    breaks = np.flatnonzero(np.diff(pings["count"]) | np.diff(places // (4 * _CHUNK_PINGS))) + 1
    for start, stop in pairwise([0, *breaks.tolist(), len(pings)]):
        if count := int(pings["count"][start]):
            own = np.s_[start:stop, np.newaxis]
            ranges_m = firsts_m[own] + steps_m[own] * np.arange(count)
            below_m = depths_m[own] + np.where(upward[own], -ranges_m, ranges_m)
            for name, values in zip(
                _BY_SAMPLE, (piece.sv_db(pings[start:stop]), ranges_m, below_m), strict=True
            ):
                _put(variables[name], row, places[start:stop], values)
