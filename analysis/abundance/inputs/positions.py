"""Where each row was, however its position is written."""

import re

import numpy as np

from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from analysis.tables import Table, name_key
from analysis.tables.angles import hemisphere_sign, parse_angles, unpack_minutes
from analysis.tables.missing import measurements

# {} is lat or latitude, or lon, long or longitude. The middle of a row comes before its start.
_FORMS = (
    *(
        "{}",
        "{}_m",
        "{}_s",
        "{}_deg",
        "{}_degrees",
        "{}_dd",
        "{}_d",
        "decimal_{}",
        "mid_{}",
        "{}_mid",
        "log_{}",
    ),
    *("{}_start", "start_{}", "shoot_{}", "{}_dd_start", "decdeg_beg{}", "haul_start_{}"),
)
_STEMS = {
    "latitude": ("latitude", "lat", "latitud"),
    "longitude": ("longitude", "lon", "long", "lng", "longitu"),
}
_HEMISPHERES = {"latitude": ("ns", "north_south"), "longitude": ("ew", "east_west")}
_ICES_MISSING = -9
# The columns of a table that is already on a plane, and their unit.
_PLANE_COLUMNS = [
    (x + unit, y + unit, unit.lstrip("_"))
    for unit in ("_km", "_nmi", "_m", "")
    for x, y in (("x", "y"), ("easting", "northing"))
]


def positions(table: Table) -> tuple[Floats, Floats] | None:
    """Each row's longitude and latitude, NaN where unknown or impossible (Echoview writes 999)."""
    east, north = _column(table, "longitude"), _column(table, "latitude")
    if not east or not north:
        return None
    table.preload([east, north])
    longitude, latitude = _degrees(table, east, "longitude"), _degrees(table, north, "latitude")
    if _are_packed(longitude, latitude):
        table.note(
            f"{table.origin}: {north} and {east} were read as degrees and minutes, so 6030.0 is 60.5°."
        )
        longitude, latitude = unpack_minutes(longitude), unpack_minutes(latitude)
    longitude, latitude = (
        longitude * _signs(table, east, "longitude", longitude),
        latitude * _signs(table, north, "latitude", latitude),
    )
    known = (np.abs(longitude) <= 360) & (np.abs(latitude) <= 90)
    known &= (longitude != _ICES_MISSING) | (latitude != _ICES_MISSING)
    return np.where(known, longitude, np.nan), np.where(known, latitude, np.nan)


def plane_columns(table: Table) -> tuple[str, str, str] | None:
    """The columns of east and north, and their unit, if the table has positions on a plane."""
    return next((names for names in _PLANE_COLUMNS if table.has(names[0]) and table.has(names[1])), None)


def _column(table: Table, axis: str) -> str | None:
    names = [form.format(stem) for form in _FORMS for stem in _STEMS[axis]]
    return table.find_with_unit(*names, *(f"{stem}_{side}" for stem in _STEMS[axis] for side in "new"))


def _beside(table: Table, axis: str, *endings: str) -> str | None:
    return table.find(*(f"{stem}_{ending}" for ending in endings for stem in _STEMS[axis]))


def _degrees(table: Table, column: str, axis: str) -> Floats:
    try:
        degrees = table.numbers(column)
    except DataError:
        return table.convert(column, lambda cells: parse_angles(cells, axis))
    minutes = _beside(table, axis, "min", "minutes", "mins")
    if not minutes or (degrees % 1 > 0).any():
        return degrees
    fraction = measurements(table, minutes) / 60
    if seconds := _beside(table, axis, "sec", "seconds", "secs"):
        fraction += np.nan_to_num(measurements(table, seconds)) / 3600
    if (wrong := (fraction < 0) | (fraction >= 1)).any():
        raise DataError(
            f"{table.place(int(wrong.argmax()))}: {minutes} must be from 0 to under 60. Correct it."
        )
    return np.copysign(np.abs(degrees) + fraction, degrees)


def _are_packed(longitude: Floats, latitude: Floats) -> bool:
    """Whether these are NMEA's ddmm.mm: no latitude is possible as it stands, and all are when unpacked."""
    stated = np.isfinite(longitude + latitude) & ~np.isin(np.abs(latitude), (0, 99, 999, 9999))
    return bool(
        stated.any()
        and (np.abs(latitude[stated]) > 90).all()
        and (np.abs(unpack_minutes(latitude[stated])) <= 90).all()
        and (np.abs(unpack_minutes(longitude[stated])) <= 180).all()
    )


def _signs(table: Table, column: str, axis: str, degrees: Floats) -> Floats:
    """-1 where a column of hemispheres, or a name like `Lon (°W)`, makes an angle west or south."""
    signs = np.ones(len(table))
    if side := _beside(table, axis, "hem", "hemisphere", "dir", *_HEMISPHERES[axis]) or table.find(
        *_HEMISPHERES[axis]
    ):
        codes, labels = table.labels(side)
        signs = np.array([hemisphere_sign(label, axis) or 1 for label in labels], float)[codes]
    elif re.search(r"[(\[](°|deg\w*)? ?[WS][)\]]$", column) or re.fullmatch("lon[a-z]*w", name_key(column)):
        signs = -signs
    return np.where(degrees > 0, signs, 1)
