"""What became of a channel's pings, as summary.json has it."""

from typing import Any

from acquisition.block import Channel
from acquisition.counting.rows import rounded
from dsp.arrays import Record
from dsp.records import COUNTED, LEFT_OUT_NAMES, NOTE_NAMES


def account(channel: Channel, sums: Record) -> dict[str, Any]:
    """The pings counted, those left out by reason, and those counted by what was found or done in them.

    `outside_share` is the share of the water's backscatter that lay in no layer.
    """
    reasons = zip(LEFT_OUT_NAMES, sums["left_out"].tolist(), strict=True)
    notes = zip(NOTE_NAMES, sums["noted"].tolist(), strict=True)
    share = min(max(sums["outside_sa"] / sums["water_sa"], 0.0), 1.0) if sums["water_sa"] > 0 else None
    return channel._asdict() | {
        "counted": int(sums["left_out"][COUNTED]),
        "left_out": {name: pings for name, pings in reasons if name and pings},
        "noted": {name: pings for name, pings in notes if pings},
        "outside_share": None if share is None else rounded(share, 4),
    }
