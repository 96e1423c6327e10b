"""Search a folder and its subfolders for recordings."""

from collections.abc import Iterator
from pathlib import Path

from acquisition.log.segment import FOLDER, segment_numbers
from acquisition.replay.foreign import Kind, kind_by_name
from acquisition.sources.listing import name_order
from hw_config.errors import InputError


def log_folder(folder: Path) -> Path | None:
    """Where a cruise keeps its log, given the cruise or that folder itself."""
    return folder / FOLDER if (folder / FOLDER).is_dir() else folder if segment_numbers(folder) else None


def search(folder: Path, warnings: list[str], deep: bool = True) -> list[Path]:
    """The .raw files and the logs' folders in a folder, in the order of their names."""
    found: list[Path] = []
    foreign: dict[Kind, list[Path]] = {}
    for path in sorted(_walk(folder, deep, set(), warnings), key=lambda path: (name_order(path), path)):
        if kind := kind_by_name(path):
            foreign.setdefault(kind, []).append(path)
        elif path.suffix.lower() == ".raw" or path.is_dir():
            found.append(path)
    # The likeliest to be what the user meant comes first.
    for kind, paths in sorted(foreign.items(), key=lambda item: (not item[0].sounder, -len(item[1]))):
        others = f", like {len(paths) - 1:,} more," if paths[1:] else ""
        which = f"{paths[0].relative_to(folder)}{others} is {kind.name}"
        if not found:
            raise InputError(f"{folder}: holds no .raw files. {which}, which cannot be counted. {kind.cure}")
        if kind.sounder:
            warnings.append(f"{folder}: {which}, and is left out.")
    if not found:
        raise InputError(
            f"{folder}: holds no pings folder and no .raw files. Give a cruise, or Simrad files."
        )
    return found


def _walk(folder: Path, deep: bool, seen: set[Path], warnings: list[str]) -> Iterator[Path]:
    """Files, and the folders that stand for one recording. Hidden ones and a disk's waste bin are skipped."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        try:
            if path.name.startswith((".", "$RECYCLE")):
                continue
            if not path.is_dir() or path.suffix.lower() == ".zarr":
                yield path
            elif deep and path.resolve() not in seen:
                log = log_folder(path)
                yield from [log] if log and segment_numbers(log) else _walk(path, deep, seen, warnings)
        except OSError as error:
            warnings.append(f"{path}: cannot be searched: {error.strerror}.")
