"""A closed interval's numbers, spelt as one channel's rows of intervals.csv."""

from collections.abc import Iterator, Sequence
from typing import Any

from acquisition.block import Channel
from acquisition.counting.rows import COLUMNS, Row, by_level, rounded_all
from dsp.arrays import Array, Record
from dsp.records import doubt_names, flag_names
from dsp.tally.navigation import NMI_M
from dsp.tally.sums import BY_PING

# The significant digits of the columns that DENSITIES has under the same name.
_DIGITS = dict.fromkeys(("nasc", "sv_db", "thickness_m", "fish_nasc", "unknown_nasc"), 6) | dict.fromkeys(
    (
        *("nv", "dead_zone_m", "dead_zone_nasc", "dead_zone_fish_m2"),
        *("noise_nasc", "interference_nasc", "false_seabed_nasc", "motion_nasc"),
    ),
    4,
)


def channel_rows(
    when: tuple[str, str],
    where: tuple[Any, ...],
    channel: Channel,
    layers: Sequence[str],
    summed: tuple[Record, Array],
    found: Array,
) -> Iterator[Row]:
    """`where` has the cells from `stratum` to `distance_nmi`, and `summed` the channel's and layers' sums."""
    seen, sums = summed
    plain, pings_seen = sums["totals"][:, BY_PING], int(seen["seen"])
    seabed_m = round(float(seen["seabed_sum"] / seen["seabeds"]), 3) if seen["seabeds"] else None
    columns = {
        "pings": plain["pings"].astype(int).tolist(),
        "volume_m3": rounded_all(plain["volume_m3"], 9),
        "flags": [";".join(flag_names(flags)) for flags in found["flags"].tolist()],
        "effort_nmi": [None if where[-1] is None else round(m / NMI_M, 6) for m in sums["effort_m"].tolist()],
        "suspect_reasons": [";".join(doubt_names(doubts)) for doubts in found["doubts"].tolist()],
        "pings_left_out": (pings_seen - plain["pings"]).astype(int).tolist(),
    } | {name: rounded_all(found[name], digits) for name, digits in _DIGITS.items()}
    columns |= zip(by_level("count"), plain["counts"].T.astype(int).tolist(), strict=True)
    for name, part, digits in (("density", "counted", 9), ("corrected", "corrected", 6)):
        columns |= zip(by_level(name), (rounded_all(each, digits) for each in found[part].T), strict=True)
    measured = zip(*(columns[name] for name in COLUMNS[COLUMNS.index("pings") :]), strict=True)
    for layer, cells in zip(layers, measured, strict=True):
        opening = (*when, channel.id, round(channel.frequency_hz), layer, *where, seabed_m)
        yield dict(zip(COLUMNS, (*opening, *cells), strict=True))
