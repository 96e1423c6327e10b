"""Name the kinds of file that hold echo sounder data, but that echocount does not read."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from acquisition.log.sealed.parity import is_protected
from hw_config.errors import InputError

HDF5 = b"\x89HDF\r\n\x1a\n"

_READ = (
    "echocount reads Simrad .raw files, its own logs, and captures from the sounders that --profile names."
)
_ORIGINAL = "Give the .raw files or the cruise that it was made from."
_UNPACK = "Unpack it, and give the folder."


class Kind(NamedTuple):
    """`suffix` and `start` are patterns, of which either is enough."""

    name: str
    suffix: str
    start: bytes | None = None
    cure: str = _READ

    @property
    def sounder(self) -> bool:
        """Whether it is a recording in its own right, and not one that was made from another."""
        return self.cure == _READ


_KINDS = (
    Kind("an ICES HAC file", "hac", rb"\xac\0\0\0.{4}\xff\xff\xac\xac"),
    Kind("a BioSonics DT4 file", "dt4", rb"[\x08-\x40]\0\xff\xff\xf0\xad"),
    Kind("an ASL AZFP file", r"azfp|\d\d[a-f]"),
    Kind("a Lowrance sonar log", "sl[23g]", rb"[\x01-\x03]\0[\0-\x02]\0(\xb2\x07|\x80\x0c)"),
    Kind("a Humminbird recording", "son", rb"\xc0\xde\xab\x21"),
    Kind("a Garmin sonar recording", "rsd"),
    Kind("a Kongsberg multibeam file", "all|wcd|kmall|kmwcd", rb".{4}#IIP"),
    Kind("a Teledyne Reson s7k file", "s7k"),
    Kind("an XTF sonar file", "xtf"),
    Kind("an EdgeTech JSF file", "jsf"),
    Kind("an ARIS or DIDSON file", "aris|ddf", rb"DDF[\x03-\x05]"),
    Kind("a Nortek AD2CP file", "ad2cp"),
    Kind("a Simrad EK500 file", r"ek5|dg\d"),
    Kind("an Echoview file", "ev|evd|evi", None, _ORIGINAL),
    Kind("a Zarr store, such as echopype writes", "zarr", None, _ORIGINAL),
    Kind("a netCDF file, such as echopype writes", "nc|nc4", rb"CDF[\x01\x02\x05]", _ORIGINAL),
    Kind(
        "a compressed archive",
        "zip|gz|tgz|bz2|xz|7z|rar|tar",
        rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|\x1f\x8b\x08",
        _UNPACK,
    ),
)
_AZFP = rb"\xfd\x02"  # too short to tell from a capture that starts in mid-frame


def kind_by_name(path: Path) -> Kind | None:
    """The kind that a file's name suggests."""
    return next((kind for kind in _KINDS if re.fullmatch(kind.suffix, path.suffix[1:].lower())), None)


def kind_of(path: Path, start: bytes) -> Kind | None:
    """The kind of a file that begins with `start`, which is none of ours."""
    by_content = (kind for kind in _KINDS if kind.start and re.match(kind.start, start, re.DOTALL))
    return next(by_content, None) or kind_by_name(path)


def refusal(path: Path) -> InputError | None:
    """The error for a file that could not be opened, if it is of a known kind."""
    kind = None
    with suppress(OSError), path.open("rb") as file:
        if is_protected(path):
            return None  # it is ours, and libhdf5 must not meet its damage
        start = file.read(16)
        kind = _hdf5_kind(path) if start.startswith(HDF5) else kind_of(path, start)
        if kind is None and re.match(_AZFP, start):
            kind = kind_by_name(Path("a.azfp"))
    return kind and InputError(f"{path}: is {kind.name}, which cannot be counted. {kind.cure}")


def _hdf5_kind(path: Path) -> Kind | None:
    import h5py  # slow to load

    with h5py.File(path, "r", locking=False) as file:
        if "Sonar" in file or "sonar_convention_name" in file.attrs:
            return Kind("a SONAR-netCDF4 file, such as echopype writes", "", None, _ORIGINAL)
        if "Sv" in file:
            return Kind(
                "a netCDF file of Sv, such as echopype and `echocount export` write", "", None, _ORIGINAL
            )
        return kind_by_name(Path("a.nc") if "_NCProperties" in file.attrs else path)
