"""What each channel's backscatter was made of, over a whole count."""

import csv
from dataclasses import dataclass

import numpy as np

from acquisition.reading.layers import layers_apart
from acquisition.reading.stored import Stored
from dsp.arrays import Array


@dataclass(frozen=True)
class Makeup:
    """Each class's share of a channel's backscatter in `layers`, largest first, and its schools."""

    layers: list[str]
    shares: dict[str, float]
    schools: int


def read_makeup(stored: Stored) -> list[Makeup]:
    """One for each channel. Of layers that overlap only the thickest counts, and rows weigh by pings."""
    layers, channel, weight = _weighed_rows(stored)
    count, sums = len(stored.pings), dict[str, Array]()
    for classes in stored.rows("classes").chunks():
        for name in np.unique(classes["name"]).tolist():
            rows, nasc = (classes[field][classes["name"] == name] for field in ("row", "nasc"))
            added = np.bincount(channel[rows], weight[rows] * nasc, count)
            sums[name.decode()] = sums.get(name.decode(), 0) + added
    schools = sum(np.bincount(rows["channel"], None, count) for rows in stored.rows("schools").chunks())
    makeups = []
    for number, found in enumerate(np.asarray(schools).tolist()):
        parts = sorted(((float(each[number]), name) for name, each in sums.items()), reverse=True)
        whole = sum(part for part, _ in parts)
        makeups.append(Makeup(layers, {name: part / whole for part, name in parts if part > 0}, found))
    return makeups


def _weighed_rows(stored: Stored) -> tuple[list[str], Array, Array]:
    """The layers that are added up; and the channel's number and the weight of each row of intervals.csv."""
    numbers = {(each.id, round(each.frequency_hz)): k for k, each in enumerate(stored.pings)}
    # An id that a spreadsheet would run has an apostrophe before it.
    numbers = {(f"'{name}", hz): k for (name, hz), k in numbers.items()} | numbers
    names, rows = dict[str, int](), []
    with stored.intervals_path.open(encoding="utf-8", newline="") as file:
        lines = csv.reader(file)
        channel, hz, layer, pings = map(next(lines).index, ("channel", "frequency_hz", "layer", "pings"))
        for line in lines:
            number = numbers.get((line[channel], int(line[hz])), -1)
            rows.append((number, names.setdefault(line[layer], len(names)), int(line[pings])))
    layers = layers_apart(names)
    channels, codes, weights = np.array(rows, int).reshape(-1, 3).T
    used = np.isin(codes, [names[name] for name in layers]) & (channels >= 0)
    return layers, channels.clip(0), weights * used
