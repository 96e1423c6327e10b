"""The backscatter that the user's regions take in an interval, and its division among their classes."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from acquisition.edits.classes import Part
from acquisition.edits.layout import Edits
from dsp.arrays import Array
from dsp.records import AUTOMATIC
from dsp.tally.sums import BY_DISTANCE, BY_PING
from hw_config.settings import Settings

# A class of the user's own in one channel's slot and layer, with its Σ sv Δr by ping and by distance.
Named = dict[tuple[int, int, Part], Array]


class ClassNasc(NamedTuple):
    """The NASC of a class in one of an interval's rows."""

    row: int
    nasc: float
    name: str
    fish: bool


class Shares:
    """Sums SHARE rows by channel, layer and region, one at a time so that block size cannot matter."""

    def __init__(self) -> None:
        self._sums = defaultdict[tuple[int, int, int], list[float]](lambda: [0.0, 0.0])

    def add(self, shares: Array, picks: Array, weighted: bool) -> None:
        """Add the shares of pings that the tally has placed."""
        owners = picks[["channel", "speed_m_s"]][shares["ping"]].tolist()
        for (slot, speed_m_s), (_, layer, region, sa) in zip(owners, shares.tolist(), strict=True):
            sums = self._sums[slot, layer, region]
            sums[BY_PING] += sa
            sums[BY_DISTANCE] += sa * speed_m_s if weighted and speed_m_s > 0 else 0.0

    def settle(self, edits: Edits | None, settings: Settings, layer_sums: Array) -> Named:
        """Move the sums into the classes of an interval's LAYER_SUMS, and start again."""
        by_class: Named = defaultdict(lambda: np.zeros(2))
        for (slot, layer, region), sums in self._sums.items():
            for part in edits.parts(region, settings) if edits else ():
                by_class[slot, layer, part._replace(share=1.0)] += part.share * np.maximum(sums, 0.0)
        self._sums.clear()
        for (slot, layer, part), sa in by_class.items():
            layer_sums["totals"]["classes"][slot, layer, :, part.kind] += sa
        return {key: sa for key, sa in by_class.items() if key[2].kind >= AUTOMATIC}

    def snapshot(self) -> list[Any]:
        """The sums, for JSON."""
        return [[*key, *sums] for key, sums in self._sums.items()]

    def restore(self, rows: list[Any]) -> None:
        """Take up a snapshot."""
        self._sums.update({(slot, layer, region): sums for slot, layer, region, *sums in rows})


def class_nascs(
    found: Array, layer_sums: Array, named: Named, slots: list[int], settings: Settings
) -> list[ClassNasc]:
    """Each class that has backscatter in the rows of these slots, from the interval's DENSITIES."""
    names, is_fish, layers = settings.class_names, settings.class_is_fish, found.shape[1]
    nasc = found["classes"][slots].reshape(-1, found["classes"].shape[-1])[:, :AUTOMATIC]
    rows, kinds = np.nonzero(nasc > 0)
    classes = [
        ClassNasc(row, value, names[kind], is_fish[kind])
        for row, kind, value in zip(rows.tolist(), kinds.tolist(), nasc[rows, kinds].tolist(), strict=True)
    ]
    for (slot, layer, part), sa in named.items():
        row, totals = found[slot, layer], layer_sums[slot, layer]["totals"]
        if row["classes"][part.kind] > 0 and sa[row["way"]] > 0:
            value = row["classes"][part.kind] * sa[row["way"]] / totals[row["way"]]["classes"][part.kind]
            classes.append(ClassNasc(slots.index(slot) * layers + layer, float(value), part.name, part.fish))
    return sorted(classes, key=lambda each: each.row) if named else classes
