"""Target strength by species."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.abundance.inputs.channels import FREQUENCY_NAMES
from analysis.abundance.variance.cluster import Floats
from analysis.errors import DataError
from analysis.tables import Table
from analysis.trawl.inputs.names import respell, species_column, texts

_SAME_FREQUENCY = 0.12  # as a share: a sounder's 70 kHz may be 67 or 72
_USUAL_HZ = 38_000.0


@dataclass(frozen=True)
class Relation:
    """TS = intercept + slope · log₁₀ L + depth_slope · log₁₀(1 + z/10), with L in cm and z in m."""

    category: str
    species: str
    intercept_db: float
    slope: float = 20.0
    depth_slope: float = 0.0
    depth_m: float = math.nan
    """The fish's depth, for NASC that comes with none."""
    frequency_hz: float = math.nan

    def sigma_m2(self, length_cm: Floats) -> Floats:
        """σ_bs at the surface. Check: 20 log L − 71.2 gives 3.034e-5 for 20 cm."""
        return np.asarray(10 ** (self.intercept_db / 10) * length_cm ** (self.slope / 10))

    def at_depth(self, depth_m: Floats) -> Floats:
        """σ_bs at these depths, over that at the surface."""
        if not self.depth_slope:
            return np.ones(len(depth_m))
        return np.asarray(
            (1 + np.where(np.isnan(depth_m), self.depth_m, depth_m) / 10) ** (self.depth_slope / 10)
        )

    def __str__(self) -> str:
        depth = f" {'−' if self.depth_slope < 0 else '+'} {abs(self.depth_slope):g} log(1 + z/10)"
        return f"TS = {self.slope:g} log L{depth if self.depth_slope else ''} − {-self.intercept_db:g} dB"


@dataclass(frozen=True)
class Strengths:
    """A table of target strength."""

    origin: str
    relations: list[Relation]
    mixed: list[str]
    """Categories that it lists with no species."""

    @property
    def species(self) -> list[str]:
        """Each once, in the table's order."""
        return list(dict.fromkeys(relation.species for relation in self.relations))

    def at(self, frequency_hz: float, warnings: list[str]) -> list[Relation]:
        """The relations for the nearest frequency that the table has, and those that name none."""
        stated = {each.frequency_hz for each in self.relations if not math.isnan(each.frequency_hz)}
        wanted = _USUAL_HZ if math.isnan(frequency_hz) else frequency_hz
        nearest = min(stated, key=lambda hz: abs(hz - wanted), default=math.nan)
        if abs(nearest / frequency_hz - 1) > _SAME_FREQUENCY:
            warnings.append(
                f"{self.origin} gives target strength at {nearest / 1000:g} kHz, but the NASC is at "
                f"{frequency_hz / 1000:g} kHz. Add a relation for that frequency, "
                "or choose another --channel."
            )
        return [
            each for each in self.relations if each.frequency_hz == nearest or math.isnan(each.frequency_hz)
        ]


def read_strengths(table: Table, caught: Sequence[str]) -> Strengths:
    """From the columns `intercept_db`, and perhaps `species`, `category`, `slope`, `depth_slope` and others.

    Species are spelt as among those `caught`.
    """
    intercept = table.numbers(
        table.require("intercept_db", "intercept", "b20", "b20_db", "ts_intercept_db", "b")
    )

    def numbers(default: float, *names: str) -> Floats:
        column = table.find(*names)
        values = table.numbers(column, optional=True) if column else np.full(len(table), np.nan)
        return np.where(np.isnan(values), default, values)

    slope, depth_slope = numbers(20, "slope", "ts_slope", "m"), numbers(0, "depth_slope", "ts_depth_slope")
    depth_m, frequency = numbers(np.nan, "depth_m"), numbers(np.nan, *FREQUENCY_NAMES)
    frequency_hz = np.where(frequency < 5000, frequency * 1000, frequency)
    categories = texts(table, table.find("category", "class", "acoustic_category", "region_class"))
    species = respell(texts(table, species_column(table)) if species_column(table) else categories, caught)
    relations, mixed, seen = [], [], set()
    for row, category in enumerate(categories):
        if category and np.isnan(intercept[row]) and (not species[row] or not species_column(table)):
            mixed.append(category)
            continue
        if not (-120 <= intercept[row] <= -30 and 5 <= slope[row] <= 50 and abs(depth_slope[row]) <= 20):
            raise DataError(
                f"{table.place(row)}: a target strength needs an intercept of -120 to -30 dB, a slope of "
                "5 to 50, and a depth slope of -20 to 20. Correct it."
            )
        if depth_m[row] < 0 or frequency_hz[row] <= 0:
            raise DataError(f"{table.place(row)}: a depth or a frequency cannot be negative. Correct it.")
        if (key := (category, species[row], str(frequency_hz[row]))) in seen:
            raise DataError(f"{table.place(row)}: this category and species came before. Keep one row.")
        seen.add(key)
        values = (intercept, slope, depth_slope, depth_m, frequency_hz)
        relations.append(Relation(category, species[row], *(float(each[row]) for each in values)))
    if not relations:
        raise DataError(f"{table.origin} gives no target strength. Add a row for each species.")
    return Strengths(table.origin, relations, mixed)
