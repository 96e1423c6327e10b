"""Count recordings ashore."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Unpack

from acquisition.count import Count
from echocount.core.options import Name, Options, as_paths, make_overrides
from hw_config.loading import load_settings
from hw_config.settings import Settings

__all__ = ["Count", "replay", "settings"]


def settings(profile: str | None = None, **options: Unpack[Options]) -> Settings:
    """A profile's validated settings, changed by `config` and the other options."""
    return load_settings(profile, make_overrides(options))


def replay(
    paths: Name | Iterable[Name],
    out: Name,
    profile: str | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    calibration: Name | None = None,
    seabed: Name | Iterable[Name] | None = None,
    regions: Name | Iterable[Name] | None = None,
    edits: Name | None = None,
    progress: Callable[[float, float], None] | None = None,
    **options: Unpack[Options],
) -> Count:
    """Count cruise folders, log files, Simrad files or captures into the folder `out`.

    Folders are searched with their subfolders, and pings count once each, in order of time. If `out` holds
    the results of another recording, those are moved to a folder within it.

    A log starts from its own settings, and a captured serial stream needs its `profile`. Files are measured
    on `jobs` threads, by default one for each core, or on the Dask cluster at `scheduler`. The result is the
    same as one job gives.
    `progress` is told the bytes done and the bytes in all. A bad file is left out and named in `problems`.

    `calibration` is an Echoview .ecs, which overrides `config`. `seabed` are .evl or .bot files, of which the
    last wins, and `regions` are .evr files of bad data and classes. What is ignored in them is named in
    `warnings`. `edits` is the edits.json of a review, which wins over them.
    """
    from acquisition.reading.replaying import replay_into

    return replay_into(
        Path(out),
        as_paths(paths),
        profile,
        make_overrides(options),
        jobs=jobs,
        scheduler=scheduler,
        calibration=Path(calibration) if calibration else None,
        seabed=as_paths(seabed),
        regions=as_paths(regions),
        edits=Path(edits) if edits else None,
        progress=progress,
    )
