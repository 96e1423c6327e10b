"""`echocount design`: plan a survey, compare designs, and share out the effort."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import echocount
from echocount.cli.common import (
    Add,
    Channel,
    ExampleFolder,
    Json,
    Layer,
    SampleColumns,
    Seed,
    Where,
    Year,
    figure,
    option,
    print_json,
    print_table,
    progress,
    split_where,
    unreadable,
    wants_text,
    warn,
)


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
    help="Plan a survey, compare designs, and share out effort.\n\n"
    "Start with: echocount design strata.geojson --hours 72 --out plan",
    no_args_is_help=True,
)
commands.add_typer(design, name="design")

_DESIGNS = "systematic, blocks, random, parallelogram, zigzag or zigzag-edge"
Strata = Annotated[
    Path, typer.Argument(metavar="STRATA", help="The strata: GeoJSON, a shapefile or StoX's WKT.")
]
Hours = Annotated[float | None, typer.Option("--hours", metavar="HOURS", help="Ship time, transit included.")]
Transects = Annotated[
    int | None, typer.Option(metavar="N", help="Instead of --hours: the number of transects.")
]
Spacing = Annotated[float | None, typer.Option(metavar="NMI", help="Instead of --hours: their mean spacing.")]
Speed = Annotated[float, typer.Option(metavar="KNOTS", help="Speed on transect.")]
TransitSpeed = Annotated[
    float | None, typer.Option(metavar="KNOTS", help="By default, the same as --speed-knots.")
]
Bearing = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="Of the transects. By default, across each stratum.")
]
Minimum = Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="The fewest in a stratum.")]
Previous = Annotated[
    Path | None,
    typer.Option(
        metavar="TABLE", help="An earlier survey's intervals or tows, or each stratum's mean and sd."
    ),
]
Position = tuple[float, float] | None


def _percent(share: float, sign: str = "") -> str:
    return f"{share:{sign}.1%}" if share == share else "-"


@design.command()
def plan(
    strata: Strata,
    hours: Hours = None,
    transects: Transects = None,
    spacing_nmi: Spacing = None,
    speed_knots: Speed = 10,
    layout: Annotated[str, typer.Option("--design", metavar="NAME", help=f"{_DESIGNS}.")] = "systematic",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write GeoJSON, GPX and the map here.")
    ] = None,
    bearing_deg: Bearing = None,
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
    where: Where = None,
    add: Add = None,
    sample: SampleColumns = None,
    min_transects: Minimum = 2,
    transit_speed_knots: TransitSpeed = None,
    start_position: Annotated[Position, option("LAT LON", "Where the ship starts.")] = None,
    end_position: Annotated[Position, option("LAT LON", "Where it must finish.")] = None,
    keep_order: Annotated[
        bool, typer.Option("--keep-order", help="Sail the strata in the file's order.")
    ] = False,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Lay random transects within the strata.

    The word 'plan' may be left out. --value, --layer, --channel, --year, --where, --add and --sample
    choose from --previous.
    """
    effort = echocount.Effort(
        hours,
        transects,
        spacing_nmi,
        speed_knots,
        transit_speed_knots,
        bearing_deg,
        min_transects,
        start_position,
        end_position,
        keep_order,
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
        where=split_where(where),
        add=add or (),
        sample=sample or (),
        seed=seed,
    )
    written = echocount.write_plan(result, out) if out else []
    wants_text(result, as_json=False)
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
    spacing_nmi: Spacing = None,
    speed_knots: Speed = 10,
    layouts: Annotated[
        list[str] | None,
        typer.Option("--design", metavar="NAME", help=f"{_DESIGNS}. Repeatable; by default all."),
    ] = None,
    surveys: Annotated[
        int, typer.Option(min=10, max=100_000, metavar="N", help="Simulated surveys of each design.")
    ] = 200,
    patch_nmi: Annotated[
        float | None,
        typer.Option(metavar="NMI", help="Patch size. By default, a twentieth of the area's root."),
    ] = None,
    log_sd: Annotated[float, typer.Option(metavar="SD", help="SD of log density within the patches.")] = 1.0,
    occupied: Annotated[float, typer.Option(metavar="SHARE", help="Share of the sea that holds fish.")] = 0.5,
    bearing_deg: Bearing = None,
    min_transects: Minimum = 2,
    transit_speed_knots: TransitSpeed = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Simulate the designs, for their bias, CV and coverage."""
    effort = echocount.Effort(
        hours, transects, spacing_nmi, speed_knots, transit_speed_knots, bearing_deg, min_transects
    )
    fish = echocount.Patchiness(patch_nmi, log_sd, occupied)
    with progress("Simulating") as advance:
        result = echocount.compare_designs(
            strata, effort, designs=layouts, surveys=surveys, fish=fish, seed=seed, progress=advance
        )
    if not wants_text(result, as_json):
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
    strata: Annotated[Path, typer.Argument(metavar="STRATA", help="A table of areas, or outlines.")],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="area, neyman, multi-species or francis.")
    ] = "area",
    total: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Tows or transects to share; for francis, the extra."),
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
    where: Where = None,
    add: Add = None,
    sample: SampleColumns = None,
    min_samples: Minimum = 2,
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
            raise unreadable("--cv", text, "0.2, 20% or cod=0.2") from None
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
        where=split_where(where),
        add=add or (),
        sample=sample or (),
        minimum=min_samples,
        out=out,
    )
    if not wants_text(result, as_json):
        return
    print_table(list(result.strata.columns), result.strata.itertuples(False))
    print(f"\n{result.samples:,} samples in all.")
    for species, expected in result.expected_cv.items():
        print(f"Expected CV{species and ' of ' + species}: {_percent(expected)}.")


@design.command()
def quads(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Columns: quad, area_nmi2, and minimum_nmi to cross it.")
    ],
    speed_knots: Speed = 10,
    as_json: Json = False,
) -> None:
    """Find the least track that crosses every parallelogram.

    Each gets track in proportion to its area.
    """
    result = echocount.quad_lengths(table, speed_knots=speed_knots)
    if wants_text(result, as_json):
        print_table(list(result.quads.columns), result.quads.itertuples(False))
        print(
            f"\n{figure(result.transect_nmi)} nmi: about {result.hours:.1f} hours, with 23% more for transit."
        )


@design.command("tow-length")
def tow_length(
    hours: Annotated[float, typer.Option("--hours", metavar="HOURS", help="Ship time for the whole survey.")],
    handling_minutes: Annotated[
        float, typer.Option(metavar="MINUTES", help="To set and haul the gear once.")
    ],
    catch_per_minute: Annotated[
        float, typer.Option(metavar="FISH", help="Mean catch per minute of towing, in numbers.")
    ],
    k: Annotated[float, typer.Option("--k", metavar="K", help="The negative binomial's k.")],
    area_nmi2: Annotated[
        float, typer.Option(metavar="NMI2", help="Survey area, for the time between stations.")
    ],
    speed_knots: Annotated[float, typer.Option(metavar="KNOTS", help="Speed between stations.")] = 10,
    as_json: Json = False,
) -> None:
    """Find the tow length with the least CV in the time."""
    result = echocount.best_tow_length(
        hours=hours,
        handling_minutes=handling_minutes,
        catch_per_minute=catch_per_minute,
        k=k,
        area_nmi2=area_nmi2,
        speed_knots=speed_knots,
    )
    if wants_text(result, as_json):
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
    out: ExampleFolder = Path("example"),
    seed: Seed = 1,
) -> None:
    """Write invented strata and a survey, to try commands on."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        written = echocount.write_example(out, seed=seed)
    for warning in caught:
        warn(str(warning.message))
    print("Wrote {} and {}.".format(*written))
