"""Choosing one channel of the sounder, which may have had several ids."""

import re

import numpy as np

from analysis.abundance.inputs.handover import handovers
from analysis.abundance.inputs.spans import Spans, read_spans
from analysis.abundance.inputs.values import is_ours
from analysis.errors import DataError
from analysis.samples.choosing import choices_in
from analysis.samples.keys import Mask, joint, key_of, varies
from analysis.samples.roles import Role, Roles
from analysis.tables import Table
from analysis.wording import some

FREQUENCY_NAMES = ("frequency_hz", "frequency_khz", "frequency")

_USUAL_KHZ = 38.0
_SAME_KHZ = 0.5
# Two ids follow one another if no more than this share of the shorter one's time is also the other's.
_SHARED_TIME = 0.05
# A ship may carry two transducers of one frequency, but more numbers than that are depths.
_MOST_TRANSDUCERS = 2


def is_depth_channel(table: Table) -> bool:
    """Whether the column `channel` numbers depths, as in StoX, and not the sounder's transceivers."""
    if not table.has("channel") or is_ours(table) or table.has("layer"):
        return False
    codes, labels = table.labels("channel")
    every, roles = np.arange(len(table)), Roles.of(table, {})
    beam = key_of(table, roles.having(Role.VIEW), every)
    if not varies(beam, codes):
        return False
    if tops := roles.having(Role.TOP):
        top = table.labels(tops[0])[0]
        return varies(beam, top) and not varies(joint(beam, codes), top)
    numbered = all(label.isdigit() for label in choices_in(table, "channel", every))
    # StoX, which calls an interval an EDSU, calls the sounder's channel a beam.
    told = bool(roles.having(Role.VIEW)) or (table.has("edsu") and "1" in labels)
    return told and numbered and len(labels) > _MOST_TRANSDUCERS * (beam.max() + 1)


def pick_channel(
    table: Table,
    rows: Mask,
    wanted: str | None,
    notes: list[str],
    warnings: list[str] | None = None,
    by_frequency: bool = False,
) -> tuple[Mask, str | None]:
    """Narrow the rows to one channel: that nearest 38 kHz, unless a name or a frequency is wanted.

    `by_frequency` is for a table whose column `channel` holds depths.
    """
    column = table.find(*([] if by_frequency else ["channel"]), *FREQUENCY_NAMES)
    if column is None:
        if wanted:
            raise DataError(f"{table.origin} has no column of channels or frequencies. Leave out --channel.")
        return rows, None
    codes, labels = table.labels(column)
    channels = list(labels[np.bincount(codes[rows], minlength=len(labels)) > 0])
    if len(channels) < 2 and (not wanted or wanted in channels):
        return rows, next(iter(channels), None)
    khz = np.full(len(labels), np.nan)
    if frequency := table.find(*FREQUENCY_NAMES):
        khz[codes] = table.numbers(frequency)
        khz = np.where(khz >= 5000, khz / 1000, khz)
    elif not wanted and not is_ours(table):
        raise DataError(
            f"{table.origin} has several channels. Give --channel, with one of: {some(channels)}. "
            "If they are depths, add them up with --add channel."
        )
    by_name = dict(zip(labels, khz, strict=True))
    own = {name: rows & (labels == name)[codes] for name in channels}
    fits = _fitting(table, channels, by_name, wanted)
    twins = [
        name for name in channels if name != fits[0] and abs(by_name[name] - by_name[fits[0]]) < _SAME_KHZ
    ]
    spans = read_spans(table, rows) if twins or not wanted else None
    ids = _in_turn(table, fits[0], twins, own, spans)
    if wanted and not set(fits) <= set(ids):
        raise DataError(
            f"{table.origin} has several channels that fit '{wanted}'. Choose from: {some(fits, 20)}."
        )
    chosen = np.any([own[name] for name in ids], axis=0)
    if len(ids) > 1:
        notes.append(
            f"Channels {' and '.join(ids)} are {by_name[ids[0]]:g} kHz at different times, "
            "and were taken as one."
        )
    if not wanted and len(ids) < len(channels):
        why = "the first" if np.isnan(by_name[ids[0]]) else f"the nearest to {_USUAL_KHZ:g} kHz"
        notes.append(f"Of the {len(channels)} channels, {ids[0]} is {why}. For another, give --channel.")
        if warnings is not None and (beside := [name for name in twins if name not in ids]):
            warnings.append(
                f"Channel {some(beside)} has the frequency of {ids[0]}, but was left out, as "
                + ("they ran at the same time." if spans else "no times show that one followed the other.")
            )
        elif warnings is not None and spans:
            warnings += spans.missed(chosen, rows, f"Channel {ids[0]}", "channels")
    return chosen, ids[0]


def _fitting(table: Table, channels: list[str], khz: dict[str, float], wanted: str | None) -> list[str]:
    """The ids that the wanted name or frequency may mean."""
    if not wanted:
        return [min(channels, key=lambda name: np.nan_to_num(abs(khz[name] - _USUAL_KHZ), nan=np.inf))]
    if wanted in channels:
        return [wanted]
    number = re.fullmatch(r"(\d+\.?\d*)\s*(k?hz)?", wanted.strip(), re.I)
    asked = float(number[1]) if number else np.nan
    asked = asked / 1000 if asked >= 5000 else asked
    fits = [name for name in channels if abs(khz[name] - asked) < _SAME_KHZ]
    fits = fits or [name for name in channels if not number and wanted.casefold() in name.casefold()]
    if not fits:
        raise DataError(f"{table.origin} has no channel '{wanted}'. Choose from: {some(channels, 20)}.")
    return fits


def _in_turn(
    table: Table, first: str, twins: list[str], own: dict[str, Mask], spans: Spans | None
) -> list[str]:
    """`first`, and those ids of its frequency that ran while it did not."""
    ids, taken = [first], own[first]
    for name in twins if spans else ():
        assert spans
        old, new = spans.covered_s(taken), spans.covered_s(own[name])
        shared_s = old + new - spans.covered_s(taken | own[name])
        shared_s -= spans.covered_s(handovers(table, spans, taken, own[name]))
        if new and shared_s <= _SHARED_TIME * min(old, new):
            ids, taken = [*ids, name], taken | own[name]
    return ids
