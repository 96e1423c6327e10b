"""The choices of an acoustic-trawl estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from analysis.errors import DataError

WEIGHTINGS = {
    "equal": "equally",
    "measured": "by the number of fish measured, up to 100",
    "numbers": "by the number of fish caught",
    "inverse": "by one over the number of fish caught",
    "nasc": "by the acoustic density around them",
    "catch-weight": "by the catch's weight per mile towed",
    "catch-number": "by the catch's number per mile towed",
}
HAUL_LENGTHS = {
    "percent": "scaled to 100% in each haul",
    "standard": "raised to the catch",
    "normalised": "raised to the catch per mile towed",
}
_CHOICES = {
    "haul_weight": WEIGHTINGS,
    "split_weight": WEIGHTINGS,
    "haul_lengths": HAUL_LENGTHS,
    "share": ("equal", "haul-density"),
    "raise_by": ("weight", "number"),
    "resampling": ("rao-wu", "stox"),
}
_RANGES = {"length_step_cm": (0.01, 100), "haul_radius_nmi": (0.001, 1000), "ts_depth_slope": (-20, 20)}


@dataclass(frozen=True)
class Trawling:
    """The options of `estimate` that go with `--trawl`. None leaves the choice to the tables."""

    species: str | None = None
    length_step_cm: float | None = None
    assign: Any = None
    """`stratum`, `nearest`, a radius such as `15nmi`, or a table."""
    haul_weight: str | None = None
    split_weight: str | None = None
    haul_radius_nmi: float = 2.0
    """The `nasc` weighting averages the intervals that are this near to a haul."""
    haul_lengths: str = "percent"
    raise_by: str = "weight"
    share: str = "equal"
    """How the numbers at a length are shared among the fish measured at that length."""
    sweep_width: tuple[float, float, float] | None = None
    """The trawl's sweep grows as length to this power, between these two lengths in cm."""
    mixed: Sequence[str] = ()
    """Categories to split among the species, beyond those that are known to be mixed."""
    ts: Any = None
    """A table of target strength by species."""
    ts_depth_slope: float | None = None
    resampling: str = "rao-wu"

    def __post_init__(self) -> None:
        object.__setattr__(self, "mixed", (self.mixed,) if isinstance(self.mixed, str) else tuple(self.mixed))
        if self.species is not None:
            object.__setattr__(self, "species", str(self.species).strip())
        for name, known in _CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in known:
                raise DataError(f"{flag(name)} cannot be '{value}'. Choose from: {', '.join(known)}.")
        for name, (least, most) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise DataError(f"{flag(name)} cannot be {value:g}. Give a value from {least} to {most}.")
        if self.sweep_width and not (
            abs(self.sweep_width[0]) <= 5 and 0 < self.sweep_width[1] < self.sweep_width[2]
        ):
            raise DataError("--sweep-width takes a power, and two rising lengths in cm, such as 0.43 15 62.")


def flag(name: str) -> str:
    """An option as the command spells it."""
    return "--" + name.replace("_", "-")
