"""Export a recording, or its results, to tables, pictures and other tools' formats.

Each `path` is anything that `replay` takes, or a folder of its results. Stored results are used if they are
complete and no setting is changed; otherwise the pings are counted again. `channel` is a channel's id, its
number from 1, or its frequency ("38kHz"). docs/ashore.md gives the columns.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from echocount.options import Name, Options, as_list
from hw_config.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from echocount.export.source import Source

__all__ = ["Export", "echo_table", "echogram_figure", "export", "seabed_table"]

KINDS = ("seabed", "echoes", "echogram")
Channel = str | int | None


@dataclass(frozen=True)
class Export:
    """A file that was written, with the `count` of what it `holds`."""

    path: Path
    kind: str
    count: int
    holds: str
    warnings: list[str]


def _frames(kind: str, source: "Source") -> Iterator["pd.DataFrame"]:
    from echocount.export import tables

    return {"seabed": tables.seabed, "echoes": tables.echoes}[kind](source)


def _table(kind: str, path: Name, profile: str | None, channel: Channel, options: Options) -> "pd.DataFrame":
    import pandas as pd

    from echocount.export.source import Source

    with Source(Path(path), profile, options, channel) as source:
        frames = list(_frames(kind, source))
        table = pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
    table.attrs["warnings"] = source.warnings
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


def echogram_figure(
    path: Name,
    channel: Channel = None,
    *,
    profile: str | None = None,
    pings: tuple[int, int] | None = None,
    max_depth_m: float | None = None,
    **options: Unpack[Options],
) -> "Figure":
    """Sv with the seabed and the echoes found, a panel for each channel. Raises InputError if there are no pings.

    `pings` are the first and last to draw. Memory does not grow with the length of the cruise.
    """
    from echocount.export.echogram import draw
    from echocount.export.source import Source

    with Source(Path(path), profile, options, channel) as source:
        return draw(source, pings, max_depth_m)


def export(
    path: Name,
    kind: str,
    out: Name,
    profile: str | None = None,
    *,
    channel: Channel = None,
    pings: tuple[int, int] | None = None,
    max_depth_m: float | None = None,
    progress: Callable[[float, float], None] | None = None,
    **options: Unpack[Options],
) -> Export:
    """Write one kind of export to the file `out`, whole or not at all. No input or recording is overwritten."""
    from echocount.export.output import drafted, refuse_overwriting
    from echocount.export.source import Source

    out, kind = Path(out), kind.lower()
    if kind not in KINDS:
        raise InputError(f"there is no export '{kind}'. {suggest(kind, KINDS)}")
    with Source(Path(path), profile, options, channel, progress) as source:
        files = [Path(name) for name in as_list(options.get("config")) if isinstance(name, str | Path)]
        refuse_overwriting(out, [*source.recordings, *files])
        with drafted(out) as draft:
            if kind == "echogram":
                from echocount.export.echogram import draw

                figure = draw(source, pings, max_depth_m)
                figure.savefig(draft, format="png")
                count, holds = len(figure.axes) - 1, "channel"
            else:
                from echocount.export.tables import write_csv

                count, holds = write_csv(_frames(kind, source), draft), "row"
    return Export(out, kind, count, holds, source.warnings)
