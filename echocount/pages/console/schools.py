"""The schools of a cruise: those in its results, and those heard since."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from acquisition.live.publisher import school_fields
from acquisition.reading.stored import Stored
from echocount.pages.console.feed import KEPT_SCHOOLS
from echocount.pages.console.folder import Facts

School = dict[str, Any]

_MOST_OUTLINES = 2000  # more than a screen has room for


def find_schools(facts: Facts, heard: Iterable[School], first_ms: float, last_ms: float) -> dict[str, Any]:
    """The `latest` schools, newest first, and those `between` two times, as their messages have them.

    `outdated` says that the results are from before schools were listed.
    """
    latest, between, outdated = list[School](), list[School](), False
    # Results may be missing or damaged, or be ahead of the summary that names their channels.
    with suppress(OSError, ValueError, LookupError, TypeError):
        if facts.path and facts.summary_stamp:
            stored = Stored(facts.path)
            rows, channels, outdated = stored.rows("schools"), list(stored.pings), not stored.has("schools")
            latest = school_fields(rows.read(max(len(rows) - KEPT_SCHOOLS, 0), KEPT_SCHOOLS), channels)
            near = [
                chunk[(chunk["end_ns"] / 1e6 >= first_ms) & (chunk["start_ns"] / 1e6 <= last_ms)]
                for chunk in rows.chunks()
            ]
            between = school_fields(np.concatenate(near)[-_MOST_OUTLINES:], channels)
    # A console on another computer has no results to read, and a full disk takes none.
    heard = [{name: value for name, value in school.items() if name != "seq"} for school in heard]
    unstored = [school for school in heard if school not in latest]
    return {
        "latest": (latest + unstored)[::-1][:KEPT_SCHOOLS],
        "between": between + [school for school in unstored if school not in between],
        "outdated": outdated,
    }
