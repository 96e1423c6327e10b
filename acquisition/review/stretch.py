"""NASC by class between any two times: whole intervals as they were counted, and the ends ping by ping."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from acquisition.counting.shares import Shares, class_nascs
from acquisition.review.review import Review
from dsp.tally.closing import make_conversion, unknown_densities
from dsp.tally.densities import NASC_PER_SA, divide_nasc
from dsp.tally.sums import BY_PING, LAYER_SUMS


class Stretch(NamedTuple):
    """The pings that have water in the layer, and the mean NASC over them of each class that has any."""

    pings: int
    classes: dict[str, float]


def stretch_nasc(review: Review, channel: int, layer: str, first_ns: int, last_ns: int) -> Stretch:
    """It takes as long as the two intervals at its ends, however many lie between."""
    table, classes = review.rows(channel, layer)
    whole = ((table["start_ns"] >= first_ns) & (table["end_ns"] <= last_ns)).to_numpy()
    weights = np.where(whole, table["pings"].to_numpy(), 0)
    pings, sums = int(weights.sum()), Counter(dict(zip(classes, weights @ classes.to_numpy(), strict=True)))
    ends_ns = [(first_ns, last_ns)]
    if whole.any():
        # A row's times have lost their nanoseconds.
        inner_ns = table["start_ns"].to_numpy()[whole].min(), table["end_ns"].to_numpy()[whole].max() + 999
        ends_ns = [(first_ns, inner_ns[0] - 1), (inner_ns[1] + 1, last_ns)]
    for start_ns, end_ns in ends_ns:
        end = _of_pings(
            review, channel, layer, *review.times_ns(channel).searchsorted((start_ns, end_ns + 1))
        )
        pings += end.pings
        sums.update({name: end.pings * nasc for name, nasc in end.classes.items()})
    return Stretch(pings, {name: float(total / pings) for name, total in sums.items() if total > 0})


def _of_pings(review: Review, channel: int, layer: str, first: int, stop: int) -> Stretch:
    """As the tally would give it, were these pings an interval."""
    sums, shares, pings, settings = np.zeros((1, 1), LAYER_SUMS), Shares(), 0, review.settings
    totals = sums[0, 0]["totals"][BY_PING]
    for settings, measured, numbers in review.measured(channel, first, stop):
        if layer in settings.output.layers:
            k = settings.output.layers.index(layer)
            cells, taken = measured.cells[numbers >= 0, k], measured.shares
            pings += int((cells["integrated_m"] > 0).sum())
            totals["sa"] += cells["sa"].sum()
            totals["classes"] += cells["classes"].sum(axis=0, dtype=float)
            taken = taken[(taken["layer"] == k) & (numbers[taken["ping"]] >= 0)]
            taken["layer"] = measured.picks["channel"] = 0
            shares.add(taken, measured.picks, weighted=False)
    if not pings:
        return Stretch(0, {})
    named, found = shares.settle(review.in_force, settings, sums), unknown_densities(1, 1)
    found["nasc"], found["way"] = NASC_PER_SA * max(totals["sa"], 0.0) / pings, BY_PING
    divide_nasc(totals, make_conversion(settings)[0], found[0, 0])
    return Stretch(pings, {each.name: each.nasc for each in class_nascs(found, sums, named, [0], settings)})
