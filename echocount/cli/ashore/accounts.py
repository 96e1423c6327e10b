"""What a replay did with each channel's pings, in words."""

from collections.abc import Iterator
from typing import Any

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
