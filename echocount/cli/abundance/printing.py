"""An estimate as text."""

import math
from typing import TYPE_CHECKING, Any

from echocount.cli.common import figure, print_table

if TYPE_CHECKING:
    from analysis.abundance.result import Estimate
    from analysis.trawl.result import TrawlEstimate


def print_estimate(result: "Estimate", details: bool = False) -> None:
    """Print the answer and what to beware of. With `details`, also the other estimators and tables."""
    _print_answer(result)
    _print_breakdown(result)
    if details:
        _print_details(result)
    advice = [
        f"In {'strata' if len(names) > 1 else 'stratum'} {', '.join(names)}, {text}."
        for text, names in result.strata.groupby("advice")["stratum"]
        if text
    ]
    if remarks := [*result.notes, *(result.abundance.assumptions if result.abundance else ()), *advice]:
        print("\nBear in mind:", *(f"- {remark}" for remark in remarks), sep="\n")
    if not details:
        print("\nAdd --details for the other estimators and tables.")


def _print_answer(result: "Estimate") -> None:
    counted = result.value.startswith("corrected_1 to")
    subject = [
        f"Counted fish ({result.value})" if counted else result.value,
        result.layer,
        result.channel and f"channel {result.channel}",
        result.year,
    ]
    subject += [f"species {result.trawl.species}"] if result.trawl and result.trawl.species else []
    print(", ".join(str(part) for part in subject if part))
    if result.total_unit and not result.trawl:
        print(_line("Total", result.total_unit, result.total, result.total_se, result.ci_low, result.ci_high))
    mean = (result.mean, result.se, result.mean_ci_low, result.mean_ci_high)
    print(_line("NASC" if result.trawl else "Mean", result.unit, *mean))
    if fish := result.abundance:
        for name, unit, each in (("Numbers", "fish", fish.numbers), ("Biomass", "t", fish.biomass_t)):
            if unit != result.total_unit and not math.isnan(each.estimate):
                print(_line(name, unit, each.estimate, each.se, each.ci_low, each.ci_high))
        if fish.dead_zone_numbers > 0:
            print(
                f"{'':8}Not included: {figure(fish.dead_zone_numbers)} fish, extrapolated into the dead zone."
            )
    if (heard := result.backscatter) and result.value != "nasc" and not result.trawl:
        of_fish = "" if math.isnan(heard.fish_nasc) else f", of which fish {figure(heard.fish_nasc)}"
        print(_line("NASC", "m²/nmi²", heard.nasc, heard.se, heard.ci_low, heard.ci_high) + of_fish)
    for remark in heard.remarks if heard else ():
        print(f"{'':8}{remark}")
    cv = "unknown" if math.isnan(result.cv) else f"{result.cv:.1%}"
    rows = "" if result.clusters == "tows" else f", intervals {result.intervals:,}"
    cv += " of the NASC," * bool(result.trawl)
    print(f"{'CV':8}{cv} by the {result.method} method; {result.clusters} {result.transects:,}{rows}")
    _print_frame(result.whole_error, " ".join(result.whole_error), quantity="whole error")


def _print_breakdown(result: "Estimate") -> None:
    if result.trawl:
        _print_trawl(result.trawl)
        return
    if len(result.strata) > 1:
        _print_frame(result.strata, "stratum area transects mean se cv total", transects=result.clusters)
    if result.abundance:
        _print_frame(
            result.abundance.levels,
            "lengths fish_per_m2 numbers numbers_se mean_weight_g biomass_t biomass_se_t",
        )
    _print_frame(result.years, "year transects mean se cv total ci_low ci_high", transects=result.clusters)


def _print_details(result: "Estimate") -> None:
    if result.trawl:
        _print_lengths(result.trawl)
        print("\nThe NASC, before it is turned into fish:")
    columns = "area transects mean se cv total delta" if result.trawl else "delta design_effect"
    _print_frame(result.strata, f"stratum {columns}", transects=result.clusters)
    limits = "total ci_low ci_high" if result.total_unit else "mean_ci_low mean_ci_high"
    _print_frame(result.methods, f"method mean se cv {limits}")
    if result.delta_lognormal or result.negative_binomial:
        print()
    if delta := result.delta_lognormal:
        se = math.sqrt(delta.variance)
        print(f"Delta-lognormal mean, ignoring strata: {figure(delta.mean)} (SE {figure(se)}).")
    if (counts := result.negative_binomial) and not math.isnan(counts.k):
        k = (
            "infinite, as for Poisson counts"
            if math.isinf(counts.k)
            else f"{figure(counts.k)} (SE {figure(counts.k_se)})"
        )
        print(f"Negative binomial k: {k}.")


def _line(name: str, unit: str, value: float, se: float, low: float, high: float) -> str:
    error = (
        "error unknown"
        if math.isnan(se)
        else f"SE {figure(se)}; 95% interval {figure(low)} to {figure(high)}"
    )
    return f"{name:8}{figure(value)} {unit} ({error})"


def _print_frame(frame: Any, columns: str, **headings: str) -> None:
    """Print those of the columns that hold anything."""
    shown = [
        name
        for name in columns.split()
        if name in frame and (frame[name].notna() & (frame[name] != "")).any()
    ]
    if shown:
        print()
        print_table([headings.get(name, name) for name in shown], frame[shown].itertuples(index=False))


def _print_trawl(found: "TrawlEstimate") -> None:
    """Print where the error comes from, and the fish by stratum and by age."""
    if found.replicates:
        print()
        headings = {"transect_share": "variance_from_transects", "haul_share": "variance_from_hauls"}
        print_table(
            [headings.get(name, name) for name in found.variance], found.variance.itertuples(index=False)
        )
    print()
    columns = ["stratum", "transects", "hauls", "numbers", "cv", "biomass_t", "biomass_cv"]
    print_table(columns, found.by_stratum[columns].itertuples(index=False))
    if found.by_age["age"].notna().any():
        columns = ["age", "numbers", "cv", "biomass_t", "mean_length_cm", "mean_weight_g"]
        print()
        print_table(columns, found.by_age[columns].fillna({"age": "unaged"}).itertuples(index=False))


def _print_lengths(found: "TrawlEstimate") -> None:
    lengths = found.by_length.groupby("length_cm", as_index=False)[["numbers", "biomass_t"]].sum(min_count=1)
    if len(lengths):
        print()
        print_table(list(lengths), ((figure(cm), *rest) for cm, *rest in lengths.itertuples(index=False)))
