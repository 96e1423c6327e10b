"""Tells which exchange format a file holds, by its content, whether it is plain, gzipped or in a zip."""

import codecs
import gzip
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from enum import Enum
from functools import partial
from pathlib import Path
from typing import IO, Any

from analysis.errors import DataError
from analysis.tables.decoding import AS_WINDOWS, decode_text, read_text, wide_encoding

# A whole cruise at six frequencies is 50 to 300 MB.
MAX_BYTES = 1024**3
MAX_MEMBERS = 1000

_HEAD_BYTES = 1 << 16
_PIECE_BYTES = 1 << 18
_ROOT = re.compile(r"(?>\s+|<\?.*?\?>|<!--.*?-->)*+<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([\w.-]+)", re.S)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
ICES_HEADER = re.compile(r'^[ "]*([a-z]+)[ "]*([,;\t|])[ "]*header[ "]*\2', re.I | re.M)
"""The line that opens a table of an ICES CSV. Its groups are the table's name and the separator."""

Opener = Callable[[], AbstractContextManager[Any]]


class Kind(Enum):
    """An exchange format, and what a message calls it."""

    ICES_ACOUSTIC = "an ICES acoustic file"
    ICES_BIOTIC = "an ICES biotic file"
    NMD_ECHOSOUNDER = "an NMD echosounder file (LUF20)"
    NMD_BIOTIC = "an NMD biotic file"


ACOUSTIC = (Kind.ICES_ACOUSTIC, Kind.NMD_ECHOSOUNDER)
BIOTIC = (Kind.ICES_BIOTIC, Kind.NMD_BIOTIC)
_BY_ROOT = {
    "acoustic": Kind.ICES_ACOUSTIC,
    "biotic": Kind.ICES_BIOTIC,
    "echosounder_dataset": Kind.NMD_ECHOSOUNDER,
    "missions": Kind.NMD_BIOTIC,
    "mission": Kind.NMD_BIOTIC,
}
_BY_TABLE = {"data": Kind.ICES_ACOUSTIC, "instrument": Kind.ICES_ACOUSTIC, "haul": Kind.ICES_BIOTIC}


@dataclass(frozen=True)
class Document:
    """A file, or a member of a zip. XML is left where it is, and anything else is held as `text`."""

    origin: str
    kind: Kind | None
    text: str = ""
    open_xml: Opener | None = None

    def pieces(self) -> Iterator[str]:
        """The XML, decoded, a piece at a time."""
        assert self.open_xml
        with _reading(self.origin), self.open_xml() as stream:
            data = stream.read(_PIECE_BYTES)
            decoder, size = _decoder(data), len(data)
            yield decoder.decode(data).lstrip("\ufeff \t\r\n")
            while data := stream.read(_PIECE_BYTES):
                size += len(data)
                _refuse_large(self.origin, size)
                yield decoder.decode(data)


def open_documents(path: Path, notes: list[str]) -> list[Document]:
    """The exchange files in a zip. Otherwise the file itself, whose kind is None if it is no such file."""
    if path.is_file():
        with _reading(str(path)):
            with path.open("rb") as file:
                magic = file.read(4)
            if magic == b"PK\x03\x04":
                if zipfile.is_zipfile(path) and (members := _members(path, notes)):
                    return members
            else:
                zipped = magic.startswith(b"\x1f\x8b")
                opener: Opener = partial(gzip.open, path) if zipped else partial(path.open, "rb")
                with opener() as stream:
                    kind = _xml_kind(_head(stream))
                if kind:
                    _refuse_large(str(path), max(path.stat().st_size, _gzipped_size(path) if zipped else 0))
                    return [Document(str(path), kind, open_xml=opener)]
    text = read_text(path, notes)
    return [Document(str(path), _csv_kind(text), text)]


def _members(path: Path, notes: list[str]) -> list[Document]:
    found = []
    with zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" in archive.namelist():  # a workbook
            return []
        members = [
            each for each in archive.infolist() if not each.is_dir() and "__MACOSX" not in each.filename
        ]
        if len(members) > MAX_MEMBERS:
            raise DataError(f"{path} holds over {MAX_MEMBERS:,} files. Zip only those of the survey.")
        size = 0
        for member in sorted(members, key=lambda each: each.filename):
            origin = f"{path}/{member.filename}" if len(members) > 1 else str(path)
            with archive.open(member) as stream:
                head = _head(stream)
            xml_kind = _xml_kind(head)
            if xml_kind or ICES_HEADER.search(head):
                size += member.file_size
                _refuse_large(str(path), size)
                if xml_kind:
                    found.append(Document(origin, xml_kind, open_xml=partial(_open_member, path, member)))
                elif kind := _csv_kind(text := decode_text(archive.read(member), origin, notes)):
                    found.append(Document(origin, kind, text))
    return found


@contextmanager
def _open_member(path: Path, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        yield stream


@contextmanager
def _reading(origin: str) -> Iterator[None]:
    try:
        yield
    except (gzip.BadGzipFile, EOFError, zlib.error, zipfile.BadZipFile):
        raise DataError(f"{origin} is a damaged gzip or zip file. Copy it again.") from None
    except RuntimeError:  # what zipfile raises for a password, or for a compression that it lacks
        raise DataError(f"{origin} is a zip file that cannot be opened here. Unpack it.") from None
    except UnicodeError:
        raise DataError(f"{origin} is not in the encoding that it names. Save it as UTF-8.") from None
    except OSError as error:
        raise DataError(f"{origin} cannot be read: {error.strerror}.") from None


def _refuse_large(origin: str, size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{origin} is over {MAX_BYTES >> 30} GB, unpacked. Export one frequency, or fewer days at a time."
        )


def _gzipped_size(path: Path) -> int:
    """The size that a gzip file states at its end, or 0 if it is more than so few bytes could hold."""
    with path.open("rb") as file:
        packed = file.seek(-4, 2)
        stated = int.from_bytes(file.read(4), "little")
    # Deflate shrinks by at most 1,032 times. A file that was cut short ends in any four bytes.
    return stated if stated <= 1032 * packed else 0


def _head(stream: IO[bytes]) -> str:
    data = stream.read(_HEAD_BYTES)
    return data.decode(wide_encoding(data) or "utf-8", "replace").lstrip("\ufeff").replace("\r", "\n")


def _decoder(head: bytes) -> codecs.IncrementalDecoder:
    """By the byte-order mark, or else the declaration. Editors often leave Windows bytes in UTF-8."""
    if wide := wide_encoding(head):
        return codecs.getincrementaldecoder(wide)()
    if declared := _DECLARED.match(head):
        name = declared[1].decode().lower()
        if re.fullmatch(r"iso-?8859-([1-9]|1[013-6])|latin-?1|(windows-|cp)125[0-8]", name):
            return codecs.getincrementaldecoder(name)("replace")
    return codecs.getincrementaldecoder("utf-8")(AS_WINDOWS)


def _xml_kind(head: str) -> Kind | None:
    root = _ROOT.match(head)
    return _BY_ROOT.get(root[1].lower()) if root else None


def _csv_kind(text: str) -> Kind | None:
    names = (header[1].lower() for header in ICES_HEADER.finditer(text[:_HEAD_BYTES]))
    return next((_BY_TABLE[name] for name in names if name in _BY_TABLE), None)
