"""Marks of runs, and their corrections.

A correction changes no mark in the log. It is an event of its own, which says all that a count needs: the
run's old and new names, the times of its pings, and whether it is still in hand. So it works in any replay
that reaches it, with or without the mark that it corrects.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from acquisition.block import RUN_END, RUN_START
from acquisition.counting.rows import iso_time
from hw_config.errors import InputError

CORRECTION = "correction"
KEPT_RUNS = 500  # that can be corrected aboard

Names = tuple[str, str]  # a stratum and a transect

_TEXTS = ("stratum", "transect", "was_stratum", "was_transect", "first_ping", "last_ping")
_LISTED = 5


def run_after(run: Names | None, event: Mapping[str, Any]) -> Names | None:
    """The run in hand after an event, given that before it."""
    kind = event.get("kind")
    if kind == RUN_START or (kind == CORRECTION and run and event["in_hand"]):
        return event["stratum"], event["transect"]
    return None if kind == RUN_END else run


def is_whole(event: Mapping[str, Any]) -> bool:
    """Whether an event has the fields that a count reads."""
    texts = {RUN_START: _TEXTS[:2], CORRECTION: _TEXTS}.get(event["kind"], ())
    whole = all(isinstance(event.get(name), str) for name in ("kind", *texts))
    return whole and (event["kind"] != CORRECTION or isinstance(event.get("in_hand"), bool))


@dataclass
class MarkedRun:
    """A run by the `time` of its mark, with its names as corrected, and its earliest and latest ping."""

    time: str
    stratum: str
    transect: str
    first_ns: int | None = None
    last_ns: int | None = None
    in_hand: bool = True

    def take(self, times_ns: list[int]) -> None:
        """Add pings. The sounder's clock may have been set back between them."""
        if self.first_ns is not None and self.last_ns is not None:
            times_ns = [self.first_ns, self.last_ns, *times_ns]
        if times_ns:
            self.first_ns, self.last_ns = min(times_ns), max(times_ns)

    def __str__(self) -> str:
        return f"{self.stratum} {self.transect} at {self.time[:19]}".strip()


def follow_marks(runs: list[MarkedRun], event: Mapping[str, Any]) -> None:
    """Bring the list of the latest runs past an event."""
    if event["kind"] in (RUN_START, RUN_END) and runs:
        runs[-1].in_hand = False
    if event["kind"] == RUN_START:
        runs.append(MarkedRun(event.get("time", ""), event["stratum"], event["transect"]))
        del runs[:-KEPT_RUNS]
    elif event["kind"] == CORRECTION:
        for run in runs:
            if run.time == event.get("corrects"):
                run.stratum, run.transect = event["stratum"], event["transect"]


def correction(runs: list[MarkedRun], asked: Mapping[str, str]) -> dict[str, Any]:
    """The event that makes the correction `asked` for. A name that it does not give stays as it is."""
    run = _find(runs, asked["of"])
    names = asked.get("stratum", run.stratum), asked.get("transect", run.transect)
    if names == (run.stratum, run.transect):
        raise InputError(f"the run {run} has those names already, so nothing was corrected.")
    first, last = ("" if time_ns is None else iso_time(time_ns) for time_ns in (run.first_ns, run.last_ns))
    return {
        "kind": CORRECTION,
        **dict(zip(_TEXTS, (*names, run.stratum, run.transect, first, last), strict=True)),
        "corrects": run.time,
        "in_hand": run.in_hand,
        "text": asked["text"],
    }


def _find(runs: list[MarkedRun], wanted: str) -> MarkedRun:
    """The latest run, or the one with this name or time."""
    ashore = "An earlier run can be corrected in `echocount review`."
    if not runs:
        raise InputError(f"`acquire` knows of no run to correct. {ashore}")
    if not wanted:
        return runs[-1]
    fits = [
        run
        for run in runs
        if wanted in (run.transect, f"{run.stratum} {run.transect}", run.time, run.time[:19], run.time[11:19])
    ]
    if len(fits) == 1:
        return fits[0]
    listed = "; ".join(map(str, (fits or runs)[-_LISTED:]))
    if fits:
        raise InputError(f"{len(fits)} runs are '{wanted}'. Give the time of one: {listed}.")
    raise InputError(f"no run has the name or time '{wanted}'. The latest are: {listed}. {ashore}")
