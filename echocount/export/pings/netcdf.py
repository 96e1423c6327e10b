"""Calibrated Sv as CF netCDF-4, written as the pings are read."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from acquisition.reading.pings import Calibrated, calibrated, looks_up, range_step_m
from acquisition.reading.reader import Reader
from dsp.arrays import Array
from dsp.records import FLAG_NAMES, UNCALIBRATED
from echocount._version import __version__

FORMAT_VERSION = 1

_CHUNK_PINGS, _CHUNK_SAMPLES = 64, 512
_CACHE_BYTES = 64 << 20
_PACKED = {"compression": "gzip", "compression_opts": 1, "shuffle": True}

# Variables by channel and ping: their units and meaning.
_FROM_PICKS = {
    "latitude": ("degrees_north", "latitude"),
    "longitude": ("degrees_east", "longitude"),
    "seabed_m": ("m", "depth of the seabed below the surface"),
}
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
    """Write Sv(channel, ping, range_sample), with NaN past a ping's end. Returns the number of pings."""
    numbers = [number for number, channel in reader.chosen.items() if reader.pings[channel]]
    if not numbers:
        raise reader.no_pings()
    channels = [reader.chosen[number] for number in numbers]
    counts = [reader.pings[channel] for channel in channels]
    with h5netcdf.File(path, "w") as file:
        _define(file, reader, len(channels), max(counts))
        file["channel"][:] = np.array([channel.id for channel in channels], object)
        file["frequency_hz"][:] = [channel.frequency_hz for channel in channels]
    # Filled through h5py, which keeps a dataset open and so its half-written chunks in memory.
    with h5py.File(path, "r+", rdcc_nbytes=_CACHE_BYTES, rdcc_nslots=10_007) as hdf:
        variables = dict(hdf.items())
        _write_picks(variables, reader, numbers)
        done = [0] * len(channels)
        for piece in calibrated(reader):
            for channel, pings in piece.by_channel():
                if channel in channels:
                    row = channels.index(channel)
                    pings = pings[: counts[row] - done[row]]  # a live cruise may have grown
                    if len(pings):
                        _write_pings(variables, piece, pings, row, done[row])
                        done[row] += len(pings)
            if done == counts:
                break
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
        format_version=FORMAT_VERSION,
        settings=reader.settings.model_dump_json(),
    )
    file.dimensions = {"channel": channels, "ping": pings, "range_sample": None}

    def add(name: str, axes: tuple[str, ...], dtype: Any, fill: Any = None, **attributes: Any) -> None:
        chunks = {2: (1, min(pings, 4096)), 3: (1, min(pings, _CHUNK_PINGS), _CHUNK_SAMPLES)}.get(len(axes))
        layout = {"chunks": chunks} | _PACKED if chunks else {}
        file.create_variable(name, axes, dtype, fillvalue=fill, **layout).attrs.update(attributes)

    both = ("channel", "ping")
    add("channel", ("channel",), h5py.string_dtype(), long_name="channel id")
    add("frequency_hz", ("channel",), "f8", units="Hz", long_name="nominal frequency")
    add("ping", ("ping",), "i4", long_name="number of the ping in its channel")
    file["ping"][:] = np.arange(pings)
    add("range_sample", ("range_sample",), "i4", long_name="number of the sample in its ping")
    epoch = "microseconds since 1970-01-01 00:00:00"
    add("time", both, "f8", np.nan, units=epoch, standard_name="time", calendar="standard")
    for name, (units, meaning) in (_FROM_PICKS | _FROM_PINGS).items():
        standard = {"standard_name": name} if name == meaning else {}
        add(name, both, "f8", np.nan, units=units, long_name=meaning, **standard)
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
        axes, coordinates = (*both, "range_sample"), "time latitude longitude frequency_hz"
        add(name, axes, "f4", np.float32("nan"), units=units, long_name=meaning, coordinates=coordinates)


def _write_picks(variables: dict[str, Any], reader: Reader, numbers: list[int]) -> None:
    for chunk in reader.rows("picks"):
        if (chunk["flags"] & UNCALIBRATED).any():
            reader.warn("the sounder is uncalibrated, so Sv has an unknown offset.")
        for row, number in enumerate(numbers):
            if len(picks := chunk[chunk["channel"] == number]):
                place = np.s_[row, picks["ping"][0] : picks["ping"][-1] + 1]
                variables["time"][place] = picks["time_ns"] // 1000
                variables["transducer_depth_m"][place] = picks["transducer_m"]
                for name in (*_FROM_PICKS, "flags"):
                    variables[name][place] = picks[name]


def _write_pings(variables: dict[str, Any], piece: Calibrated, pings: Array, row: int, first: int) -> None:
    place, steps_m, upward = np.s_[row, first : first + len(pings)], range_step_m(pings), looks_up(pings)
    # Of a transducer that looks up from no stated depth, only the count knows the depth.
    stated = ~upward | (pings["draft_m"] > 0)
    depths_m = np.where(stated, pings["draft_m"] + pings["heave_m"], variables["transducer_depth_m"][place])
    firsts_m = pings["first_sample"] * steps_m
    derived = {"first_range_m": firsts_m, "range_step_m": steps_m, "transducer_depth_m": depths_m}
    for name in _FROM_PINGS:
        variables[name][place] = derived[name] if name in derived else pings[name]
    for name in _BY_SAMPLE:
        variables[name].resize(max(int(pings["count"].max()), variables[name].shape[2]), axis=2)
    for start, stop in pairwise([0, *(np.flatnonzero(np.diff(pings["count"])) + 1).tolist(), len(pings)]):
        if count := int(pings["count"][start]):
            own, patch = np.s_[start:stop, np.newaxis], np.s_[row, first + start : first + stop, :count]
            variables["Sv"][patch] = piece.sv_db(pings[start:stop])
            variables["echo_range"][patch] = ranges_m = firsts_m[own] + steps_m[own] * np.arange(count)
            variables["depth"][patch] = depths_m[own] + np.where(upward[own], -ranges_m, ranges_m)
