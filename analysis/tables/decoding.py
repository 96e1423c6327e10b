"""From a file's bytes to text, whatever saved it."""

import codecs
import csv
import datetime
import gzip
import io
import re
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

from analysis.errors import DataError
from analysis.tables.kinds import refuse_known_bytes

MAX_BYTES = 2 * 1024**3
AS_WINDOWS = "echocount-windows"
"""A handler of decoding errors that reads the bad bytes as Windows-1252."""

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """A file as text with plain line ends. A workbook's table comes back as CSV, a line to a row."""
    notes = [] if notes is None else notes
    data = _read_bytes(path)
    refuse_known_bytes(data, str(path))
    if data.startswith(b"PK\x03\x04"):
        return _workbook_as_csv(data, path, notes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(f"{path} is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    return decode_text(data, str(path), notes)


def decode_text(data: bytes, path: str, notes: list[str]) -> str:
    """The bytes of a text file, as text with plain line ends."""
    text = _decode(data, path, notes).lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise DataError(f"{path}, line {line}: a NUL byte, so this is not text. Save it as CSV or .xlsx.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Files joined end to end keep their marks.
    return text.replace("\ufeff", "")


def _read_bytes(path: Path) -> bytes:
    too_big = DataError(f"{path} is over {MAX_BYTES >> 30} GB. Split it, or keep only the columns you need.")
    if path.is_dir():
        raise DataError(f"{path} is a folder. Name a file in it.")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_big
        data = path.read_bytes()
    except FileNotFoundError:
        raise DataError(f"{path} does not exist. Check its name and folder.") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise DataError(f"{path} is a damaged gzip file. Copy it again.") from None
        if len(data) > MAX_BYTES:
            raise too_big
    return data


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zero bytes at the start show it."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) * 3 > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def _decode(data: bytes, path: str, notes: list[str]) -> str:
    encoding = wide_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise DataError(f"{path} is damaged, or is not text. Save it again as CSV or .xlsx.") from None
    notes.append(f"{path} is not UTF-8, and was read as Windows-1252. Save it as UTF-8 if names look wrong.")
    return data.decode("utf-8", errors=AS_WINDOWS)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    # Only the bytes that are not UTF-8, since a UTF-8 file may have had rows added by an older editor.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(AS_WINDOWS, _as_windows)


def _workbook_as_csv(data: bytes, path: Path, notes: list[str]) -> str:
    import openpyxl

    if path.suffix.lower() == ".zip":
        raise DataError(f"{path} is a zip file. Unpack it, and name the table in it.")
    if path.suffix.lower() == ".ods":
        raise DataError(f"{path} is an OpenDocument spreadsheet. Save it as .xlsx or CSV.")
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to over {MAX_BYTES >> 30} GB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {
                sheet.title: _rows(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"
            }
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise DataError(f"{path} cannot be read as a workbook ({error}). Save it as .xlsx or CSV.") from None
    filled = {title: rows for title, rows in sheets.items() if any(map(any, rows))}
    if not filled:
        return ""
    # A cover sheet holds prose; the table is the first sheet with a row of numbers under another row.
    title = next((title for title, rows in filled.items() if _is_tabular(rows)), next(iter(filled)))
    if len(filled) > 1:
        notes.append(f"{path} has {len(filled)} sheets; '{title}' was read.")
    width = max(map(len, filled[title]))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in filled[title])
    return text.getvalue()


def _is_tabular(rows: list[list[str]]) -> bool:
    wide = [row for row in rows[:50] if sum(map(bool, row)) > 1]
    return any(re.fullmatch(r"-?[\d.,]+", cell) for row in wide[1:] for cell in row)


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return [[_cell_text(cell) for cell in row] for row in sheet.iter_rows()]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # shown as 01
    if isinstance(value, float):
        # A fourth decimal, so that 1.234 cannot be taken for thousands.
        return re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
    return str(value).replace("\n", " ")
