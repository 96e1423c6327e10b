"""CSV that a spreadsheet opens without running anything."""

import os
from pathlib import Path
from typing import Any

import pandas as pd


def _defuse(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell.lstrip()
    return cell


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write UTF-8 CSV, whole or not at all. Times are ISO 8601 UTC, and the unknown is an empty cell.

    Text that a spreadsheet would take for a formula gets a leading apostrophe, which `read_table` removes.
    """
    safe = frame.copy()
    for name, column in frame.items():
        if pd.api.types.is_datetime64_any_dtype(column):
            text = pd.to_datetime(column, utc=True).dt.strftime("%Y-%m-%dT%H:%M:%S.%f")
            safe[name] = text.str.replace(r"\.?0*$", "Z", n=1, regex=True)
        elif not pd.api.types.is_numeric_dtype(column):
            safe[name] = column.astype(object).map(_defuse)
    safe.columns = [_defuse(name) for name in frame.columns]
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        safe.to_csv(draft, index=False, encoding="utf-8", lineterminator="\n")
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        draft.unlink(missing_ok=True)
