"""What a replay did with each channel's pings, in words."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from acquisition.reading.makeup import Makeup

_LEFT_OUT = {
    "passive": "passive",
    "damaged": "damaged",
    "seabed_lost": "with the seabed lost",
    "bubbles": "weakened by bubbles",
    "noise": "swamped by noise",
}
_NOTED = {
    "beyond_range": "the seabed was beyond the range in",
    "side_lobes": "stopped above a slope's side lobes in",
    "false_seabed": "cut out a false seabed in",
    "interference": "removed foreign pulses from",
    "noise": "subtracted noise from",
    "motion": "corrected for roll and pitch in",
}
_LEAST_SHARE = 0.005  # less would print as 0%


def describe_count(folder: Path, accounts: list[dict[str, Any]]) -> Iterator[str]:
    """The lines for each channel of the results in a folder."""
    from acquisition.reading.makeup import read_makeup
    from acquisition.reading.stored import Stored

    for account, makeup in zip(accounts, read_makeup(Stored(folder)), strict=True):
        yield from describe_account(account)
        yield from _describe_makeup(makeup)


def _describe_makeup(makeup: "Makeup") -> Iterator[str]:
    if shares := [f"{share:.0%} {name}" for name, share in makeup.shares.items() if share > _LEAST_SHARE]:
        layers = makeup.layers[0] if len(makeup.layers) == 1 else f"{len(makeup.layers)} layers"
        yield f"  The backscatter in {layers} is {', '.join(shares)}."
    if makeup.schools:
        yield f"  {makeup.schools:,} {'school was' if makeup.schools == 1 else 'schools were'} measured."


def describe_account(account: dict[str, Any]) -> Iterator[str]:
    """The lines for one entry of a count's `accounts`. A channel that never pinged has none."""
    left_out = account["left_out"]
    if not (account["counted"] or left_out):
        return
    reasons = ", ".join(f"{pings:,} {_LEFT_OUT[reason]}" for reason, pings in left_out.items())
    yield f"{account['frequency_hz'] / 1e3:g} kHz, {account['id']}"
    yield f"  {account['counted']:,} pings counted; {f'left out: {reasons}' if reasons else 'none left out'}."
    if done := "; ".join(f"{_NOTED[note]} {pings:,}" for note, pings in account["noted"].items()):
        yield f"  {done[0].upper()}{done[1:]}."
    if account["outside_share"] is not None:
        yield f"  {account['outside_share']:.0%} of the water's backscatter lies outside the layers."
