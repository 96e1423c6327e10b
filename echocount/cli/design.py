"""`echocount design`: plan a survey, compare designs, and share out the effort."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import echocount
from echocount.cli.common import Json, Seed, figure, print_json, print_table, progress, warn


class _PlanByDefault(TyperGroup):
    """`design strata.geojson ...` is short for `design plan strata.geojson ...`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        first = args[0] if args else "--help"
        a_word = first.isalpha() and not Path(first).exists()
        if not (first in (*self.commands, *ctx.help_option_names) or a_word):
            args = ["plan", *args]
        return super().parse_args(ctx, args)


commands = typer.Typer()
design = typer.Typer(
    cls=_PlanByDefault,
    help="Plan a survey, compare designs, and share out the effort.\n\n"
    "Start with: echocount design strata.geojson --hours 72 --out plan",
    no_args_is_help=True,
)
commands.add_typer(design, name="design")

_DESIGNS = "systematic, blocks, random, parallelogram, zigzag or zigzag-edge"
Strata = Annotated[Path, typer.Argument(metavar="STRATA", help="The strata, as GeoJSON polygons.")]
Hours = Annotated[float | None, typer.Option(help="Ship time, transit included.")]
Transects = Annotated[int | None, typer.Option(help="Instead of --hours: the number of transects.")]
Spacing = Annotated[float | None, typer.Option(metavar="NMI", help="Instead of --hours: their mean spacing.")]
Speed = Annotated[float, typer.Option(metavar="KNOTS", help="Speed on transect.")]
TransitSpeed = Annotated[float | None, typer.Option(metavar="KNOTS", help="By default, the same as --speed.")]
Bearing = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="Of the transects. By default, across each stratum.")
]
Minimum = Annotated[int, typer.Option(min=1, max=1000, help="The fewest in a stratum.")]
Previous = Annotated[
    Path | None,
    typer.Option(
        metavar="TABLE", help="An earlier survey's intervals or tows, or each stratum's mean and sd."
    ),
]
Layer = Annotated[str | None, typer.Option(help="The earlier survey's layer, if it has several.")]
Channel = Annotated[str | None, typer.Option(help="The earlier survey's channel, if it has several.")]
Year = Annotated[int | None, typer.Option(help="The earlier survey's year. By default, the latest.")]


def _position(text: str | None, flag: str) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        raise typer.BadParameter("give LAT,LON in degrees, such as 44.6,-63.5.", param_hint=flag) from None
    return latitude, longitude


def _percent(share: float, sign: str = "") -> str:
    return f"{share:{sign}.1%}" if share == share else "-"


def _report(result: Any, as_json: bool) -> bool:
    """Print the warnings, and the JSON if it is wanted. Returns whether the text is still to print."""
    for message in result.warnings:
        warn(message)
    if as_json:
        print_json(result)
    return not as_json


@design.command()
def plan(
    strata: Strata,
    hours: Hours = None,
    transects: Transects = None,
    spacing: Spacing = None,
    speed: Speed = 10,
    layout: Annotated[str, typer.Option("--design", metavar="NAME", help=f"{_DESIGNS}.")] = "systematic",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write GeoJSON, GPX and the map here.")
    ] = None,
    bearing: Bearing = None,
    allocation: Annotated[
        str,
        typer.Option(
            metavar="HOW", help="area, neyman (with --previous), or a table from 'design allocate'."
        ),
    ] = "area",
    previous: Previous = None,
    value: Annotated[str | None, typer.Option(metavar="COLUMN", help="The earlier survey's density.")] = None,
    layer: Layer = None,
    channel: Channel = None,
    year: Year = None,
    min_transects: Minimum = 2,
    transit_speed: TransitSpeed = None,
    start: Annotated[str | None, typer.Option(metavar="LAT,LON", help="Where the ship starts.")] = None,
    end: Annotated[str | None, typer.Option(metavar="LAT,LON", help="Where it must finish.")] = None,
    keep_order: Annotated[
        bool, typer.Option("--keep-order", help="Sail the strata in the file's order.")
    ] = False,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Lay random transects within the strata. The word 'plan' may be left out."""
    ports = _position(start, "--start"), _position(end, "--end")
    effort = echocount.Effort(
        hours, transects, spacing, speed, transit_speed, bearing, min_transects, *ports, keep_order
    )
    result = echocount.plan_survey(
        strata,
        effort,
        design=layout,
        allocation=allocation,
        previous=previous,
        value=value,
        layer=layer,
        channel=channel,
        year=year,
        seed=seed,
    )
    written = echocount.write_plan(result, out) if out else []
    _report(result, as_json=False)
    if as_json:
        return print_json(result.summary() | {"files": written})
    spare = f", with {result.spare_hours:.1f} to spare" if hours else ""
    print(
        f"{result.transects} {result.design} transects in {result.hours:,.1f} hours{spare}: "
        f"{figure(result.transect_nmi, 3)} nmi on transect and {figure(result.transit_nmi, 3)} in transit. "
        f"Seed {result.seed}.\n"
    )
    print_table(
        [
            "stratum",
            "area nmi2",
            "transects",
            "track nmi",
            "spacing nmi",
            "bearing",
            "coverage",
            "Aglen's CV",
        ],
        (
            [name, area, count, length, f"{apart:.2f}", f"{course:03.0f}", f"{coverage:.1f}", _percent(cv)]
            for name, area, count, length, apart, course, coverage, cv in result.strata.itertuples(False)
        ),
    )
    earlier = f", and {_percent(result.expected_cv)} from the earlier survey" if previous else ""
    print(
        f"\nCoverage {result.coverage:.1f}. "
        f"Expected CV: {_percent(result.aglen_cv)} by Aglen's rule{earlier}."
    )
    if out:
        print(f"Wrote {', '.join(path.name for path in written)} in {out}. Check the track on a chart.")
    else:
        print(f"To write this plan, add: --seed {result.seed} --out DIR")


@design.command()
def compare(
    strata: Strata,
    hours: Hours = None,
    transects: Transects = None,
    spacing: Spacing = None,
    speed: Speed = 10,
    layouts: Annotated[
        list[str] | None,
        typer.Option("--design", metavar="NAME", help=f"{_DESIGNS}. Repeatable; by default all."),
    ] = None,
    surveys: Annotated[
        int, typer.Option(min=10, max=100_000, help="Simulated surveys of each design.")
    ] = 200,
    patch: Annotated[
        float | None,
        typer.Option(metavar="NMI", help="Patch size. By default, the root of the area over 20."),
    ] = None,
    log_sd: Annotated[float, typer.Option(help="SD of log density within the patches.")] = 1.0,
    occupied: Annotated[float, typer.Option(help="Share of the sea that holds fish.")] = 0.5,
    bearing: Bearing = None,
    min_transects: Minimum = 2,
    transit_speed: TransitSpeed = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Simulate the designs over patchy fish: bias, CV and interval coverage."""
    effort = echocount.Effort(hours, transects, spacing, speed, transit_speed, bearing, min_transects)
    fish = echocount.Patchiness(patch, log_sd, occupied)
    with progress("Simulating") as advance:
        result = echocount.compare_designs(
            strata, effort, designs=layouts, surveys=surveys, fish=fish, seed=seed, progress=advance
        )
    if not _report(result, as_json):
        return
    print(
        f"{surveys:,} surveys of each design, over patches of {figure(result.patch_nmi, 2)} nmi. "
        f"Seed {result.seed}.\n"
    )
    print_table(
        [
            "design",
            "transects",
            "hours",
            "in transit",
            "bias",
            "true CV",
            "reported CV",
            "95% interval covers",
        ],
        (
            [
                row.design,
                f"{row.transects:.1f}",
                f"{row.hours:.1f}",
                f"{row.transit_share:.0%}",
                f"{_percent(row.bias, '+')} ± {_percent(row.bias_se)}",
                _percent(row.cv),
                _percent(row.reported_cv),
                f"{_percent(row.coverage)} ± {_percent(row.coverage_se)}",
            ]
            for row in result.designs.itertuples()
        ),
    )
    print("\n± is the simulation's own standard error; more --surveys make it smaller.")


@design.command()
def allocate(
    strata: Annotated[Path, typer.Argument(metavar="STRATA", help="A table of areas, or GeoJSON.")],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="area, neyman, multi-species or francis.")
    ] = "area",
    total: Annotated[
        int | None, typer.Option(min=1, help="Tows or transects to share; for francis, the extra.")
    ] = None,
    cv: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[SPECIES=]CV", help="Instead of --total: the CV to reach, such as 0.2. Repeatable."
        ),
    ] = None,
    previous: Previous = None,
    value: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="The earlier survey's density. One per species."),
    ] = None,
    layer: Layer = None,
    channel: Channel = None,
    year: Year = None,
    minimum: Minimum = 2,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write it, for --allocation.")] = None,
    as_json: Json = False,
) -> None:
    """Share tows or transects among the strata."""
    targets = {}
    for text in cv or []:
        species, _, number = text.rpartition("=")
        try:
            targets[species.strip()] = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
        except ValueError:
            raise typer.BadParameter("give a CV such as 0.2, 20% or cod=0.2.", param_hint="--cv") from None
    result = echocount.allocate_samples(
        strata,
        method=method,
        total=total,
        cv=targets or None,
        previous=previous,
        values=value or [],
        layer=layer,
        channel=channel,
        year=year,
        minimum=minimum,
        out=out,
    )
    if not _report(result, as_json):
        return
    print_table(list(result.strata.columns), result.strata.itertuples(False))
    print(f"\n{result.samples:,} samples in all.")
    for species, expected in result.expected_cv.items():
        print(f"Expected CV{species and ' of ' + species}: {_percent(expected)}.")


@design.command()
def quads(
    table: Annotated[Path, typer.Argument(help="Columns: quad, area_nmi2, and minimum_nmi to cross it.")],
    speed: Speed = 10,
    as_json: Json = False,
) -> None:
    """The least track that crosses every parallelogram, in proportion to area."""
    result = echocount.quad_lengths(table, speed_knots=speed)
    if _report(result, as_json):
        print_table(list(result.quads.columns), result.quads.itertuples(False))
        print(
            f"\n{figure(result.transect_nmi)} nmi: about {result.hours:.1f} hours, with 23% more for transit."
        )


@design.command("tow-length")
def tow_length(
    hours: Annotated[float, typer.Option(help="Ship time for the whole survey.")],
    handling: Annotated[float, typer.Option(metavar="MINUTES", help="To set and haul the gear once.")],
    catch_rate: Annotated[float, typer.Option(help="Mean catch per minute of towing, in numbers.")],
    k: Annotated[float, typer.Option("--k", help="The negative binomial's k.")],
    area: Annotated[float, typer.Option(metavar="NMI2", help="Survey area, for the time between stations.")],
    speed: Annotated[float, typer.Option(metavar="KNOTS", help="Speed between stations.")] = 10,
    as_json: Json = False,
) -> None:
    """The tow length that gives the least CV in the time."""
    result = echocount.best_tow_length(
        hours=hours,
        handling_minutes=handling,
        catch_per_minute=catch_rate,
        k=k,
        area_nmi2=area,
        speed_knots=speed,
    )
    if _report(result, as_json):
        print(
            f"Best: {int(result.tows):,} tows of {result.tow_minutes:.1f} minutes, "
            f"for a CV of {_percent(result.cv)}.\n"
        )
        rows = result.alternatives.itertuples(False)
        print_table(
            ["minutes", "tows", "CV"], ([minutes, int(tows), _percent(cv)] for minutes, tows, cv in rows)
        )


@design.command()
def example(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write them.")] = Path("example"),
    seed: Seed = 1,
) -> None:
    """Write invented strata and a simulated survey, to try the commands on."""
    print("Wrote {} and {}.".format(*echocount.write_example(out, seed=seed)))
