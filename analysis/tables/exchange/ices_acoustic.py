"""The NASC of a file for ICES's acoustic database."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.tables.exchange.documents import Document
from analysis.tables.exchange.ices import coded, factors, ices_tables, numbers, texts
from analysis.tables.exchange.markup import Record
from analysis.tables.names import name_key
from analysis.tables.table import Table
from analysis.wording import counted

_RECORDS = {
    "instrument": Record(None, "id", "frequency"),
    "cruise": Record(None, "localid"),
    "log": Record("cruise", "time validity", "distance latitude longitude bottomdepth"),
    "sample": Record(
        "log", "instrument pingaxisintervalunit", "channeldepthupper channeldepthlower pingaxisinterval"
    ),
    "data": Record("sample", "sacategory echotype unit", "value"),
}
_PLAIN_NAMES = {
    "LogDistance": "log_nmi",
    "LogLatitude": "latitude",
    "LogLongitude": "longitude",
    "LogBottomDepth": "seabed_m",
    "SampleChannelDepthUpper": "depth_top_m",
    "SampleChannelDepthLower": "depth_bottom_m",
}
ALIASES = _PLAIN_NAMES | {
    "CruiseLocalID": "cruise",
    "LogTime": "time",
    "SamplePingAxisInterval": "distance_nmi",
    "InstrumentID": "instrument",
    "DataSaCategory": "acoustic_category",
    "DataEchoType": "acoustic_category",
    "DataValue": "nasc",
}
# The area backscattering coefficient, in m²/m², becomes NASC by 4π · 1852².
_TO_NASC = {"m2nmi-2": 1.0, "m2m-2": 4 * math.pi * 1852**2, "": 1.0}
_TO_NMI = {"nmi": 1.0, "km": 1 / 1.852, "m": 1 / 1852, "": 1.0}
# A longer step of the log than this many usual ones is a gap in the data.
_GAP_STEPS = 3
_OWN_PREFIXES = ("data", "header", "log", "sample", "cruise", "instrument", "calibration")


def read_ices_acoustic(document: Document, notes: list[str]) -> pd.DataFrame:
    """A row for each interval, channel and category, with the columns that `read_nasc` lists."""
    tables = ices_tables(document, _RECORDS)
    if "data" not in tables:
        raise DataError(f"{document.origin} has no Data table. Export it again.")
    data = tables["data"]
    data.require("DataValue")
    frame = _rows(data, tables)
    if "sample" in tables:  # only XML can hold a sample with no data, or a log with no sample
        empty = np.setdiff1d(np.arange(len(tables["sample"])), data.numbers("sample_row"))
        if len(empty):
            silent = _rows(tables["sample"].take(empty), tables).assign(nasc=0.0)
            frame = pd.concat([frame, silent]).sort_values("line", kind="stable", ignore_index=True)
        if unsampled := len(tables["log"]) - len(np.unique(tables["sample"].numbers("log_row"))):
            notes.append(f"Left out, not taken as zero: {counted(unsampled, 'interval')} with no Sample.")
    _measure_by_log(frame, document.origin, notes)
    invalid = frame.pop("invalid")
    if invalid.any():
        count = len(frame.loc[invalid, ["log_nmi", "time"]].drop_duplicates())
        notes.append(f"Left out: {counted(count, 'interval')} that {document.origin} marks as invalid.")
    return _add_echo_types(frame[~invalid])


def _rows(table: Table, tables: dict[str, Table]) -> pd.DataFrame:
    measured = {*_PLAIN_NAMES, "SamplePingAxisInterval", "DataValue"}
    table.preload(measured, {*ALIASES, "LogValidity", "DataUnit", "SamplePingAxisIntervalUnit"} - measured)
    value, category = numbers(table, "DataValue"), texts(table, "DataSaCategory")
    echo_type, instrument = texts(table, "DataEchoType"), texts(table, "SampleInstrument", "InstrumentID")
    to_nmi = factors(table, "SamplePingAxisIntervalUnit", _TO_NMI, np.zeros(len(table), bool))
    # A user may have added the transect or the stratum to the CSV.
    added = [name for name in table.columns if not name_key(name).startswith(_OWN_PREFIXES)]
    return pd.DataFrame(
        {name: table.text(name) for name in added}
        | {plain: numbers(table, name) for name, plain in _PLAIN_NAMES.items()}
        | {
            "line": table.lines,
            "cruise": texts(table, "CruiseLocalID"),
            "time": table.times("LogTime") if table.has("LogTime") else np.datetime64("NaT", "ns"),
            "invalid": coded(table, "LogValidity") == "i",
            "distance_nmi": numbers(table, "SamplePingAxisInterval") * to_nmi,
            "by_log": np.isnan(to_nmi),
            "instrument": instrument,
            "frequency_hz": _frequencies_hz(table, instrument, tables.get("instrument")),
            "acoustic_category": np.where(category == "", echo_type, category),
            "echo_type": echo_type,
            "nasc": value * factors(table, "DataUnit", _TO_NASC, ~np.isnan(value)),
        }
    )


def _frequencies_hz(table: Table, named: NDArray[Any], instruments: Table | None) -> NDArray[np.float64]:
    """Files that were joined may reuse an id, so a row takes the last instrument of that id above it."""
    found = np.full(len(table), np.nan)
    if instruments is None or instruments.lines is None or table.lines is None:
        return found
    codes, ids = pd.factorize(named)
    listed = pd.Index(ids).get_indexer(texts(instruments, "InstrumentID"))
    for code, khz, line in zip(
        listed, numbers(instruments, "InstrumentFrequency"), instruments.lines, strict=True
    ):
        if code >= 0:
            found[(codes == code) & (np.isnan(found) | (table.lines > line))] = 1000 * khz
    return found


def _measure_by_log(frame: pd.DataFrame, origin: str, notes: list[str]) -> None:
    """Intervals of so many minutes or pings reach as far as the log's next reading."""
    by_log = frame.pop("by_log")
    if not by_log.any():
        return
    logs = frame[["cruise", "log_nmi"]].drop_duplicates()
    steps = -logs.groupby("cruise")["log_nmi"].diff(-1)
    usual = steps[steps > 0].median()
    logs["step"] = steps.where((steps > 0) & (steps <= _GAP_STEPS * usual), usual)
    lengths = frame[["cruise", "log_nmi"]].merge(logs, "left")["step"].to_numpy()
    frame["distance_nmi"] = np.where(by_log, lengths, frame["distance_nmi"])
    notes.append(
        f"{origin} has intervals of time or of pings. Their lengths were taken from the log's readings."
    )


def _add_echo_types(frame: pd.DataFrame) -> pd.DataFrame:
    """One category may be divided among echo types in a channel, and is their sum."""
    echo_type, frame = frame["echo_type"], frame.drop(columns="echo_type")
    if not ((echo_type != "") & (echo_type != frame["acoustic_category"])).any():
        return frame
    cell = [name for name in frame if name not in ("line", "nasc")]
    frame = frame[~frame.assign(echo_type=echo_type).drop(columns="line").duplicated()]
    groups = frame.groupby(cell, sort=False, dropna=False)
    return groups[["line"]].first().assign(nasc=groups["nasc"].sum(min_count=1)).reset_index()
