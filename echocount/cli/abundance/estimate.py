"""`estimate`, and its forms for adaptive surveys."""

from pathlib import Path
from typing import Annotated

import typer

from echocount.cli.abundance import trawl as hauls
from echocount.cli.abundance.printing import print_estimate
from echocount.cli.common import (
    Add,
    Channel,
    Json,
    Layer,
    SampleColumns,
    Seed,
    Where,
    figure,
    option,
    print_json,
    print_table,
    split_where,
    wants_text,
    warn,
)

commands = typer.Typer()


Value = Annotated[
    str | None,
    option("COLUMN", "What to average. By default a cruise's corrected density, or density, nasc or cpue."),
]


@commands.command()
def estimate(
    source: Annotated[
        Path, typer.Argument(metavar="TABLE|CRUISE", help="Intervals or tows, a cruise folder, or raw logs.")
    ],
    strata: Annotated[
        Path | None, option("FILE", "Areas (stratum, area_nmi2), GeoJSON, a shapefile or WKT. For totals.")
    ] = None,
    value: Value = None,
    class_name: Annotated[
        list[str] | None,
        option("NAME", "Only this class's NASC; an interval without it is a zero. Repeatable.", "--class"),
    ] = None,
    layer: Layer = None,
    channel: Channel = None,
    year: Annotated[
        int | None, option("YEAR", "The year to take from the table, or to give the series.", "--year")
    ] = None,
    where: Where = None,
    add: Add = None,
    sample: SampleColumns = None,
    method: Annotated[
        str,
        option("NAME", "The headline: cluster, systematic, bootstrap, delta-lognormal, or another listed."),
    ] = "cluster",
    report: Annotated[Path | None, option("FILE.html", "Write a report.")] = None,
    title: Annotated[str | None, option("TEXT", "The report's title.")] = None,
    series: Annotated[Path | None, option("FILE.csv", "Add this year's row to a series.")] = None,
    stratum: Annotated[str | None, option("COLUMN", "The column that names the stratum.")] = None,
    transect: Annotated[str | None, option("COLUMN", "The column that names the transect.")] = None,
    transects: Annotated[
        Path | None,
        option("FILE", "When each transect was run (transect, start, end), or a StoX project.json."),
    ] = None,
    tows: Annotated[bool, typer.Option("--tows", help="Take every row as an independent tow.")] = False,
    weight: Annotated[
        str | None, option("COLUMN|none", "Each row's weight. By default its distance.")
    ] = None,
    per: Annotated[
        str | None, option("COLUMN", "Divide the value by this effort: hooks, swept area.")
    ] = None,
    exclude_flag: Annotated[
        list[str] | None, option("FLAG", "Leave out rows so flagged. Repeatable.")
    ] = None,
    region_class: Annotated[str | None, option("NAME", "Echoview: take this class of region only.")] = None,
    area_unit: Annotated[
        str | None, option("UNIT", "Work in nmi2, km2, ha or m2, to suit the value.")
    ] = None,
    unit: Annotated[
        str | None,
        option(
            "UNIT", "The value's unit, to convert it: nasc, fish/1000m3, fish/m2, fish/nmi2, ...", "--unit"
        ),
    ] = None,
    lengths: Annotated[
        Path | None, option("FILE", "Measured fish: length_cm, and maybe count, weight_g, stratum.")
    ] = None,
    length_cm: Annotated[
        float | None, option("CM", "One length for all fish, in place of --lengths.")
    ] = None,
    length_weight: Annotated[
        tuple[float, float] | None, option("A B", "Weight is A L^B, in g and cm.")
    ] = None,
    ts_intercept_db: Annotated[
        float | None, option("DB", "b in TS = m log L + b. By default -67.4, or the cruise's.")
    ] = None,
    ts_slope: Annotated[float | None, option("M", "m in the same. By default 20, or the cruise's.")] = None,
    fluctuation: Annotated[
        str | None, option("GAMMA", "Rice's gamma of the echoes, from 0 (Rayleigh), or none, or auto.")
    ] = None,
    calibration_sd_db: Annotated[
        float | None, option("DB", "The calibration's standard deviation, for the whole error.")
    ] = None,
    ts_sd_db: Annotated[float | None, option("DB", "That of the target strength.")] = None,
    trawl: hauls.Trawl = None,
    species: hauls.Species = None,
    length_step_cm: hauls.LengthStep = None,
    ts: hauls.Ts = None,
    ts_depth_slope: hauls.TsDepthSlope = None,
    mixed: hauls.Mixed = None,
    assign: hauls.Assign = None,
    haul_weight: hauls.HaulWeight = None,
    split_weight: hauls.SplitWeight = None,
    haul_radius_nmi: hauls.HaulRadius = None,
    haul_lengths: hauls.HaulLengths = None,
    raise_by: hauls.RaiseBy = None,
    share: hauls.Share = None,
    sweep_width: hauls.SweepWidth = None,
    resampling: hauls.Resampling = None,
    series_of: hauls.SeriesOf = None,
    survey_name: hauls.Survey = None,
    ages: hauls.Ages = None,
    timing: hauls.Timing = None,
    replicates: Annotated[int, option("N", "Bootstrap replicates; 0 for none.")] = 2000,
    seed: Seed = None,
    details: Annotated[
        bool, typer.Option("--details", help="Also print the other estimators and tables.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Estimate abundance from a cruise, intervals or tows."""
    from analysis.errors import DataError
    from echocount.api import survey

    if lengths and length_cm is not None:
        raise DataError("give --lengths or --length-cm, not both.")
    if not series and (series_of or survey_name or ages or timing):
        raise DataError("--series-of, --survey, --ages and --timing describe a series. Give --series too.")
    result = survey.estimate(
        source,
        strata,
        method=method,
        area_unit=area_unit,
        lengths=lengths or length_cm,
        length_weight=length_weight,
        ts_intercept_db=ts_intercept_db,
        ts_slope=ts_slope,
        fluctuation=fluctuation,
        replicates=replicates,
        seed=seed,
        value=value,
        per=per,
        weight=weight,
        unit=unit,
        stratum=stratum,
        transect=transect,
        transects=transects,
        tows=tows,
        layer=layer,
        channel=channel,
        year=year,
        region_class=region_class,
        class_name=tuple(class_name or ()),
        exclude_flags=tuple(exclude_flag or ()),
        where=split_where(where),
        add=tuple(add or ()),
        sample=tuple(sample or ()),
        calibration_sd_db=calibration_sd_db,
        ts_sd_db=ts_sd_db,
        trawl=trawl,
        species=species,
        length_step_cm=length_step_cm,
        ts=ts,
        ts_depth_slope=ts_depth_slope,
        mixed=mixed or None,
        assign=assign,
        haul_weight=haul_weight,
        split_weight=split_weight,
        haul_radius_nmi=haul_radius_nmi,
        haul_lengths=haul_lengths,
        raise_by=raise_by,
        share=share,
        sweep_width=sweep_width,
        resampling=resampling,
    )
    for message in result.warnings:
        warn(message)
    if report:
        survey.write_report(result, report, title)
    if series:
        said = len(result.warnings)
        survey.add_to_series(result, series, year, of=series_of, survey=survey_name, ages=ages, timing=timing)
        for message in result.warnings[said:]:
            warn(message)
    if as_json:
        print_json(result.to_dict())
    else:
        print_estimate(result, details)
    for written in filter(None, (report, series)):
        typer.echo(f"Wrote {written}", err=True)


@commands.command("estimate-adaptive")
def estimate_adaptive(
    table: Annotated[
        Path,
        typer.Argument(metavar="TABLE", help="A row per unit visited: row, column, initial, and the value."),
    ],
    units: Annotated[
        int, typer.Option(min=1, max=10**12, metavar="N", help="How many units the whole area holds.")
    ],
    criterion: Annotated[
        float, typer.Option(metavar="VALUE", help="Neighbours were sampled where the value was above this.")
    ] = 0,
    value: Value = None,
    as_json: Json = False,
) -> None:
    """Estimate from an adaptive cluster sample.

    It gives the Horvitz-Thompson and Hansen-Hurwitz estimates.
    """
    from echocount.api import survey

    result = survey.estimate_adaptive(table, units, criterion, value)
    if not wants_text(result, as_json):
        return
    fits = {"Horvitz-Thompson": result.horvitz_thompson, "Hansen-Hurwitz": result.hansen_hurwitz}
    rows = [(name, fit.mean, fit.se, fit.total, fit.total_se) for name, fit in fits.items()]
    print_table(["method", "mean", "se", "total", "total_se"], rows)
    print(f"\nUnits: {result.units:,} in the area, {result.initial:,} initial, {result.visited:,} visited.")
    print(f"The plain mean of those visited, {figure(result.biased_mean)}, is biased upward.")


@commands.command("estimate-tapas")
def estimate_tapas(
    table: Annotated[
        Path,
        typer.Argument(metavar="TABLE", help="A row per tow: the value, and patch_nmi if it was in a patch."),
    ],
    track_nmi: Annotated[float, typer.Option(metavar="NMI", help="The length of the whole acoustic track.")],
    area: Annotated[
        float,
        typer.Option("--area", metavar="AREA", help="The survey's area, in the unit that the value is per."),
    ],
    value: Value = None,
    as_json: Json = False,
) -> None:
    """Estimate from a trawl-acoustic patch survey (TAPAS)."""
    from echocount.api import survey

    result = survey.estimate_tapas(table, track_nmi, area, value)
    if not wants_text(result, as_json):
        return
    rows = [
        ("background", result.background_tows, 1 - result.patch_fraction, result.background_total, None),
        ("patches", result.patches, result.patch_fraction, result.patch_total, None),
        ("all", result.background_tows + result.patches, 1.0, result.total, result.total_se),
    ]
    print_table(["part", "tows", "share_of_track", "total", "total_se"], rows)
    print(f"\nWith patches weighted by their length, the total is {figure(result.length_weighted_total)}.")
