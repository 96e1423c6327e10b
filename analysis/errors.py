"""The error that analysis raises for input it cannot use."""


class DataError(ValueError):
    """A table or an option cannot be used. The message names the place and the cure."""
