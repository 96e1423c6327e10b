"""A survey that is small enough to work out by hand."""

import io
import math

import pandas as pd

import echocount

# With TS = 20 log L − 60, σ is L² / 10⁶. This NASC is then 10⁶ / L² fish a square mile.
UNIT = 4 * math.pi
TS = {"ts_intercept_db": -60}


def table(text):
    return pd.read_csv(io.StringIO(text), sep=r"\s+", na_values="-", dtype={"haul": str})


def lines(*nasc, **columns):
    """A transect of one mile for each NASC, in units."""
    names = [f"T{number + 1}" for number in range(len(nasc))]
    frame = {"stratum": "A", "transect": names, "distance_nmi": 1.0, "nasc": [UNIT * each for each in nasc]}
    return pd.DataFrame(frame | columns)


def estimate(nasc, tables, areas=None, **options):
    tables = {name: table(each) if isinstance(each, str) else each for name, each in tables.items()}
    options = {"quick": "replicates" not in options} | ({} if "ts" in tables else TS) | options
    return echocount.estimate(nasc, areas or {"A": 1}, trawl=tables, **options)


def at_length(result):
    return result.trawl.by_length.groupby("length_cm")["numbers"].sum().to_dict()


def said(result):
    return " ".join(result.notes + result.warnings)
