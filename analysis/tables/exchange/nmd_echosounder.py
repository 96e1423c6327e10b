"""The NASC of an NMD echosounder file, which LSSS writes as its report LUF20."""

import numpy as np
import pandas as pd

from analysis.tables.exchange.documents import Document
from analysis.tables.exchange.markup import OWN_TEXT, Record, Records, read_records
from analysis.wording import counted

_RECORDS = {
    "echosounder_dataset": Record(None, "cruise"),
    "distance": Record(
        "echosounder_dataset",
        "start_time include_estimate",
        "log_start integrator_dist pel_ch_thickness lat_start lon_start",
    ),
    "frequency": Record("distance", "transceiver", "freq"),
    "ch_type": Record("frequency", "type"),
    "sa_by_acocat": Record("ch_type", "acocat"),
    "sa": Record("sa_by_acocat", "", f"ch {OWN_TEXT}"),
}
ALIASES = {
    "log_start": "log_nmi",
    "start_time": "time",
    "integrator_dist": "distance_nmi",
    "freq": "frequency_hz",
    "transceiver": "instrument",
    "acocat": "acoustic_category",
    "sa": "nasc",
}


def read_nmd_echosounder(document: Document, notes: list[str]) -> pd.DataFrame:
    """A row for each interval, channel and category, with the columns that `read_nasc` lists.

    Zeros are not written in the file, so a frequency that has no value in an interval gets a row of 0.
    """
    found = read_records(document, _RECORDS)
    logs, beams = found["distance"], found["frequency"]
    cells = _cells(found, notes)
    silent = np.setdiff1d(np.arange(len(beams)), cells["beam"])
    zeros = pd.DataFrame({"beam": silent, "line": beams.lines[silent], "acoustic_category": "", "nasc": 0.0})
    cells = pd.concat([cells, zeros]).sort_values("beam", kind="stable", ignore_index=True)
    beam, channel = cells.pop("beam").to_numpy(), cells.pop("channel")
    log = beams.parent[beam]
    frame = cells.assign(
        cruise=found["echosounder_dataset"]["cruise"][logs.parent[log]],
        log_nmi=logs["log_start"][log],
        time=logs.table().times("start_time")[log],
        latitude=logs["lat_start"][log],
        longitude=logs["lon_start"][log],
        distance_nmi=logs["integrator_dist"][log],
        instrument=beams["transceiver"][beam],
        frequency_hz=beams["freq"][beam],
        depth_top_m=(channel - 1) * logs["pel_ch_thickness"][log],
        depth_bottom_m=channel * logs["pel_ch_thickness"][log],
    )
    if unsampled := len(logs) - len(np.unique(beams.parent)):
        notes.append(f"Left out, not taken as zero: {counted(unsampled, 'interval')} with no frequency.")
    excluded = np.isin(logs["include_estimate"], ("0", "false"))
    if excluded.all() and len(logs):
        notes.append(f"{document.origin} has include_estimate 0 in every interval. All were used.")
    elif excluded.any():
        notes.append(f"Left out: {counted(int(excluded.sum()), 'interval')} whose include_estimate is 0.")
        return frame[~excluded[log]]
    return frame


def _cells(found: dict[str, Records], notes: list[str]) -> pd.DataFrame:
    """The values that add up to the water column. `channel` counts from the surface, or is NaN."""
    types, categories, values = found["ch_type"], found["sa_by_acocat"], found["sa"]
    of_type = categories.parent[values.parent]
    cells = pd.DataFrame(
        {
            "beam": types.parent[of_type],
            "line": values.lines,
            "acoustic_category": categories["acocat"][values.parent],
            "channel": values["ch"],
            "nasc": values[OWN_TEXT],
        }
    )
    # Bottom channels hold again the fish of the lowest pelagic ones, so the two are never added.
    from_seabed = np.isin(types["type"], ("B", "b"))[of_type]
    if from_seabed.all() and len(cells):
        notes.append(f"{values.origin} has only bottom channels, so its NASC is that near the seabed alone.")
        groups = cells.groupby(["beam", "acoustic_category"], sort=False, as_index=False)
        return groups.agg(line=("line", "first"), nasc=("nasc", "sum")).assign(channel=np.nan)
    # Channels are numbered from 1, so a channel 0 can only be their total.
    numbered = values["ch"] >= 1
    is_total = ~numbered & (np.bincount(values.parent, numbered, len(categories)) > 0)[values.parent]
    if (is_total & ~from_seabed).any():
        notes.append(
            f"{values.origin}: channel 0 was taken as the total of the others, and not added to them."
        )
    return cells.assign(channel=cells["channel"].where(numbered))[~from_seabed & ~is_total]
