"""Which file of a folder holds what."""

import re
from pathlib import Path, PureWindowsPath

from analysis.errors import DataError
from analysis.tables import read_text

# How each kind's name ends, in SAM's and the VPA suite's customs. The second line has a code for the kind,
# but files are copied from one another, so that discard weights carry the code of catch weights.
_ENDINGS = {
    "catch": "cn|canum|caa|catage",
    "catch_weight": "cw|weca",
    "stock_weight": "sw|west",
    "m": "nm|natmor|natmort",
    "maturity": "mo|matprop|mat|maturity",
    "f_before_spawning": "pf|propf|fprop",
    "m_before_spawning": "pm|propm|mprop",
    "unused": "lw|dw|lf|la|ln|dn|caton|fo|fn|lanum|dinum|wela|wedi",
}
_CODES = dict(enumerate(list(_ENDINGS)[:7], 2))
_MAX_BYTES = 8 * 1024**2
_GAP = r'[ \t,;"]'
_MATRIX = re.compile(rf"\A.*\n\s*{_GAP}*\d+{_GAP}+(\d+)\b.*\n\s*{_GAP}*\d{{4}}{_GAP}+\d{{4}}\b.*\n")
_TUNING = re.compile(rf"\A.*\n\s*{_GAP}*1\d\d\b.*\n\s*.+\n\s*{_GAP}*\d{{4}}{_GAP}+\d{{4}}\b.*\n")
_INDEX = re.compile(rf"\A.*\n\s*\d{_GAP}*\n(\s*\S.*\.\w+\s*\n){{4}}")


def find_files(source: Path) -> dict[str, list[Path]]:
    """The Lowestoft files of a folder, or those that an index file lists, by kind."""
    if source.is_dir():
        paths = sorted(path for path in source.iterdir() if path.name[0] not in ".~")
    elif _INDEX.match(text := _text(source)):
        beside = {path.name.casefold(): path for path in source.parent.iterdir()}
        names = [PureWindowsPath(line.strip()).name.casefold() for line in text.split("\n")[2:]]
        paths = [beside[name] for name in dict.fromkeys(names) if name in beside]
    else:
        return {}
    named, coded = dict[str, list[Path]](), dict[str, list[Path]]()
    for path in paths:
        text = _text(path)
        if matrix := _MATRIX.match(text):
            if kind := _kind_by_name(path):
                named.setdefault(kind, []).append(path)
            elif kind := _CODES.get(int(matrix[1])):
                coded.setdefault(kind, []).append(path)
        elif _TUNING.match(text):
            named.setdefault("fleets", []).append(path)
        elif (kind := _kind_by_name(path, whole=True)) and path.suffix.lower() == ".dat":
            named.setdefault(kind, []).append(path)  # so that its fault is named when it is read
    found = {kind: files for kind, files in (coded | named).items() if kind != "unused"}
    for kind, files in found.items():
        if len(files) > 1 and kind != "fleets":
            raise DataError(
                f"{source} has both {files[0].name} and {files[1].name} for the {kind.replace('_', ' ')}. "
                "Move one away, or name the stock's index file."
            )
    return found


def _kind_by_name(path: Path, whole: bool = False) -> str | None:
    start = r"(.*[\W_])?" if whole else ".*"
    for kind, endings in _ENDINGS.items():
        if re.fullmatch(f"{start}({endings})", path.stem, re.I) or re.fullmatch(
            endings, path.suffix[1:], re.I
        ):
            return kind
    return None


def _text(path: Path) -> str:
    """A small text file's text, and nothing for any other file."""
    try:
        return read_text(path) + "\n" if path.is_file() and path.stat().st_size <= _MAX_BYTES else ""
    except DataError:
        return ""
