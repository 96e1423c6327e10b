"""Trawl hauls from an emulated sea. See docs/trawl.md."""

from pathlib import Path
from typing import TYPE_CHECKING

from echocount.core.options import Name
from hw_config.errors import InputError

if TYPE_CHECKING:
    from firmware_sim.truth import Truth

__all__ = ["emulate_hauls"]

MOST_HAULS = 1000


def emulate_hauls(
    truth: "Truth", to: Name, hauls: int = 10, *, layer: str = "water", measured: int = 100, aged: int = 25
) -> Path:
    """Trawl the sea that `emulate` sounded, and write a folder for `estimate` to take as its `trawl`.

    The `hauls` are spread evenly over the run's pings, on its transects if it has any, and fish the whole of
    `layer`. Of each species in a haul, up to `measured` fish are measured and weighed, and `aged` are aged.
    """
    import numpy as np

    from firmware_sim.chance import Stream
    from firmware_sim.sea.census import Census
    from firmware_sim.sea.trawling import Trawl, tow_along, write_tables
    from hw_config.specs import parse_layer

    folder, sizing, track = Path(to), truth.settings.sizing, truth.track
    if not (1 <= hauls <= min(MOST_HAULS, truth.pings) and 0 <= aged <= measured and 1 <= measured <= 10_000):
        raise InputError(
            f"give 1 to {MOST_HAULS} hauls, but no more than there are pings. Measure 1 to 10,000 fish, "
            "and age no more than are measured."
        )
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder, and real hauls may be in it. Choose another.")
    strata_by_leg = {leg.number: leg.stratum for leg in track.legs}
    on_transect = np.isin(track.leg_numbers(truth.time_s), [leg.number for leg in track.legs if leg.transect])
    times_s = truth.time_s[on_transect] if on_transect.any() else truth.time_s
    times_s = times_s[((np.arange(hauls) + 0.5) / hauls * len(times_s)).astype(int)]
    strata = [strata_by_leg.get(number) or "" for number in track.leg_numbers(times_s).tolist()]
    census = Census(truth.scene.seabed, truth.populations, sizing.lengths_cm, parse_layer(layer))
    rng = np.random.default_rng([truth.seed, Stream.TRAWL])
    tables = tow_along(track, census, Trawl(measured=measured, aged=aged), times_s, strata, rng)
    # The line through the ends of the emulator's scale, which is straight unless it is given in volts.
    ends_cm = np.array(sizing.lengths_cm)[[0, -1]]
    slope, intercept_db = (
        np.polyfit(np.log10(ends_cm), truth.settings.scale.ts_db(ends_cm), 1).round(4).tolist()
    )
    species = dict.fromkeys(population.patch.species for population in truth.populations)
    tables["ts"] = [{"species": name, "slope": slope, "intercept_db": intercept_db} for name in species]
    write_tables(tables, folder)
    return folder
