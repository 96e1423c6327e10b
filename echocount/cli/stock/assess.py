"""`echocount assess`: age-structured stock assessment."""

from pathlib import Path
from typing import Annotated

import typer

from echocount.cli.common import ExampleFolder, Json, Plot, Seed, figure, progress
from echocount.cli.stock.common import ZEROS_HELP, Out, Zeros, check_outputs, deliver

commands = typer.Typer(help="Assess a stock from catch at age and surveys.", no_args_is_help=True)

StockFolder = Annotated[
    Path,
    typer.Argument(
        metavar="FOLDER", help="The folder of catch_at_age.csv and the rest, or of Lowestoft files."
    ),
]
AtAge = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write numbers and F by year and age.")]


@commands.command()
def vpa(
    folder: StockFolder,
    settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="The run's settings. By default, FOLDER/vpa.toml."),
    ] = None,
    replicates: Annotated[
        int, typer.Option(metavar="N", min=0, help="Bootstrap replicates, such as 1000.")
    ] = 0,
    retrospective: Annotated[int, typer.Option(metavar="N", min=0, help="Years to peel off, such as 5.")] = 0,
    zeros: Annotated[str | None, typer.Option(metavar="RULE", help=ZEROS_HELP)] = None,
    seed: Seed = None,
    out: Out = None,
    at_age: AtAge = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Run a virtual population analysis (ADAPT)."""
    from analysis.assessment.folder import Folder
    from echocount.api.stock import assess_vpa

    check_outputs([*Folder(folder).files, settings or folder / "vpa.toml"], [out, at_age], plot)
    with progress("Bootstrap") as advance:
        result = assess_vpa(
            folder,
            settings,
            replicates=replicates,
            retrospective=retrospective,
            zeros=zeros,
            seed=seed,
            progress=advance,
        )
    details = [
        f"Survivors on 1 January {result.years[-1] + 1}:",
        *(
            f"  age {row.age}: {figure(row.n)} (CV {figure(row.cv, 2)})"
            for row in result.survivors.itertuples()
        ),
        f"Sum of squares {figure(result.rss)}; index values {result.n_residuals}; zeros {result.zeros}",
    ]
    if result.retrospective:
        rhos = result.retrospective.mohn_rho.items()
        details.append("Mohn's rho: " + "; ".join(f"{name} {rho:.2f}" for name, rho in rhos))
    deliver(result, as_json, {out: result.table(), at_age: result.at_age}, plot, details)


@commands.command("catch-at-age")
def catch_at_age(
    folder: StockFolder,
    survey: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Biomass by year. By default, FOLDER/survey_biomass.csv. Repeatable."
        ),
    ] = None,
    q: Annotated[
        float | None,
        typer.Option("--q", metavar="Q", help="Fix the first survey's catchability; 1 makes it absolute."),
    ] = None,
    survey_weight: Annotated[
        float, typer.Option(metavar="RATIO", help="The variance of a log catch over that of a log survey.")
    ] = 1.0,
    full_age: Annotated[
        int | None, typer.Option(metavar="AGE", help="Hold selectivity at 1 from this age on.")
    ] = None,
    plus_group: Annotated[
        bool, typer.Option("--plus-group", help="The last age holds all older fish.")
    ] = False,
    zeros: Zeros = "missing",
    out: Out = None,
    at_age: AtAge = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Fit the separable model, tuned to a survey's biomass."""
    from analysis.assessment.folder import Folder
    from echocount.api.stock import assess_catch_at_age

    check_outputs([*Folder(folder).files, *(survey or [])], [out, at_age], plot)
    result = assess_catch_at_age(
        folder,
        survey or (),
        q=q,
        survey_weight=survey_weight,
        full_age=full_age,
        plus_group=plus_group,
        zeros=zeros,
    )
    details = [
        f"Selectivity at ages {result.ages[0]}-{result.ages[-1]}: "
        + " ".join(f"{share:.2f}" for share in result.selectivity),
        f"Sum of squares {figure(result.rss)}; values {result.n_residuals}; zeros {result.zeros}",
    ]
    deliver(result, as_json, {out: result.table(), at_age: result.at_age}, plot, details)


@commands.command()
def example(out: ExampleFolder = Path("stock"), seed: Seed = 1) -> None:
    """Write a simulated stock, to try index and assess on."""
    from echocount.api.stock import write_example_stock

    paths = write_example_stock(out, seed)
    print(f"Wrote {', '.join(path.name for path in paths)} in {out}.")
