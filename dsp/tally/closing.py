"""Close an interval: work out every channel's and layer's row at once."""

import numpy as np

from dsp.arrays import Array, grown
from dsp.jit import kernel
from dsp.records import CLASSES, NAMED_FISH, SUSPECT
from dsp.tally.densities import CONVERSION, DENSITIES, GIVEN, raised_flags, work_out
from dsp.tally.doubts import channel_doubts, row_doubts
from dsp.tally.sums import BY_PING, weighting
from hw_config.settings import Settings


def given_lengths_cm(settings: Settings) -> Array:
    """The length given for all schools, and then each species'. Zero where there is none."""
    lengths_cm = [settings.echoes.school_length_cm, *(species.length_cm for species in settings.species)]
    return grown(np.array([length_cm or 0.0 for length_cm in lengths_cm]), GIVEN)


def make_conversion(settings: Settings) -> Array:
    """A one-row array of CONVERSION."""
    conversion, lengths_cm, scale = np.zeros(1, CONVERSION), given_lengths_cm(settings), settings.scale
    conversion["level_2_m2"], conversion["max_nv"] = 10 ** (scale.edges_db[1] / 10), settings.echoes.max_nv
    conversion["given_m2"] = (lengths_cm > 0) * 10 ** (scale.ts_db(np.maximum(lengths_cm, 1)) / 10)
    conversion["given_level"] = np.searchsorted(settings.sizing.lengths_cm, lengths_cm, "right")
    conversion["is_fish"] = grown(np.array(settings.class_is_fish), CLASSES)
    conversion["is_fish"][:, NAMED_FISH] = True
    return conversion


def unknown_densities(channels: int, layers: int) -> Array:
    """Rows of DENSITIES in which every number is NaN."""
    return np.full((channels, layers, DENSITIES.itemsize // 8), np.nan).view(DENSITIES)[:, :, 0]


@kernel
def close_interval(channels: Array, sums: Array, conversion: Array, flags: int, found: Array) -> None:
    """Fill `found`, by channel and layer. `flags` are those of the whole interval."""
    for slot in range(len(found)):
        interval = channels[slot]["open"]
        for layer in range(found.shape[1]):
            row, totals = found[slot, layer], sums[slot, layer]["totals"]
            row["flags"] = flags | raised_flags(sums[slot, layer]["flagged"], interval["seen"])
            # Means are by distance if the ship slowed, and else by ping.
            way = weighting(interval)
            way = way if totals[way]["pings"] > 0 else BY_PING
            row["way"] = way
            if totals[way]["pings"] > 0:
                work_out(totals[way], channels[slot]["nearby"], conversion[0], row)
    for slot in range(len(found)):
        for layer in range(found.shape[1]):
            row = found[slot, layer]
            row["doubts"] = row_doubts(sums[slot, layer], channels[slot]["open"], row)
            row["doubts"] |= channel_doubts(found, slot, layer)
            row["flags"] |= SUSPECT if row["doubts"] else 0
