"""The error that analysis raises for input it cannot use."""

from hw_config.errors import EchocountError, mistyped

__all__ = ["DataError", "mistyped"]


class DataError(EchocountError):
    """A table or an option cannot be used. The message names the place and the cure."""
