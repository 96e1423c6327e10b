"""The hauls, catches and fish of an NMD biotic file, of version 1.0 to 3.1."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analysis.errors import DataError
from analysis.tables import Table
from analysis.tables.exchange.documents import Document
from analysis.tables.exchange.markup import Record, Records, read_records
from analysis.trawl.formats.catches import Catches, above_zero, amounts, rescaled
from analysis.wording import some

# Where two names stand together, the second is that of version 1.
_RECORDS = {
    "mission": Record(None, "cruise startyear year"),
    "fishstation": Record(
        "mission",
        "serialnumber serialno stationstartdate startdate stationstarttime starttime station gear",
        "latitudestart longitudestart distance gearcondition",
    ),
    "catchsample": Record(
        "fishstation",
        "aphia catchcategory species commonname noname catchsampleid samplenumber "
        "catchproducttype producttype sampleproducttype lengthmeasurement",
        "catchweight weight catchcount count lengthsampleweight lengthsamplecount",
    ),
    "individual": Record(
        "catchsample",
        "lengthresolution lengthunit individualproducttype producttype maturationstage stage "
        "sex preferredagereading",
        "length individualweight weight",
    ),
    "agedetermination": Record("individual", "agedeterminationid no", "age"),
}
# The width of a length group, for the codes 1 to 12 of `lengthresolution`.
_STEPS_CM = (0.1, 0.5, 1, 3, 5, 0.05, 0.01, 0.01, 0.2, 0.3, 2, 20)
_SEXES = {"1": "F", "2": "M"}
_WHOLE_FISH, _TOTAL_LENGTH = ("1", ""), ("E", "")
# Codes 1 and 2 are for gear that is sound, or has slight damage.
_DAMAGED_GEAR = 3


def read_nmd_biotic(document: Document) -> Catches:
    """Every measured fish is an individual here, so the length groups are left to be counted."""
    found = read_records(document, _RECORDS)
    stations, samples = found["fishstation"], _samples(found["catchsample"])
    named = samples[samples["name"] != ""]
    read = Catches(
        _hauls(stations, found["mission"]),
        samples,
        pd.DataFrame(),
        _fish(found["individual"], found["agedetermination"], samples),
        species_names=dict(zip(named["species"], named["name"], strict=True)),
    )
    if (damaged := stations["gearcondition"] >= _DAMAGED_GEAR).any():
        read.notes.append(
            f"The gear was not in order in haul {some(list(read.hauls['number'][damaged]))}. It was used."
        )
    for species in {*samples["species"][samples["processed"]], *read.fish["species"][read.fish["processed"]]}:
        read.species_notes.append(
            (species, f"Weights of {species} that are not of whole fish were left out.")
        )
    return read


def _text(records: Records, *names: str) -> NDArray[Any]:
    """The first of these fields that each record has."""
    found = records[names[0]]
    for name in names[1:]:
        found = np.where(found == "", records[name], found)
    return found


def _amount(records: Records, name: str, old_name: str) -> NDArray[np.float64]:
    return np.asarray(np.fmax(amounts(records.table(), name), amounts(records.table(), old_name)))


def _hauls(stations: Records, missions: Records) -> pd.DataFrame:
    number = _text(stations, "serialnumber", "serialno")
    if (number == "").any():
        place = stations.table().place(int((number == "").argmax()))
        raise DataError(f"{place}: the fishstation has no serial number. Add it.")
    return pd.DataFrame(
        {
            "cruise": _text(missions, "cruise", "startyear", "year")[stations.parent],
            "number": number,
            "station": stations["station"],
            "time": _start_times(stations),
            "latitude": stations["latitudestart"],
            "longitude": stations["longitudestart"],
            "gear": stations["gear"],
            "tow_distance_nmi": above_zero(stations["distance"]),
        }
    )


def _start_times(stations: Records) -> NDArray[np.datetime64]:
    """Version 3 writes 2020-04-24Z, and version 1 24/04/2020."""
    day = pd.Series(_text(stations, "stationstartdate", "startdate"), dtype=object)
    day = day.str.replace(r"^(\d\d)/(\d\d)/(\d{4})", r"\3-\2-\1", regex=True).str[:10]
    clock = pd.Series(_text(stations, "stationstarttime", "starttime"), dtype=object)
    moments = (day + "T" + clock).where((clock != "") & (day != ""), day)
    return Table(pd.DataFrame({"the start": moments}), stations.origin, lines=stations.lines).times(
        "the start"
    )


def _samples(records: Records) -> pd.DataFrame:
    table = records.table()
    catch_kg = above_zero(_amount(records, "catchweight", "weight"))
    sample_kg = above_zero(amounts(table, "lengthsampleweight"))
    whole_catch = np.isin(_text(records, "catchproducttype", "producttype"), _WHOLE_FISH)
    whole_sample = np.isin(records["sampleproducttype"], _WHOLE_FISH)
    samples = pd.DataFrame(
        {
            "haul": records.parent,
            "species": _text(records, "aphia", "catchcategory", "species", "commonname", "noname"),
            "name": _text(records, "commonname", "noname"),
            "sample": _text(records, "catchsampleid", "samplenumber"),
            "catch_weight_kg": np.where(whole_catch, catch_kg, np.nan),
            "sample_weight_kg": np.where(whole_sample, sample_kg, np.nan),
            "catch_number": _amount(records, "catchcount", "count"),
            "sample_number": above_zero(amounts(table, "lengthsamplecount")),
            "by_total_length": np.isin(records["lengthmeasurement"], _TOTAL_LENGTH),
            "processed": (~whole_catch & (catch_kg > 0)) | (~whole_sample & (sample_kg > 0)),
        }
    ).astype({"sample": object})
    # Two stocks of one species have the same WoRMS number, and in version 1 each numbers its own samples.
    turn = samples.groupby(["haul", "species", "sample"]).cumcount() + 1
    samples["sample"] += ("/" + turn.astype(str)).where(turn > 1, "").astype(object)
    return samples


def _fish(records: Records, readings: Records, samples: pd.DataFrame) -> pd.DataFrame:
    weight_kg = above_zero(_amount(records, "individualweight", "weight"))
    whole = np.isin(_text(records, "individualproducttype", "producttype"), _WHOLE_FISH)
    steps = {str(code): step for code, step in enumerate(_STEPS_CM, 1)}
    return (
        samples[["haul", "species", "sample"]]
        .iloc[records.parent]
        .reset_index(drop=True)
        .assign(
            length_cm=rescaled(above_zero(amounts(records.table(), "length")), 100),
            length_step_cm=[
                steps.get(code, np.nan) for code in _text(records, "lengthresolution", "lengthunit")
            ],
            weight_g=rescaled(np.where(whole, weight_kg, np.nan), 1000),
            age=_ages(records, readings),
            sex=[_SEXES.get(code, "") for code in records["sex"]],
            maturity=_text(records, "maturationstage", "stage"),
            processed=~whole & (weight_kg > 0),
        )
    )


def _ages(fish: Records, readings: Records) -> NDArray[np.float64]:
    """The age of the preferred reading, or else of reading 1."""
    preferred = np.where(fish["preferredagereading"] == "", "1", fish["preferredagereading"])
    number = _text(readings, "agedeterminationid", "no")
    chosen = (number == preferred[readings.parent]) | (number == "")
    ages = np.full(len(fish), np.nan)
    ages[readings.parent[chosen]] = amounts(readings.table(), "age")[chosen]
    return ages
