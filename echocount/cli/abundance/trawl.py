"""The options of `estimate` that go with `--trawl`."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="With trawl hauls")


Trawl = Annotated[
    Path | None, _option("FOLDER", "The hauls' tables or biotic files, to turn NASC into fish by age.")
]
Species = Annotated[str | None, _option("CODE", "The species to estimate, if the hauls have several.")]
LengthStep = Annotated[
    float | None, _option("CM", "The width of the length groups. By default, as measured.")
]
Ts = Annotated[Path | None, _option("FILE", "Target strength by species. By default, the folder's ts.csv.")]
TsDepthSlope = Annotated[
    float | None, _option("D", "Add D log(1 + z/10) to the target strength, for z in m.")
]
Mixed = Annotated[list[str] | None, _option("NAME", "Split this category among the species. Repeatable.")]
Assign = Annotated[
    str | None,
    _option("HOW", "stratum, nearest, a radius like 15nmi, or a table. By default, assignment.csv."),
]
HaulWeight = Annotated[
    str | None, _option("NAME", "equal, measured, numbers, inverse, nasc, catch-weight or catch-number.")
]
SplitWeight = Annotated[str | None, _option("NAME", "The same, for splitting mixed NASC.")]
HaulRadius = Annotated[float | None, _option("NMI", "The reach of the nasc weighting. By default, 2.")]
HaulLengths = Annotated[str | None, _option("KIND", "percent, the default; standard; or normalised.")]
RaiseBy = Annotated[str | None, _option("WHAT", "Raise samples by weight, the default, or by number.")]
Share = Annotated[str | None, _option("HOW", "Share numbers among measured fish: equal, or haul-density.")]
SweepWidth = Annotated[
    tuple[float, float, float] | None,
    _option("B MIN MAX", "The sweep grows as L^B, between these lengths in cm."),
]
Resampling = Annotated[str | None, _option("RULE", "The bootstrap's: rao-wu, the default, or stox.")]
SeriesOf = Annotated[
    str | None, _option("WHAT", "What --series holds: ages, the default; numbers; or biomass.")
]
Survey = Annotated[
    str | None, _option("NAME", "The survey's name in an index at age. By default, acoustic.", "--survey")
]
Ages = Annotated[str | None, _option("SPAN", "The index's ages, as 1-8, or 1-8+ to pool the older fish.")]
Timing = Annotated[
    str | None, _option("WHEN", "jan1, mean or a share of the year. By default, from the times.")
]
