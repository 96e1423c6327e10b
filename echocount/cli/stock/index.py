"""`echocount index`: yearly indices, and what they say of a stock."""

import re
from pathlib import Path
from typing import Annotated

import typer

from echocount.cli.common import (
    Add,
    Json,
    Plot,
    Replicates,
    SampleColumns,
    Seed,
    Where,
    figure,
    split_where,
    unreadable,
)
from echocount.cli.stock.common import Out, Zeros, check_outputs, deliver

commands = typer.Typer(help="Build a yearly index, and judge a stock by it.", no_args_is_help=True)


@commands.command()
def status(
    file: Annotated[Path, typer.Argument(metavar="TABLE", help="A table of year and index.")],
    year: Annotated[
        list[int] | None,
        typer.Option(
            "--year",
            metavar="YEAR",
            help="The year to judge. By default, the latest. Repeat to judge several jointly.",
        ),
    ] = None,
    value: Annotated[str | None, typer.Option(metavar="COLUMN", help="The index's column.")] = None,
    quantile: Annotated[
        float, typer.Option(metavar="SHARE", help="The reference point, as a quantile.")
    ] = 0.25,
    reference_years: Annotated[
        str | None,
        typer.Option(metavar="FIRST-LAST", help="The years of the reference point. By default, all."),
    ] = None,
    theta: Annotated[
        float | None, typer.Option(metavar="X", help="Fix the smoothing, from 0 (none) to 0.99.")
    ] = None,
    zeros: Zeros = "missing",
    replicates: Replicates = 100_000,
    seed: Seed = None,
    out: Out = None,
    curve: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the cumulative curve.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Give the chance that a stock is below its reference point."""
    from echocount.api.stock import index_status

    span = re.fullmatch(r"\s*(\d{1,4})\s*[-–:,]\s*(\d{1,4})\s*", reference_years or "")
    if reference_years and not span:
        raise unreadable("--reference-years", reference_years, "2000-2015")
    check_outputs([file], [out, curve], plot)
    result = index_status(
        file,
        year,
        value=value,
        theta=theta,
        quantile=quantile,
        reference_years=(int(span[1]), int(span[2])) if span else None,
        zeros=zeros,
        replicates=replicates,
        seed=seed,
    )
    interval = result.theta_interval
    how = f"95% interval {interval[0]:.2f} to {interval[1]:.2f}" if interval else "fixed"
    details = [f"theta {result.theta:.3f} ({how}); zeros {result.zeros}; replicates {result.replicates:,}"]
    deliver(result, as_json, {out: result.table(), curve: result.curve}, plot, details)


@commands.command()
def standardize(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="TABLE", help="A table with a year column, or one for each survey."),
    ],
    value: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The catch, catch rate or index.")
    ] = None,
    model: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="lognormal, poisson, quasi-poisson, negative-binomial, delta-lognormal or delta-gamma.",
        ),
    ] = "lognormal",
    factor: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A category beside year. Repeatable.")
    ] = None,
    covariate: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="A straight-line effect. Repeatable.")
    ] = None,
    smooth: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN[:KNOTS]", help="A curved effect; depth:20,60,150 fixes knots. Repeatable."
        ),
    ] = None,
    effort: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Effort, as an offset. Count models take a column named effort."),
    ] = None,
    no_effort: Annotated[bool, typer.Option("--no-effort", help="Ignore a column named effort.")] = False,
    strata: Annotated[Path | None, typer.Option(metavar="FILE", help="Weight strata by their areas.")] = None,
    weight: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Each row's weight in the fit.")
    ] = None,
    where: Where = None,
    add: Add = None,
    sample: SampleColumns = None,
    zeros: Zeros = "missing",
    out: Out = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Take place, vessel and survey out of a yearly index."""
    from echocount.api.stock import standardize_index

    if effort and no_effort:
        raise typer.BadParameter("it contradicts --effort. Give one of them.", param_hint="--no-effort")
    check_outputs([*files, strata], [out], plot)
    result = standardize_index(
        files,
        value,
        model=model,
        factors=factor or (),
        covariates=covariate or (),
        smooths=smooth or (),
        effort=None if no_effort else effort or "auto",
        strata=strata,
        weight=weight,
        where=split_where(where),
        add=add or (),
        sample=sample or (),
        zeros=zeros,
    )
    details = [f"{result.model} model; rows {result.rows:,}; zeros {result.zeros:,}"]
    for part in result.parts:
        facts = [f"deviance {figure(part.deviance)}", f"dispersion {figure(part.dispersion)}"]
        if shape := {"negative-binomial": "k", "gamma": "shape"}.get(part.family):
            facts.append(f"{shape} {figure(part.shape)}")
        facts += [f"{name} smooth {df:.1f} df" for name, df in part.smooth_df.items()]
        details.append(f"{part.family}: {'; '.join(facts)}")
    deliver(result, as_json, {out: result.table()}, plot, details)


@commands.command("fishing-power")
def fishing_power(
    file: Annotated[Path, typer.Argument(metavar="TABLE", help="A table with a row for each pair of tows.")],
    first: Annotated[str, typer.Option(metavar="COLUMN", help="The first vessel's catch.")] = "catch_1",
    second: Annotated[str, typer.Option(metavar="COLUMN", help="The second vessel's catch.")] = "catch_2",
    zeros: Zeros = "missing",
    replicates: Replicates = 10_000,
    seed: Seed = None,
    out: Out = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Compare two vessels from tows made side by side."""
    from echocount.api import stock

    check_outputs([file], [out], plot)
    result = stock.fishing_power(file, first, second, zeros=zeros, replicates=replicates, seed=seed)
    deliver(result, as_json, {out: result.table()}, plot)
