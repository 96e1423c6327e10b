"""Checks on the options that planning and mapping share."""

from analysis.errors import DataError


def require_positive(**values: float | None) -> None:
    """Refuse any value that is given but is not a number above zero, of a size that arithmetic can hold."""
    for name, value in values.items():
        if value is not None and not 1e-12 <= value <= 1e12:
            wanted = "from 1e-12 to 1e12" if value > 0 else "a number above zero"
            raise DataError(f"the {name.replace('_', ' ')} must be {wanted}, not {value}.")


def require_bearing(degrees: float | None) -> None:
    """Refuse a bearing that is given but is not on the compass."""
    if degrees is not None and not abs(degrees) <= 360:
        raise DataError(f"the bearing must be from 0 to 360 degrees, not {degrees:g}.")
