"""`echocount spatial`: variograms, kriged maps and the random field linear model."""

from pathlib import Path
from typing import Annotated

import typer

import echocount
from echocount.cli.common import (
    Add,
    Channel,
    Json,
    Layer,
    Plot,
    SampleColumns,
    Where,
    Year,
    figure,
    print_json,
    print_table,
    split_where,
    wants_text,
    warn,
)

commands = typer.Typer()
spatial = typer.Typer(help="Map density, and fit variograms and spatial models.", no_args_is_help=True)
commands.add_typer(spatial, name="spatial")

Source = Annotated[
    Path,
    typer.Argument(metavar="TABLE|CRUISE", help="Intervals or tows, with latitude and longitude or x and y."),
]
Value = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="The column to analyse. By default, as for estimate.")
]
Log = Annotated[bool, typer.Option("--log", help="Analyse ln(1 + value).")]
Model = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="exponential, spherical or gaussian. By default, the better of the first two."
    ),
]


def _samples(
    source: Path,
    value: str | None,
    layer: str | None,
    channel: str | None,
    year: int | None,
    where: list[str] | None,
    add: list[str] | None,
    sample: list[str] | None,
    log: bool,
) -> object:
    return echocount.read_samples(
        source,
        value=value,
        layer=layer,
        channel=channel,
        year=year,
        where=split_where(where),
        add=add or (),
        sample=sample or (),
        log=log,
    )


@spatial.command()
def variogram(
    source: Source,
    value: Value = None,
    lag: Annotated[
        float | None,
        typer.Option(metavar="DISTANCE", help="Width of a distance bin, in nmi or the unit of x and y."),
    ] = None,
    max_distance: Annotated[
        float | None, typer.Option(metavar="DISTANCE", help="By default, a third of the data's diagonal.")
    ] = None,
    model: Model = None,
    bearing_deg: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="Use only pairs within 22.5 degrees of this.")
    ] = None,
    fit: Annotated[
        str, typer.Option(metavar="ESTIMATE", help="Fit to: rescaled, semivariance or robust.")
    ] = "rescaled",
    plot: Plot = None,
    log: Log = False,
    layer: Layer = None,
    channel: Channel = None,
    year: Year = None,
    where: Where = None,
    add: Add = None,
    sample: SampleColumns = None,
    as_json: Json = False,
) -> None:
    """Fit models to how values differ with distance."""
    result = echocount.variogram(
        _samples(source, value, layer, channel, year, where, add, sample, log),
        model=model,
        lag=lag,
        max_distance=max_distance,
        bearing_deg=bearing_deg,
        fit=fit,
        plot=plot,
    )
    if not wants_text(result, as_json):
        return
    print(f"Variogram of {result.value}: {result.rows:,} values, with variance {figure(result.variance)}.\n")
    estimates = ["semivariance", "robust", "rescaled"]
    rows = result.bins[["distance", "pairs", *estimates]].itertuples(False)
    print_table([f"distance {result.unit}".rstrip(), "pairs", *estimates], rows)
    print()
    print_table(["model", "nugget", "partial sill", "range", "misfit"], result.fits.itertuples(False))
    print(f"\nChosen: {result.covariance.model}, fitted to the column '{result.fitted_to}'.")


@spatial.command()
def krige(
    source: Source,
    value: Value = None,
    strata: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Outlines of the area to map. By default, the data's hull."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option("--plot", metavar="FILE.png", help="Draw the map: .png, .svg or .pdf."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the predictions.")] = None,
    at: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Predict at these positions, not a grid.")
    ] = None,
    cell: Annotated[
        float | None,
        typer.Option(metavar="DISTANCE", help="The grid's cell size. By default, for 10,000 cells."),
    ] = None,
    model: Model = None,
    nugget: Annotated[
        float | None, typer.Option(metavar="VARIANCE", help="With --partial-sill and --range: fix the model.")
    ] = None,
    partial_sill: Annotated[
        float | None, typer.Option(metavar="VARIANCE", help="The correlated part of the variance.")
    ] = None,
    reach: Annotated[
        float | None, typer.Option("--range", metavar="DISTANCE", help="r in the model's formula.")
    ] = None,
    mean: Annotated[
        float | None, typer.Option(metavar="VALUE", help="A known mean, for simple kriging.")
    ] = None,
    log: Log = False,
    layer: Layer = None,
    channel: Channel = None,
    year: Year = None,
    where: Where = None,
    add: Add = None,
    sample: SampleColumns = None,
    as_json: Json = False,
) -> None:
    """Map density by ordinary or simple kriging."""
    from analysis.spatial.surface import KRIGING_VARIANCE_NOTE

    result = echocount.krige(
        _samples(source, value, layer, channel, year, where, add, sample, log),
        model=model,
        nugget=nugget,
        partial_sill=partial_sill,
        range=reach,
        mean=mean,
        strata=strata,
        at=at,
        cell=cell,
        out=out,
        plot=plot,
    )
    for message in result.warnings:
        warn(message)
    if as_json:
        return print_json(result.summary() | {"note": KRIGING_VARIANCE_NOTE})
    fit, unit = result.covariance, f" {result.unit}".rstrip()
    print(f"{result.method.title()} kriging of {result.value}, from {result.rows:,} values.")
    print(
        f"Model: {fit.model}, nugget {figure(fit.nugget)}, partial sill {figure(fit.partial_sill)}, "
        f"range {figure(fit.range)}{unit}."
    )
    if at is None:
        print(
            f"Mean of the map: {figure(result.map_mean)}, over {figure(result.area)}{unit and unit + '²'} "
            f"in {len(result.points):,} cells."
        )
    elif out is None:
        rows = ([f"{x:.10g}", f"{y:.10g}", *rest] for x, y, *rest in result.points.itertuples(False))
        print_table(list(result.points.columns), rows)
    print(KRIGING_VARIANCE_NOTE)
    if written := [str(path) for path in (plot, out) if path]:
        print(f"Wrote {' and '.join(written)}.")
    elif at is None:
        print("Add --plot FILE.png to see the map, or --out FILE.csv to keep it.")


@spatial.command()
def rflm(
    source: Source,
    value: Value = None,
    covariate: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A numeric term. Repeatable.")
    ] = None,
    factor: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A term of levels, such as vessel. Repeatable.")
    ] = None,
    test: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Test these terms as one. By default, each alone."),
    ] = None,
    model: Annotated[
        str, typer.Option(metavar="NAME", help="exponential, spherical or gaussian.")
    ] = "exponential",
    nugget: Annotated[bool, typer.Option(help="Let part of the variance be uncorrelated.")] = True,
    log: Log = False,
    layer: Layer = None,
    channel: Channel = None,
    year: Year = None,
    where: Where = None,
    add: Add = None,
    sample: SampleColumns = None,
    as_json: Json = False,
) -> None:
    """Fit a random field linear model, and test its terms."""
    apart = [*(sample or []), *(covariate or []), *(factor or [])]
    result = echocount.rflm(
        _samples(source, value, layer, channel, year, where, add, apart, log),
        covariates=covariate or [],
        factors=factor or [],
        test=test or [],
        model=model,
        nugget=nugget,
    )
    if not wants_text(result, as_json):
        return
    print(f"Random field linear model, {result.model} covariance, {result.rows:,} rows.\n")
    print_table(["term", "estimate", "se"], result.coefficients.itertuples(False))
    if len(result.tests):
        print()
        print_table(["likelihood-ratio test", "chi2", "df", "p"], result.tests.iloc[:, :4].itertuples(False))
    print(
        f"\nVariance {figure(result.sigma2)}, nugget {result.nugget_fraction:.0%}, "
        + f"range {figure(result.range)} {result.unit}".rstrip()
        + f".\n-log L {result.neg_loglik:.3f} ({result.neg_loglik_independent:.3f} with independent errors), "
        f"AIC {result.aic:.1f}."
    )
