"""ESRI shapefiles: several files of one name, side by side or in a zip."""

import codecs
import io
import struct
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from analysis.errors import DataError
from analysis.geo.projections import to_degrees
from analysis.tables import name_key
from analysis.wording import some

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_MAX_BYTES = 512 * 1024**2
# The table's names are cut to ten letters.
_NAME_STARTS = ("stratum", "strat", "polygonnam", "name")


def is_shapefile(path: Path) -> bool:
    """Whether this is a part of a shapefile, or a zip or a folder that holds one."""
    if path.is_dir():
        return any(file.suffix.lower() == ".shp" for file in path.iterdir())
    return path.suffix.lower() in (*_PARTS, ".zip")


def read_shapefile(path: Path) -> dict[str, Any]:
    """Its features as GeoJSON in degrees, each with the property `stratum` if a field names it."""
    import shapefile

    parts = _read_parts(path)
    projection = parts.get(".prj", b"").decode("utf-8-sig", "replace").strip()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about padding and lengths that other readers overlook too
            files: Any = {kind[1:]: io.BytesIO(parts[kind]) for kind in _PARTS[:3] if kind in parts}
            reader = shapefile.Reader(**files, encoding=_encoding(parts), encodingErrors="replace")
            shapes = [shape.__geo_interface__ if shape.points else None for shape in reader.iterShapes()]
            records = [reader.record(n) for n in range(len(shapes))] if ".dbf" in parts else None
    except (shapefile.ShapefileException, struct.error, ValueError, LookupError, OverflowError, MemoryError):
        raise DataError(
            f"{path} is a damaged shapefile. Copy or export it again, with all its files."
        ) from None
    if records is None and len(shapes) > 1:
        raise DataError(f"{path} has no .dbf file beside it, which holds the strata's names. Copy that too.")
    if not projection and any(
        abs(edge) > limit for edge, limit in zip(reader.bbox, (360, 90) * 2, strict=True)
    ):
        raise DataError(
            f"{path} is not in degrees, and has no .prj file beside it to say its projection. Copy that too."
        )
    rows = [{}] if records is None else [record and record.as_dict() for record in records]
    field = _name_field([row for row in rows if row])
    features = [
        {
            "properties": {"stratum": row[field]} if field else row,
            "geometry": to_degrees(shape, projection, str(path)) if projection else shape,
        }
        for shape, row in zip(shapes, rows, strict=False)
        if shape and row is not None  # None is a record that was deleted
    ]
    return {"features": features}


def _name_field(rows: list[dict[str, Any]]) -> str | None:
    """A field named for strata, or else the first of text, or of whole numbers, that tells all apart."""
    fields = [name for name in (rows[0] if rows else ()) if all(row[name] not in (None, "") for row in rows)]
    fields = [
        name for name in fields if not any(isinstance(row[name], float) and row[name] % 1 for row in rows)
    ]
    for start in _NAME_STARTS:
        named = [name for name in fields if name_key(name).startswith(start) and "area" not in name_key(name)]
        if named:
            return min(named, key=len)
    unique = [name for name in fields if len({row[name] for row in rows}) == len(rows)]
    return min(unique, key=lambda name: not isinstance(rows[0][name], str), default=None)


def _encoding(parts: dict[str, bytes]) -> str:
    stated = parts.get(".cpg", b"").decode("ascii", "ignore").strip().removeprefix("ANSI ")
    try:
        return codecs.lookup(stated).name
    except (LookupError, ValueError):
        table = parts.get(".dbf", b"")
    try:
        table[int.from_bytes(table[8:10], "little") :].decode()  # the records, after the header
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _read_parts(path: Path) -> dict[str, bytes]:
    """Each file's bytes, by its ending."""
    if not path.exists():
        raise DataError(f"{path} does not exist. Check its name and folder.")
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as archive:
                sizes = {part.filename: part.file_size for part in archive.infolist()}
                return {kind: archive.read(name) for kind, name in _one_set(path, sizes).items()}
        folder = path if path.is_dir() else path.parent
        files = [file for file in folder.iterdir() if path.is_dir() or file.stem.lower() == path.stem.lower()]
        sizes = {file.name: file.stat().st_size for file in files}
        return {kind: (folder / name).read_bytes() for kind, name in _one_set(path, sizes).items()}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise DataError(f"{path} is a damaged or locked zip file. Unpack it, or copy it again.") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}.") from None


def _one_set(path: Path, sizes: dict[str, int]) -> dict[str, str]:
    files = [file for file in map(PurePosixPath, sizes) if not file.name.startswith("._")]  # macOS's own
    mains = [file for file in files if file.suffix.lower() == ".shp"]
    if not mains:
        raise DataError(f"{path} comes with no .shp file. Give a shapefile with all its files.")
    if len(mains) > 1:
        names = some([main.name for main in mains])
        raise DataError(f"{path} holds several shapefiles: {names}. Unpack it if need be, and name one.")
    stem = str(mains[0].with_suffix("")).lower()
    own = {
        file.suffix.lower(): str(file)
        for file in files
        if file.suffix.lower() in _PARTS and str(file.with_suffix("")).lower() == stem
    }
    if sum(sizes[name] for name in own.values()) > _MAX_BYTES:
        raise DataError(f"{path} is over {_MAX_BYTES >> 20} MB. Simplify the strata's outlines.")
    return own
