"""An output never replaces an input."""

import os
from collections.abc import Iterable
from pathlib import Path

from analysis.errors import DataError


def refuse_overwrite(outputs: Iterable[str | os.PathLike[str] | None], inputs: Iterable[object]) -> None:
    """Refuse to write onto any of the inputs that is a file, under whatever name."""
    sources = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
    for output in map(Path, filter(None, outputs)):
        if output.exists() and any(source.exists() and output.samefile(source) for source in sources):
            raise DataError(f"{output} is an input, and would be overwritten. Write somewhere else.")
