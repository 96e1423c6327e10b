"""Write an export whole or not at all, and never over the user's data."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from acquisition.files import publish
from acquisition.reading.logs import is_log_folder, is_recording
from acquisition.reading.stored import Stored
from hw_config.errors import InputError


def refuse_overwriting(out: Path, inputs: Iterable[Path]) -> None:
    """Raise if writing `out` would harm an input, a recording or a count's results."""
    target = out.resolve()
    if out.is_dir():
        raise InputError(f"{out}: is a folder. Give --out the name of a file.")
    if out.exists() and not out.is_file():
        raise InputError(f"{out}: is a device or a pipe. Give --out the name of a file.")
    for path in inputs:
        if out.exists() and path.exists() and out.samefile(path):
            raise InputError(f"{out}: is an input. Give --out another name.")
        if target.suffix.lower() == ".raw" and target.parent == path.resolve():
            raise InputError(f"{out}: would become a part of the recording. Give --out another folder.")
    for folder in target.parents:
        if is_log_folder(folder):
            raise InputError(f"{out}: is inside a cruise's log. Give --out another folder.")
        if (stored := Stored(folder)).summary_path.is_file() and target in stored.files:
            raise InputError(f"{out}: holds a count's results. Give --out another name.")
    if out.is_file() and is_recording(target):
        raise InputError(f"{out}: is a recording, and those are never overwritten. Give --out another name.")


@contextmanager
def drafted(out: Path) -> Iterator[Path]:
    """A name to write to, which becomes `out` if all goes well."""
    out.parent.mkdir(parents=True, exist_ok=True)
    draft = out.with_name(f".{out.name[:100]}.{os.getpid()}.part")
    try:
        draft.touch()
        yield draft
        publish(draft, out)
    except OSError as error:
        if error.filename in (None, str(draft)):
            raise OSError(error.errno, error.strerror or str(error), str(out)) from None
        raise
    finally:
        draft.unlink(missing_ok=True)
