"""The base of our errors, and the one for settings, recordings and devices that cannot be used.

`analysis` takes its base class from here, so this module may import only the standard library.
"""

from collections.abc import Iterable
from difflib import get_close_matches


class EchocountError(ValueError):
    """The base of every error that echocount raises for bad input. The message says what to do."""


class InputError(EchocountError):
    """Input cannot be used. The message names the file, the place and the cure."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the choice nearest to a mistyped word, or all of them."""
    names = list(choices)
    near = get_close_matches(word.lower(), names, n=1, cutoff=0.5)
    return f"Did you mean '{near[0]}'?" if near else f"Use one of: {', '.join(names)}."
