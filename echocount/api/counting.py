"""Count recordings ashore."""

import json
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from echocount.core.options import Name, Options, as_paths, make_overrides
from hw_config.errors import InputError
from hw_config.loading import load_settings
from hw_config.settings import Settings
from hw_config.specs import parse_interval

if TYPE_CHECKING:
    from acquisition.replay.parts import Opened

__all__ = ["Count", "replay", "settings"]

MAX_JOBS = 256


@dataclass(frozen=True)
class Count:
    """What a count came to. `problems` names each file that could not be read to its end, and why."""

    folder: Path
    intervals: int
    channels: list[dict[str, Any]]
    losses: dict[str, int]
    problems: list[str]
    warnings: list[str] = field(default_factory=list)


def settings(profile: str | None = None, **options: Unpack[Options]) -> Settings:
    """A profile's validated settings, changed by `config` and the other options."""
    return load_settings(profile, make_overrides(options))


def replay(
    paths: Name | Iterable[Name],
    out: Name,
    profile: str | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    calibration: Name | None = None,
    seabed: Name | Iterable[Name] | None = None,
    regions: Name | Iterable[Name] | None = None,
    progress: Callable[[float, float], None] | None = None,
    **options: Unpack[Options],
) -> Count:
    """Count cruise folders, log files, Simrad files or captures, in the order given, into the folder `out`.

    A log starts from its own settings, and a captured serial stream needs its `profile`. Files are measured
    on `jobs` threads, or on the Dask cluster at `scheduler`, with the same result as one job gives.
    `progress` is told the bytes done and the bytes in all. A bad file is left out and named in `problems`.

    `calibration` is an Echoview .ecs, which overrides `config`. `seabed` are .evl or .bot files, of which the
    last wins, and `regions` are .evr files of bad data. What is ignored in them is named in `warnings`.
    """
    from acquisition.counting.counter import Counter
    from acquisition.counting.results import FOLDER, SUMMARY, Results, read_results, result_paths
    from acquisition.exchange.corrections import Corrections
    from acquisition.log import segment
    from acquisition.replay.parts import find_parts
    from acquisition.replay.runner import count_parts

    out, sources, overrides = Path(out), as_paths(paths), make_overrides(options)
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"{jobs} jobs are impossible. Give 1 to {MAX_JOBS}.")
    parts = find_parts(sources, profile, overrides)
    corrections = Corrections(as_paths(seabed), as_paths(regions))
    edits = corrections.edits
    if calibration:
        overrides = overrides.add(str(calibration), corrections.calibration(Path(calibration), parts))
        parts = [replace(part, overrides=overrides) for part in parts]
    if (out / segment.FOLDER).is_dir() or segment.segment_numbers(out):
        raise InputError(f"{out}: holds a cruise's log, and its own results. Give --out another folder.")
    if {path.resolve() for path in result_paths(out)} & {path.resolve() for path in sources}:
        raise InputError(f"{out}: its results would overwrite an input. Give --out another folder.")
    if out.is_file():
        raise InputError(f"{out}: is a file. Give --out a folder.")

    # Counted in a draft folder, so that a replay that fails leaves the last results as they were.
    made_here = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    draft, counters = Path(tempfile.mkdtemp(prefix=".replay-", dir=out)), list[Counter]()
    try:
        with (
            closing(Results(draft)) as results,
            _workers(jobs if len(parts) > 1 else 1, scheduler) as (workers, lead),
        ):

            def counter_for(opened: "Opened") -> Counter:
                if not counters:
                    counters.append(Counter(opened.settings, results, edits))
                return counters[0]

            problems = count_parts(parts, counter_for, edits, workers, lead, progress)
            if problems and len(problems) == len(parts) and not (counters and any(counters[0].tally.pings)):
                raise InputError("\n".join(dict.fromkeys(problems)))
            counter = (
                counters[0] if counters else Counter(load_settings(profile or "ek60", overrides), results)
            )
            counter.finish()
            results.flush()
        channel_ids = [channel.id for channel in counter.tally.channels]
        corrections.check_reach(read_results(draft, "picks")["time_ns"], channel_ids)
        summary: dict[str, Any] = counter.summary() | {
            "sources": [str(path.resolve()) for path in sources],
            "problems": problems,
            # A log's settings may change along it, so the last ones are not enough to count it again.
            "given": {"profile": profile, "changes": [values for _, values in overrides.changes]}
            | corrections.record,
        }
        (draft / SUMMARY).write_text(json.dumps(summary, indent=2, default=_plain), encoding="utf-8")
        (out / FOLDER).mkdir(exist_ok=True)
        for path in (draft / SUMMARY, *reversed(result_paths(draft))):
            path.replace(out / path.relative_to(draft))
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if made_here and not any(out.iterdir()):
            out.rmdir()
    warnings = corrections.warnings + counter.tally.warnings
    if (
        parse_interval(counter.tally.settings.output.interval).distance_nmi
        and not counter.tally.navigation["distance_nmi"]
    ):
        warnings.append("the ship has no distance, so intervals ended every ten minutes. Give --speed-knots.")
    return Count(out, counter.intervals, summary["channels"], summary["losses"], problems, warnings)


def _plain(value: Any) -> Any:
    """A setting that was given as a numpy value, or as another kind of collection, for JSON."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else list(value)


@contextmanager
def _workers(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor | None, int]]:
    """Who measures ahead, and how many parts."""
    if scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. In the checkout, run: pip install ".[cluster]"'
            ) from None
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        with client:
            yield client.get_executor(pure=False), 2 * max(sum(client.nthreads().values()), 1)
    elif jobs > 1:
        threads = ThreadPoolExecutor(jobs, "measure")
        try:
            yield threads, jobs
        finally:
            threads.shutdown(cancel_futures=True)
    else:
        yield None, 0
