"""The CSV of the ICES acoustic database: six tables in one file.

The names follow the database's XML schema. No official template or validator has checked this file.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from acquisition.block import Channel
from acquisition.counting.rows import csv_lines, rounded
from acquisition.reading.intervals import read_intervals
from acquisition.reading.pings import first_pings, looks_up
from acquisition.reading.reader import Reader
from dsp.arrays import Record
from dsp.ping.calibrate import is_split
from dsp.ping.geometry import look_of
from dsp.records import DOWN, SIDEWAYS, UP
from echocount._version import __version__
from echocount.export.tables.cells import in_layers, positions_at, separate_layers
from echocount.export.tables.ices_fields import BY_CHANNEL, REQUIRED, TABLES, TEXTS, given_values
from echocount.export.tables.rows import csv_rows
from hw_config.errors import InputError
from hw_config.settings import MAX_LAYERS
from hw_config.specs import parse_layer

PLACEHOLDER = "UNKNOWN"

_LAYER_M = 10
_DEEP_M = 500.0  # how far down layers go if no seabed was found
_NO_THRESHOLD_DB = -200.0  # the field is required, and no Sv is lower
_LOG_STEP_NMI = 0.0001  # the least by which one interval's LogDistance exceeds the last
_ORIENTATIONS = {DOWN: "downwards-looking", UP: "upwards-looking", SIDEWAYS: PLACEHOLDER}


def write(reader: Reader, path: Path, metadata: Mapping[str, str], own_layers: bool) -> int:
    """NASC by interval, channel and layer below the surface. Returns the number of Data records.

    `own_layers` says that the user named the layers, so that others may not be counted in their place.
    """
    given = given_values(reader, metadata)
    rows, threshold_db = _cells(reader, own_layers), reader.settings.integration.threshold_db
    values: dict[str, Any] = dict.fromkeys(TEXTS, PLACEHOLDER) | {
        "CalibrationID": "C1",
        "DataAcquisitionID": "A1",
        "CruiseStartDate": f"{rows['start'].min():%Y-%m-%d}",
        "CruiseEndDate": f"{rows['end'].max():%Y-%m-%d}",
        "SampleSvThreshold": _NO_THRESHOLD_DB if threshold_db is None else threshold_db,
    }
    values |= given[None]
    channels = {c.id: (k + 1, c) for k, c in reader.chosen.items() if (rows["channel"] == c.id).any()}
    pings = first_pings(reader, {channel for _, channel in channels.values()})
    if any(channel not in pings for _, channel in channels.values()):
        raise InputError(f"{reader.path}: its recording no longer holds every channel. Replay it.")
    described = [
        values | _describe(k, channel, pings[channel][0]) | given[None] | given.get(k - 1, {})
        for k, channel in channels.values()
    ]
    data = _data(
        reader, rows, rows["channel"].map({name: str(k) for name, (k, _) in channels.items()}), values
    )
    with path.open("wb") as file:
        for table, names in TABLES.items():
            records = described if table in BY_CHANNEL else [values]
            file.write(csv_lines([[table, "Header", *names]]))
            file.write(csv_lines([table, "Record", *map(record.get, names)] for record in records))
        file.write(csv_lines([data.columns]) + csv_rows(data))
    if lacking := [
        name for name in REQUIRED if any(each.get(name) in (None, "", PLACEHOLDER) for each in described)
    ]:
        reader.warn(
            f"ICES requires these, which are {PLACEHOLDER} or empty until you give --meta NAME=VALUE: "
            f"{', '.join(lacking)}."
        )
    if rows["flags"].str.contains("uncalibrated").any():
        reader.warn("the sounder is uncalibrated, so NASC has an unknown factor.")
    reader.warn(
        "no ICES validator has checked this layout or its codes. Validate the file before you submit it."
    )
    return len(data)


def _surface_layers(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows["layer"].unique() if not parse_layer(name).from_seabed]


def _cells(reader: Reader, own_layers: bool) -> pd.DataFrame:
    """The cells that the format can hold: measured, placed, and referred to the surface."""
    rows = read_intervals(reader)
    if rows.empty:
        raise reader.no_pings()
    placed = ["latitude", "distance_nmi"]
    if rows.dropna(subset=placed).empty:
        raise InputError(
            f"{reader.path}: has no positions, which ICES needs. "
            "Replay it with --speed-knots, --course-deg and --start-position, and export the results."
        )
    if not _surface_layers(rows):
        if own_layers:
            raise InputError("ICES has no layers above the seabed. Give some like --layer surface:10-50.")
        floors_m = (np.where(looks_up(p), p["transducer_m"], p["seabed_m"]) for p in reader.rows("picks"))
        deepest_m = max(np.nanmax(floor_m, initial=0) for floor_m in floors_m) or _DEEP_M
        step_m = _LAYER_M * math.ceil(deepest_m / _LAYER_M / MAX_LAYERS)
        reader.count_in([f"surface:{top}-{top + step_m}" for top in range(0, math.ceil(deepest_m), step_m)])
        reader.warn(f"ICES has no layers above the seabed, so these are {step_m} m ones from the surface.")
        rows = read_intervals(reader)
    rows = in_layers(reader, rows, separate_layers(reader, _surface_layers(rows))).dropna(subset="nasc")
    if lost := rows[placed].isna().any(axis=1).groupby(rows["interval"]).any().sum():
        reader.warn(f"left out {lost:,} of the intervals, for want of a position.")
    if (rows := rows.dropna(subset=placed)).empty:
        raise InputError(
            f"{reader.path}: no layer has a NASC. If the seabed is out of range, count a surface layer."
        )
    return rows


def _describe(number: int, channel: Channel, ping: Record) -> dict[str, Any]:
    measures = {
        "InstrumentFrequency": channel.frequency_hz / 1e3,
        "InstrumentTransducerDepth": ping["draft_m"],
        "InstrumentTransducerPSI": ping["psi_db"],
        "InstrumentTransducerBeamAngleMajor": ping["width_athwart_deg"],
        "InstrumentTransducerBeamAngleMinor": ping["width_along_deg"],
        "DataProcessingFrequency": ping["frequency_hz"] / 1e3,
        "DataProcessingTransceiverPower": ping["transmit_power_w"] or math.nan,
        "DataProcessingTransmitPulseLength": ping["pulse_duration_s"] * 1e3,
        "DataProcessingOnAxisGain": ping["gain_db"] or math.nan,
        "DataProcessingSaCorrection": ping["sa_correction_db"],
        "DataProcessingAbsorption": ping["absorption_db_m"],
        "DataProcessingSoundSpeed": ping["sound_speed_m_s"],
        "DataProcessingTransducerPSI": ping["psi_db"],
    }
    return {name: rounded(value, 6) for name, value in measures.items()} | {
        "InstrumentID": f"I{number}",
        "InstrumentTransducerBeamType": "S2" if is_split(ping) else PLACEHOLDER,
        "InstrumentTransducerOrientation": _ORIENTATIONS[look_of(ping)],
        "DataProcessingID": f"P{number}",
        "DataProcessingChannelID": channel.id,
        "DataProcessingOnAxisGainUnit": "dB",
        "DataProcessingSoftwareName": "echocount",
        "DataProcessingSoftwareVersion": __version__,
    }


def _log_nmi(reader: Reader, rows: pd.DataFrame) -> pd.Series:
    """StoX takes LogDistance for an interval's key, so it must rise even while the ship is at rest."""
    steamed_nmi = rows.groupby("interval")["log_nmi"].first()
    least_nmi = _LOG_STEP_NMI * np.arange(len(steamed_nmi))
    rising_nmi = ((steamed_nmi - least_nmi).cummax() + least_nmi).round(6)
    if raised := int((rising_nmi > steamed_nmi).sum()):
        reader.warn(
            f"LogDistance would repeat while the ship was at rest, so in {raised:,} intervals it is "
            f"{_LOG_STEP_NMI} nmi more than in the one before."
        )
    return rows["interval"].map(rising_nmi)


def _data(reader: Reader, rows: pd.DataFrame, numbers: pd.Series, values: dict[str, Any]) -> pd.DataFrame:
    # Pings before the first fix have no position, and then the interval's mean stands in.
    start = positions_at(reader, rows["start"]).fillna(rows[["latitude", "longitude"]])
    seabed_m = rows["seabed_m"].mask(rows["channel"].isin(reader.upward_ids()))
    return pd.DataFrame(
        {
            "Data": "Data",
            "Header": "Record",
            "LogDistance": _log_nmi(reader, rows),
            "LogTime": rows["start"].dt.strftime("%Y-%m-%dT%H:%M:%S"),
            "LogLatitude": start["latitude"],
            "LogLongitude": start["longitude"],
            "LogOrigin": "start",
            **dict.fromkeys(("LogLatitude2", "LogLongitude2", "LogOrigin2")),
            "LogValidity": "V",
            "LogBottomDepth": seabed_m.groupby(rows["interval"]).transform("median").round(3),
            "SampleChannelDepthUpper": rows["near_m"],
            "SampleChannelDepthLower": rows["far_m"],
            "SamplePingAxisInterval": rows["distance_nmi"],
            "SamplePingAxisIntervalType": "distance",
            "SamplePingAxisIntervalUnit": "nmi",
            "SampleSvThreshold": values["SampleSvThreshold"],
            "SamplePingAxisIntervalOrigin": "start",
            "DataSaCategory": values["DataSaCategory"],
            "DataEchoType": values.get("DataEchoType"),
            "DataType": "C",
            "DataUnit": "m2nmi-2",
            "DataValue": rows["nasc"],
            "CruiseLocalID": values["CruiseLocalID"],
            "InstrumentID": "I" + numbers,
            "CalibrationID": values["CalibrationID"],
            "DataAcquisitionID": values["DataAcquisitionID"],
            "DataProcessingID": "P" + numbers,
        }
    )
