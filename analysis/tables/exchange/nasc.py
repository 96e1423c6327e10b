"""One table of NASC, with the same columns from every acoustic exchange format."""

import pandas as pd

from analysis.errors import DataError
from analysis.tables.exchange import ices_acoustic, nmd_echosounder
from analysis.tables.exchange.documents import Document, Kind
from analysis.tables.table import Table

_READERS = {
    Kind.ICES_ACOUSTIC: ices_acoustic.read_ices_acoustic,
    Kind.NMD_ECHOSOUNDER: nmd_echosounder.read_nmd_echosounder,
}
_INTERVAL = ["cruise", "log_nmi", "time"]
_COLUMNS = [
    *("interval", *_INTERVAL, "latitude", "longitude", "seabed_m", "distance_nmi"),
    *("frequency_hz", "instrument", "depth_top_m", "depth_bottom_m", "acoustic_category", "nasc"),
]
# A column named just `category` may sort whole samples, so choosing in it would drop the empty intervals.
_ALIASES = (
    ices_acoustic.ALIASES
    | nmd_echosounder.ALIASES
    | dict.fromkeys(("class", "category"), "acoustic_category")
)


def read_nasc(documents: list[Document], origin: str, notes: list[str]) -> Table:
    """A row for each interval, frequency, depth channel and category. A column that is all empty is left out.

    An interval is known by its cruise, its log reading and its time together, since the time may lack seconds
    and the log may start again. Intervals are numbered from 1 in the order of the files.
    """
    frames = [_READERS[each.kind](each, notes) for each in documents if each.kind]
    frame = pd.concat(frames, ignore_index=True)
    if frame.empty:
        kind = documents[0].kind
        raise DataError(f"{origin} is {kind and kind.value} with no valid interval. Export it again.")
    for name, other in (("log_nmi", "time"), ("time", "log_nmi")):
        if frame[name].isna().any():  # an empty cell must not part a row from the rest of its interval
            place = frame.groupby(["cruise", other, "latitude", "longitude"], dropna=False)[name]
            frame[name] = frame[name].fillna(place.transform("first"))
    placed = frame[["log_nmi", "time"]].notna().any(axis=1).all()
    key = _INTERVAL if placed else [*_INTERVAL, "latitude", "longitude"]
    frame["interval"] = frame.groupby(key, sort=False, dropna=False).ngroup() + 1
    # The frequency is what users choose by. The instrument is kept only where that does not tell.
    beams = frame[["interval", "frequency_hz", "instrument"]].drop_duplicates()
    twins = beams.duplicated(["interval", "frequency_hz"]).any()
    if not twins and frame["frequency_hz"].notna().all():
        del frame["instrument"]
    lines = frame.pop("line").to_numpy("int64")
    ordered = [name for name in dict.fromkeys([*_COLUMNS, *frame]) if name in frame]
    filled = [name for name in ordered if name == "nasc" or (frame[name].notna() & (frame[name] != "")).any()]
    return Table(frame[filled], origin, notes, lines=lines if len(frames) == 1 else None, aliases=_ALIASES)
