"""Count recordings into a folder of results, for `replay` and for a reader that finds none."""

import json
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from acquisition.count import Count
from acquisition.counting.account import why_nothing_counted
from acquisition.counting.counter import Counter
from acquisition.counting.results import SUMMARY, Results, read_results, result_paths
from acquisition.exchange.corrections import Corrections, fingerprint
from acquisition.log import segment
from acquisition.reading.keeping import DRAFT, check_replaceable, openings, replace_results
from acquisition.replay.foreign import refusal
from acquisition.replay.parts import Opened, Part, find_parts
from acquisition.replay.runner import count_parts
from hw_config.errors import InputError
from hw_config.loading import Overrides, load_settings
from hw_config.specs import parse_interval

Progress = Callable[[float, float], None]

MAX_JOBS = 256


def replay_into(
    out: Path,
    sources: Sequence[Path],
    profile: str | None,
    overrides: Overrides,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    calibration: Path | None = None,
    seabed: Sequence[Path] = (),
    regions: Sequence[Path] = (),
    progress: Progress | None = None,
    parts: Sequence[Part] | None = None,
) -> Count:
    """Count `sources` into the folder `out`. `echocount.replay` describes the arguments.

    `parts` are those of the sources, if they have been found already.
    """
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"{jobs} jobs are impossible. Give 1 to {MAX_JOBS}.")
    warnings, missing = list[str](), list[str]()
    parts = find_parts(sources, profile, overrides, warnings, problems=missing) if parts is None else parts
    corrections = Corrections(seabed, regions)
    edits = corrections.edits
    if calibration:
        overrides = overrides.add(str(calibration), corrections.calibration(calibration, parts))
        parts = [part.with_overrides(overrides) for part in parts]
    if (out / segment.FOLDER).is_dir() or segment.segment_numbers(out):
        raise InputError(f"{out}: holds a cruise's log, and its own results. Give --out another folder.")
    if {path.resolve() for path in result_paths(out)} & {path.resolve() for path in sources}:
        raise InputError(f"{out}: its results would overwrite an input. Give --out another folder.")
    if out.is_file():
        raise InputError(f"{out}: is a file. Give --out a folder.")
    check_replaceable(out)

    # Counted in a draft folder, so that a replay that fails leaves the last results as they were.
    made_here = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    draft, counters = Path(tempfile.mkdtemp(prefix=DRAFT, dir=out)), list[Counter]()
    try:
        with (
            closing(Results(draft)) as results,
            _workers(jobs if len(parts) > 1 else 1, scheduler) as (workers, lead),
        ):

            def counter_for(opened: Opened) -> Counter:
                if not counters:
                    counters.append(Counter(opened.settings, results, edits))
                return counters[0]

            problems = count_parts(parts, counter_for, edits, workers, lead, progress)
            if problems and len(problems) == len(parts) and not (counters and counters[0].has_pings):
                raise InputError("\n".join(dict.fromkeys(problems)))
            problems = list(dict.fromkeys(missing + problems))  # a file can be in two parts
            counter = (
                counters[0] if counters else Counter(load_settings(profile or "ek60", overrides), results)
            )
            counter.finish()
            results.flush()
        channel_ids = [channel.id for channel in counter.tally.channels]
        corrections.check_reach(read_results(draft, "picks")["time_ns"], channel_ids)
        summary: dict[str, Any] = counter.summary() | {
            "sources": [str(path.resolve()) for path in sources],
            "openings": openings(parts),
            "problems": problems,
            "warnings": warnings,
            # A log's settings may change along it, so the last ones are not enough to count it again.
            "given": {"profile": profile, "changes": [values for _, values in overrides.changes]}
            | {"origins": _origins(overrides)}
            | corrections.record,
        }
        (draft / SUMMARY).write_text(json.dumps(summary, indent=2, default=_plain), encoding="utf-8")
        warnings += replace_results(out, draft)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if made_here and not any(out.iterdir()):
            out.rmdir()
    warnings += corrections.warnings + counter.tally.warnings
    if (
        parse_interval(counter.tally.settings.output.interval).distance_nmi
        and not counter.tally.navigation["distance_nmi"]
    ):
        warnings.append("the ship has no distance, so intervals ended every ten minutes. Give --speed-knots.")
    accounts = summary["accounts"]
    warnings += why_nothing_counted(accounts, counter.tally.settings)
    return Count(out, counter.intervals, summary["channels"], summary["losses"], problems, warnings, accounts)


def refuse_foreign(path: Path) -> None:
    """Raise InputError for a file from a kind of sounder that we know but do not read."""
    if error := refusal(path):
        raise error


def _origins(overrides: Overrides) -> list[dict[str, str] | None]:
    """For each change of the settings, the file that it came from. A flag's name has no suffix."""
    paths = (Path(origin) for origin, _ in overrides.changes)
    return [fingerprint(path) if path.suffix and path.is_file() else None for path in paths]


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
