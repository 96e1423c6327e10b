"""Find the channel that a user names."""

import re
from collections.abc import Sequence
from pathlib import Path

from acquisition.block import Channel
from hw_config.errors import InputError


def matching(channels: Sequence[Channel], name: str | int | None) -> dict[int, Channel]:
    """The channels with this id, number from 1, or frequency, by their place in the list. None names all."""
    if name is None:
        return dict(enumerate(channels))
    text = str(name).strip()
    found = {k: c for k, c in enumerate(channels) if c.id.split() == text.split()}
    found = found or {k: c for k, c in enumerate(channels) if text == str(k + 1)}
    if not found and (number := re.fullmatch(r"(\d+\.?\d*)\s*(k?hz)?", text.lower())):
        scales = {"khz": (1e3,), "hz": (1,), None: (1e3, 1)}[number[2]]
        found = {
            k: c
            for k, c in enumerate(channels)
            if any(abs(float(number[1]) * scale - c.frequency_hz) < 0.01 * c.frequency_hz for scale in scales)
        }
    return found


def no_channel(path: Path, channels: Sequence[Channel], name: str | int | None) -> InputError:
    """The error for a name that matches none of a recording's channels."""
    listed = "; ".join(f"{k}: {c.id} ({c.frequency_hz / 1e3:g} kHz)" for k, c in enumerate(channels, 1))
    return InputError(
        f"{path}: has no channel '{str(name).strip()}'. "
        f"Give a number, id or frequency from: {listed or 'none'}."
    )
