"""The hauls, catches and fish of a biotic file for ICES's acoustic database."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.tables import Table
from analysis.tables.exchange.documents import Document
from analysis.tables.exchange.ices import coded, factors, ices_tables, numbers, texts
from analysis.tables.exchange.markup import MAX_RECORDS, Record
from analysis.trawl.formats.catches import TOTALS, Catches, above_zero, amounts, rescaled
from analysis.trawl.hauls import SAMPLE_KEY
from analysis.wording import some

_RECORDS = {
    "cruise": Record(None, "localid"),
    "haul": Record(
        "cruise",
        "gear number stationname starttime validity stratum",
        "startlatitude startlongitude distance",
    ),
    "catch": Record(
        "haul",
        "datatype speciescode speciesvalidity speciescategory speciessex weightunit lengthcode lengthtype",
        "speciescategorynumber speciescategoryweight subsamplednumber subsamplingfactor subsampleweight "
        "lengthclass numberatlength weightatlength",
    ),
    "biology": Record(
        "catch",
        "lengthcode weightunit individualsex individualmaturity",
        "lengthclass individualweight individualage individualgrowthrings",
    ),
}
# A length class is its lower edge, in mm unless the classes are whole centimetres.
_TO_CM = {"mm": 0.1, "halfcm": 0.1, "cm": 1.0}
_STEP_CM = {"mm": 0.1, "halfcm": 0.5, "cm": 1.0}
_TO_KG = {"kg": 1.0, "gr": 1e-3, "g": 1e-3}
_HAUL_KEY = ("CruiseLocalID", "HaulGear", "HaulNumber")
_CATEGORY = ["haul", "species", "category"]


def read_ices_biotic(document: Document) -> Catches:
    """A haul that is marked invalid is kept, but not its catch."""
    tables = ices_tables(document, _RECORDS)
    hauls = tables["haul"]
    nothing = Table(pd.DataFrame(columns=["HaulNumber", "CatchSpeciesCode"]), document.origin)
    rows, fish = (
        _catch_rows(tables.get("catch", nothing), hauls),
        _fish(tables.get("biology", nothing), hauls),
    )
    read = Catches(_hauls(hauls), pd.DataFrame(), pd.DataFrame(), pd.DataFrame())
    invalid = (coded(hauls, "HaulValidity") == "i")[rows["haul"]] | rows["invalid"]
    for species, left in rows[invalid].groupby("species"):
        named = some(list(read.hauls["number"][left["haul"].unique()]))
        read.species_notes.append((species, f"Left out as invalid: the catch of {species} in haul {named}."))
    fish = fish[~_keys(fish).isin(_keys(rows[invalid]))]
    rows = _name_samples(rows[~invalid])
    for species in rows.loc[~rows["data_type"].isin(("r", "")), "species"].unique():
        said = f"Some catches of {species} are not raw data (DataType R), but were taken as the haul's own."
        read.species_notes.append((species, said))
    read.samples = rows.groupby(SAMPLE_KEY, sort=False, as_index=False)[[*TOTALS, "by_total_length"]].first()
    read.lengths = rows[rows["length_cm"].notna() & (rows["number"] > 0)]
    unsized = rows["length_cm"].isna() & (rows["number"] > 0) & _keys(rows).isin(_keys(read.lengths))
    for species, count in rows[unsized].groupby("species")["number"].sum().items():
        read.species_notes.append((species, f"Left out: {count:g} fish of {species} with no LengthClass."))
    fish = _with_ages(_in_samples(fish, rows), read)
    read.fish = pd.concat([fish, _weighed_together(read.lengths, fish, document.origin)])
    return read


def _hauls(table: Table) -> pd.DataFrame:
    table.require("HaulNumber")
    return pd.DataFrame(
        {
            "cruise": texts(table, "CruiseLocalID"),
            "number": texts(table, "HaulNumber"),
            "station": texts(table, "HaulStationName"),
            "time": table.times("HaulStartTime") if table.has("HaulStartTime") else pd.NaT,
            "latitude": numbers(table, "HaulStartLatitude"),
            "longitude": numbers(table, "HaulStartLongitude"),
            "gear": texts(table, "HaulGear"),
            "tow_distance_nmi": above_zero(amounts(table, "HaulDistance")) / 1852,
            "stratum": texts(table, "HaulStratum"),
        }
    )


def _categories(table: Table, hauls: Table) -> pd.DataFrame:
    """The haul, species and category of each row."""
    table.require("CatchSpeciesCode")
    return pd.DataFrame(
        {
            "haul": _haul_rows(table, hauls),
            "species": texts(table, "CatchSpeciesCode"),
            "category": texts(table, "CatchSpeciesCategory"),
        }
    ).astype({"species": object, "category": object})


def _haul_rows(table: Table, hauls: Table) -> NDArray[np.intp]:
    if table.has("haul_row"):
        return table.numbers("haul_row").astype(np.intp)
    table.require("HaulNumber")
    key = [name for name in _HAUL_KEY if table.has(name) and hauls.has(name)]
    listed, named = (
        pd.MultiIndex.from_arrays([coded(each, name) for name in key]) for each in (hauls, table)
    )
    if listed.has_duplicates:
        row = int(listed.duplicated().argmax())
        raise DataError(
            f"{hauls.place(row)}: haul {hauls.text('HaulNumber')[row]} came before, so it is not known which "
            "catches are its own. Remove the copy, or give it another HaulNumber."
        )
    rows = listed.get_indexer(named)
    if (rows < 0).any():
        row = int(rows.argmin())
        haul = ", ".join(f"{name} {table.text(name)[row]}" for name in key)
        raise DataError(
            f"{table.place(row)}: the Haul table has no row with {haul}. Add it, or correct these."
        )
    return np.asarray(rows)


def _lengths(table: Table, prefix: str) -> dict[str, NDArray[np.float64]]:
    length = amounts(table, f"{prefix}LengthClass")
    given = ~np.isnan(length)
    return {
        "length_cm": rescaled(length, factors(table, f"{prefix}LengthCode", _TO_CM, given)),
        "length_step_cm": factors(table, f"{prefix}LengthCode", _STEP_CM, given),
    }


def _weights_kg(table: Table, name: str, unit: str) -> NDArray[np.float64]:
    weight = above_zero(amounts(table, name))
    return weight * factors(table, unit, _TO_KG, weight > 0)


def _catch_rows(table: Table, hauls: Table) -> pd.DataFrame:
    """A row for each sample, or for each of its length classes."""
    caught, measured = amounts(table, "CatchSpeciesCategoryNumber"), amounts(table, "CatchSubsampledNumber")
    return _categories(table, hauls).assign(
        **_lengths(table, "Catch"),
        number=amounts(table, "CatchNumberAtLength"),
        weight_kg=_weights_kg(table, "CatchWeightAtLength", "CatchWeightUnit"),
        catch_weight_kg=_weights_kg(table, "CatchSpeciesCategoryWeight", "CatchWeightUnit"),
        sample_weight_kg=_weights_kg(table, "CatchSubsampleWeight", "CatchWeightUnit"),
        catch_number=caught,
        sample_number=above_zero(measured),
        factor=above_zero(amounts(table, "CatchSubsamplingFactor")),
        sex=texts(table, "CatchSpeciesSex"),
        data_type=coded(table, "CatchDataType"),
        invalid=coded(table, "CatchSpeciesValidity") == "0",
        by_total_length=np.isin(coded(table, "CatchLengthType"), ("1", "")),
    )


def _name_samples(rows: pd.DataFrame) -> pd.DataFrame:
    """A category is one sample, and its totals repeat in each row. Rows with other totals are another sample.

    That is so where the sexes were sampled apart, under one category.
    """
    rows = rows.copy()
    totals, category = [*TOTALS, "factor"], [rows[name] for name in _CATEGORY]
    rows[totals] = rows[totals].fillna(rows.groupby([*_CATEGORY, "sex"])[totals].transform("first"))
    kind = rows.groupby([*_CATEGORY, "sex", *totals], sort=False, dropna=False).ngroup()
    # Sexes with the same totals were sorted from one sample.
    kind = kind.groupby([*category, *(rows[name] for name in totals)], dropna=False).transform("first")
    turn = kind.groupby(category).rank(method="dense").astype(int)
    rows["sample"] = rows["category"].where(
        turn == 1, rows["category"] + "/" + turn.astype(str).astype(object)
    )
    counted = rows.groupby(SAMPLE_KEY)["number"].transform("sum")
    rows["sample_number"] = rows["sample_number"].fillna(counted.where(counted > 0))
    rows["catch_number"] = rows["catch_number"].fillna(rows["sample_number"] * rows["factor"])
    return rows


def _fish(table: Table, hauls: Table) -> pd.DataFrame:
    return _categories(table, hauls).assign(
        **_lengths(table, "Biology"),
        weight_g=rescaled(_weights_kg(table, "BiologyIndividualWeight", "BiologyWeightUnit"), 1000),
        age=amounts(table, "BiologyIndividualAge"),
        rings=amounts(table, "BiologyIndividualGrowthRings"),
        sex=texts(table, "BiologyIndividualSex"),
        maturity=texts(table, "BiologyIndividualMaturity"),
    )


def _keys(frame: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(frame[_CATEGORY])


def _in_samples(fish: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """A fish belongs to the sample of its category that has its sex, or its length, or else to the first."""
    fish = fish.reset_index(drop=True)
    sample = pd.Series(None, fish.index, object)
    for telling in (["sex", "length_cm"], ["sex"], ["length_cm"], []):
        key = [*_CATEGORY, *telling]
        samples = rows[[*key, "sample"]].drop_duplicates(key).astype(fish.dtypes[key])
        sample = sample.where(sample.notna(), fish[key].merge(samples, "left")["sample"])
    return fish.assign(sample=sample.where(sample.notna(), fish["category"]))


def _with_ages(fish: pd.DataFrame, read: Catches) -> pd.DataFrame:
    """Herring are often aged in winter rings alone."""
    known = fish.groupby("species")[["age", "rings"]].count()
    by_rings = known.index[(known["age"] == 0) & (known["rings"] > 0)]
    read.species_notes += [
        (name, f"No {name} has an age, so growth rings were taken as ages.") for name in by_rings
    ]
    return fish.assign(age=fish["age"].mask(fish["species"].isin(by_rings), fish["rings"]))


def _weighed_together(lengths: pd.DataFrame, fish: pd.DataFrame, origin: str) -> pd.DataFrame:
    """Where a length class was weighed as a whole, its fish that have no record get the mean weight."""
    key = [*SAMPLE_KEY, "length_cm"]
    classes = lengths[lengths["weight_kg"] > 0].groupby(key, as_index=False)[["number", "weight_kg"]].sum()
    recorded = fish.groupby(key).size().reindex(pd.MultiIndex.from_frame(classes[key]), fill_value=0)
    lacking = (classes["number"].round() - recorded.to_numpy()).clip(lower=0)
    if lacking.sum() > MAX_RECORDS:
        raise DataError(f"{origin} has over {MAX_RECORDS:,} measured fish. Check its NumberAtLength.")
    classes["weight_g"] = 1000 * classes["weight_kg"] / classes["number"]
    return classes.loc[classes.index.repeat(lacking.astype(int)), [*key, "weight_g"]]
