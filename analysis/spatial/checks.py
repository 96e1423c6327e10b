"""Checks on the options that planning and mapping share."""

import os
from collections.abc import Iterable
from pathlib import Path

from analysis.errors import DataError


def require_positive(**values: float | None) -> None:
    """Refuse any value that is given but is not a number above zero, of a size that arithmetic can hold."""
    for name, value in values.items():
        if value is not None and not 1e-12 <= value <= 1e12:
            wanted = "from 1e-12 to 1e12" if value > 0 else "a number above zero"
            raise DataError(f"The {name.replace('_', ' ')} must be {wanted}, not {value}.")


def require_bearing(degrees: float | None) -> None:
    """Refuse a bearing that is given but is not on the compass."""
    if degrees is not None and not abs(degrees) <= 360:
        raise DataError(f"The bearing must be from 0 to 360 degrees, not {degrees:g}.")


def refuse_overwrite(outputs: Iterable[str | os.PathLike[str] | None], inputs: Iterable[object]) -> None:
    """Refuse to write onto any of the inputs that is a file, under whatever name."""
    sources = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
    for output in map(Path, filter(None, outputs)):
        if output.exists() and any(source.exists() and output.samefile(source) for source in sources):
            raise DataError(f"{output} is an input, and would be overwritten. Write somewhere else.")
