"""An output never replaces an input, nor anything else that cannot be made again."""

import os
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from analysis.errors import DataError


def refuse_overwrite(outputs: Iterable[str | os.PathLike[str] | None], inputs: Iterable[object]) -> None:
    """Refuse to write onto any of the inputs that is a file, under whatever name."""
    sources = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
    for output in map(Path, filter(None, outputs)):
        if output.exists() and any(source.exists() and output.samefile(source) for source in sources):
            raise DataError(f"{output} is an input, and would be overwritten. Write somewhere else.")


def earlier_name(path: Path) -> Path:
    """A free name under which to keep a file that is about to be replaced: `series.earlier-1.csv`."""
    names = (path.with_name(f"{path.stem}.earlier-{number}{path.suffix}") for number in count(1))
    return next(name for name in names if not name.exists())


def keep_earlier(paths: Iterable[Path], folder: Path) -> Path:
    """Move those of the files that exist to a new folder `earlier-1`, `earlier-2`, ... within `folder`."""
    kept = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
    kept.mkdir()
    for path in paths:
        if path.exists():
            path.replace(kept / path.name)
    return kept
