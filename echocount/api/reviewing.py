"""The editor. See docs/review.md."""

import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, Unpack

from echocount.core.options import Name, Options, as_list, as_paths, make_overrides
from echocount.pages.review import DEFAULT_PORT

if TYPE_CHECKING:
    from acquisition.review.review import Review

__all__ = ["serve_review"]


def serve_review(
    paths: Name | Iterable[Name],
    out: Name,
    profile: str | None = None,
    *,
    calibration: Name | None = None,
    seabed: Name | Iterable[Name] | None = None,
    regions: Name | Iterable[Name] | None = None,
    strata: Any = None,
    host: str = "127.0.0.1",
    port: int = DEFAULT_PORT,
    token: str | None = None,
    allow_hosts: Iterable[str] | None = None,
    stop: Event | None = None,
    progress: Callable[[float, float], None] | None = None,
    on_ready: Callable[[str], None] | None = None,
    on_token: Callable[[str], None] | None = None,
    **options: Unpack[Options],
) -> None:
    """Serve the editor's page until `stop` is set, and then bring the results in `out` up to date.

    `paths` are as for `replay`, or the folder of a replay's results. They are counted first, unless `out` has
    that count from an earlier review. `progress` is told how much of this is done, and of how much.
    The edits are kept in `out`, as edits.json. `strata` and the rest are as for `serve_console`.
    """
    from acquisition.review.review import Review
    from echocount.pages.charting import given_strata
    from echocount.pages.guard import Guard, needed_token
    from echocount.pages.review.running import run_editor
    from echocount.pages.server import address_of, listen

    def half(number: int) -> Callable[[float, float], None] | None:
        """The recording is read once to count it, and once to draw it."""
        return (lambda done, total: progress(number + done / (total or 1), 2)) if progress else None

    names, plan = as_list(allow_hosts), options.get("plan")
    made = needed_token(host, names, token)
    guard, overrides = Guard(host, names, made or token, "review"), make_overrides(options)
    areas = given_strata(strata, Path(plan) if plan else None)
    # The port is taken first, so that one in use is known before a long count.
    with (
        listen(host, port, "review") as listener,
        Review(
            Path(out),
            as_paths(paths),
            profile,
            overrides,
            calibration=Path(calibration) if calibration else None,
            seabed=as_paths(seabed),
            regions=as_paths(regions),
            progress=half(0),
        ) as review,
    ):

        def ready() -> None:
            if on_ready:
                on_ready(address_of(listener, host))
            if made and on_token:
                on_token(made)

        run_editor(
            listener, guard, review, areas, partial(_exported, review), half(1), stop or Event(), ready
        )


def _exported(review: "Review", kind: str, channel_id: str) -> bytes:
    """The file that `export` writes of the review's results."""
    from echocount.api.exports import write_export

    review.wait(published=True)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"review.{kind}")
        write_export(review.out, kind, path, channel=channel_id if kind == "evl" else None)
        return path.read_bytes()
