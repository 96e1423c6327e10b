"""The base of our errors, and the one for settings, recordings and devices that cannot be used.

`analysis` takes its base class from here, so this module may import only the standard library.
"""

import re
from collections.abc import Iterable

# In a shorter word, one other letter makes another word: NE and NW, or cod and cog.
_SHORTEST_MISTYPED = 4


class EchocountError(ValueError):
    """The base of every error that echocount raises for bad input. The message says what to do."""


class InputError(EchocountError):
    """Input cannot be used. The message names the file, the place and the cure."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the choice that a word is a slip for, or all of them."""
    names = list(choices)
    near = mistyped(word, names)
    return f"Did you mean '{near}'?" if near else f"Use one of: {', '.join(names)}."


def mistyped(word: str, choices: Iterable[str]) -> str | None:
    """The one choice that `word` is a slip of the keys for, or the start of.

    Looking alike is not enough: North is no slip for South, nor D1 for D2, nor depth_km for depth_m.
    """
    typed, names = _words(word), list(choices)
    for fits in (_is_respelt, _is_slip, _is_start):
        if near := [name for name in names if fits(typed, _words(name))]:
            return near[0] if len(set(near)) == 1 else None
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def _is_respelt(typed: list[str], name: list[str]) -> bool:
    return "".join(typed) == "".join(name)


def _is_start(typed: list[str], name: list[str]) -> bool:
    start = "".join(typed)
    return len(start) >= _SHORTEST_MISTYPED and not start[-1].isdigit() and "".join(name).startswith(start)


def _is_slip(typed: list[str], name: list[str]) -> bool:
    """One letter of one word is missing, extra or wrong, or two neighbours have changed places."""
    differing = [pair for pair in zip(typed, name, strict=False) if pair[0] != pair[1]]
    if len(typed) != len(name) or len(differing) != 1:
        return False
    short, long = sorted(differing[0], key=len)
    at = next((k for k, letter in enumerate(short) if letter != long[k]), len(short))
    swapped = short == long[:at] + long[at : at + 2][::-1] + long[at + 2 :]
    if long.isdigit():
        return swapped and len(long) >= _SHORTEST_MISTYPED
    one_letter = long[at + 1 :] == short[at + (len(short) == len(long)) :]
    doubled = len(long) > len(short) and at > 0 and long[at] == long[at - 1]
    return (swapped or one_letter) and (len(long) >= _SHORTEST_MISTYPED or doubled)
