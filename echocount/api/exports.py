"""Export a recording, or its results, to tables, pictures and other tools' formats.

Each `path` is anything that `replay` takes, or a folder of its results. Stored results are used if they are
complete and no setting is changed; otherwise the pings are counted again. `channel` is a channel's id, its
number from 1, or its frequency ("38kHz"). docs/export.md gives the columns.
A table's `attrs["warnings"]` holds what the command would warn of.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from echocount.core.options import Name, Options, make_overrides, option_files, repeatable
from hw_config.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from acquisition.reading.reader import Reader

__all__ = [
    "Export",
    "class_table",
    "echo_table",
    "echogram_figure",
    "echoview_table",
    "histogram_table",
    "school_table",
    "seabed_table",
    "track_table",
    "write_export",
]

KINDS = (
    *("seabed", "echoes", "tracks", "histogram", "classes", "schools"),
    *("echogram", "netcdf", "raw", "evl", "surface", "evr", "echoview", "ices"),
)
_OTHER_NAMES = {"sv": "netcdf", "nc": "netcdf"}
_PICTURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")

Channel = str | int | None


@dataclass(frozen=True)
class Export:
    """A file that was written, with the `count` of what it `holds`."""

    path: Path
    kind: str
    count: int
    holds: str
    warnings: list[str]


def _frames(kind: str, reader: "Reader") -> Iterator["pd.DataFrame"]:
    from echocount.export.tables import classes, echoview, histogram, rows, tracks

    makers = {
        "seabed": rows.seabed,
        "echoes": rows.echoes,
        "tracks": tracks.tracks,
        "histogram": histogram.histogram,
        "classes": classes.classes,
        "schools": classes.schools,
        "echoview": echoview.integration,
    }
    return makers[kind](reader)


def _table(kind: str, path: Name, profile: str | None, channel: Channel, options: Options) -> "pd.DataFrame":
    import pandas as pd

    from acquisition.reading.reader import Reader

    with Reader(Path(path), profile, make_overrides(options), channel) as reader:
        frames = list(_frames(kind, reader))
        table = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    table.attrs["warnings"] = reader.warnings
    return table


def seabed_table(
    path: Name, profile: str | None = None, *, channel: Channel = None, **options: Unpack[Options]
) -> "pd.DataFrame":
    """A row for each ping: `channel`, `ping`, `time`, and `seabed_m` below the surface, NaN if not found."""
    return _table("seabed", path, profile, channel, options)


def echo_table(
    path: Name, profile: str | None = None, *, channel: Channel = None, **options: Unpack[Options]
) -> "pd.DataFrame":
    """A row for each single echo that reaches a level, with its place, strength and size."""
    return _table("echoes", path, profile, channel, options)


def track_table(
    path: Name, profile: str | None = None, *, channel: Channel = None, **options: Unpack[Options]
) -> "pd.DataFrame":
    """A row for each fish, followed from ping to ping, with its linear mean `ts_db` and its `length_cm`.

    A single beam's are as received, and so too low: its `compensated` column is 0.
    """
    return _table("tracks", path, profile, channel, options)


def histogram_table(
    path: Name, profile: str | None = None, *, channel: Channel = None, **options: Unpack[Options]
) -> "pd.DataFrame":
    """Fish per 1000 m³ in 1 dB classes of true TS, by channel and layer. A single beam's may be negative."""
    return _table("histogram", path, profile, channel, options)


def class_table(
    path: Name, profile: str | None = None, *, channel: Channel = None, **options: Unpack[Options]
) -> "pd.DataFrame":
    """A row for each interval, channel, layer and `class`, with its `nasc` and whether it is `fish`.

    The classes of a row of intervals.csv add up to its `nasc`.
    """
    return _table("classes", path, profile, channel, options)


def school_table(
    path: Name, profile: str | None = None, *, channel: Channel = None, **options: Unpack[Options]
) -> "pd.DataFrame":
    """A row for each school, with its place, corrected size, Sv, class and frequency response.

    A school is listed once, under the channel in which it was measured.
    """
    return _table("schools", path, profile, channel, options)


def echoview_table(
    path: Name, profile: str | None = None, *, channel: Channel = None, **options: Unpack[Options]
) -> "pd.DataFrame":
    """Integration by cells, as Echoview exports it. Of layers that overlap, the thickest is kept."""
    return _table("echoview", path, profile, channel, options)


def echogram_figure(
    path: Name,
    channel: Channel = None,
    *,
    profile: str | None = None,
    pings: tuple[int, int] | None = None,
    max_depth_m: float | None = None,
    **options: Unpack[Options],
) -> "Figure":
    """Sv with the seabed, echoes and schools found, a panel for each channel.

    Raises InputError if there are no pings.
    `pings` are the first and last to draw. Memory does not grow with the length of the cruise.
    """
    from acquisition.reading.reader import Reader
    from echocount.core.echogram import draw

    with Reader(Path(path), profile, make_overrides(options), channel) as reader:
        return draw(reader, pings, max_depth_m)


def write_export(
    path: Name,
    kind: str,
    out: Name,
    profile: str | None = None,
    *,
    channel: Channel = None,
    pings: tuple[int, int] | None = None,
    max_depth_m: float | None = None,
    metadata: Mapping[str, str] | None = None,
    progress: Callable[[float, float], None] | None = None,
    **options: Unpack[Options],
) -> Export:
    """Write the file `out`, whole or not at all. No input or recording is overwritten.

    `kind` is seabed, echoes, tracks, histogram, classes, schools, echogram, netcdf, raw, evl, surface,
    evr, echoview or ices.
    `pings` and `max_depth_m` frame an echogram, and `metadata` fills an ICES file's fields by name.
    """
    out, kind = Path(out), _OTHER_NAMES.get(kind.lower(), kind.lower())
    if kind not in KINDS:
        raise InputError(f"there is no export '{kind}'. {suggest(kind, KINDS)}")
    for flag, misplaced in (
        ("--pings", pings and kind != "echogram"),
        ("--max-depth-m", max_depth_m is not None and kind != "echogram"),
        ("--meta", metadata and kind != "ices"),
        ("--channel", channel is not None and kind in ("raw", "evr")),
    ):
        if misplaced:
            raise InputError(f"{flag} does not apply to --as {kind}. Leave it out.")

    from acquisition.reading.reader import Reader
    from echocount.export.output import drafted, refuse_overwriting

    options = repeatable(options)
    with Reader(Path(path), profile, make_overrides(options), channel, progress) as reader:
        refuse_overwriting(out, [*reader.inputs, *option_files(options)])
        with drafted(out) as draft:
            if kind == "echogram":
                from echocount.core.echogram import draw

                figure, suffix = draw(reader, pings, max_depth_m), out.suffix.lower()
                figure.savefig(draft, format=suffix[1:] if suffix in _PICTURE_SUFFIXES else "png")
                count, holds = len(figure.axes) - 1, "channel"
            else:
                count, holds = _write(kind, reader, draft, metadata or {}, bool(options["layers"]))
    return Export(out, kind, count, holds, reader.warnings)


def _write(
    kind: str, reader: "Reader", path: Path, metadata: Mapping[str, str], own_layers: bool
) -> tuple[int, str]:
    if kind == "raw":
        from echocount.export.pings import raw

        return raw.write(reader, path), "ping"
    if kind == "netcdf":
        from echocount.export.pings import netcdf

        return netcdf.write(reader, path), "ping"
    if kind in ("evl", "surface", "evr"):
        from echocount.export import drawings

        if kind == "evr":
            return drawings.write_regions(reader, path), "region"
        return (drawings.write_seabed if kind == "evl" else drawings.write_surface)(reader, path), "point"
    from echocount.export.tables import ices, rows

    if kind == "ices":
        return ices.write(reader, path, metadata, own_layers), "record"
    return rows.write_csv(_frames(kind, reader), path), "row"
