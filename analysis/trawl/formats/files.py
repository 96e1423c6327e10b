"""Finds the biotic files in a folder, and joins what they hold into one survey."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.errors import DataError
from analysis.tables.exchange.documents import BIOTIC, Document, Kind, open_documents
from analysis.trawl.formats.catches import Catches
from analysis.trawl.formats.ices import read_ices_biotic
from analysis.trawl.formats.nmd import read_nmd_biotic
from analysis.trawl.hauls import SAMPLE_KEY, Biotic
from analysis.wording import counted, some

_PACKED_OR_XML = (".xml", ".zip", ".gz")
_TEXT = (".csv", ".txt", ".tsv", ".xlsx")
# A fish of L cm weighs about 0.01 L³ g. No shape of fish is this many times off, but a wrong unit is.
_USUAL_CONDITION, _WRONG_UNIT = 0.01, 100


def find_biotic(path: Path, notes: list[str]) -> list[Document]:
    """The ICES and NMD biotic files in a folder, or in one file or zip. They are known by their content."""
    if not path.is_dir():
        return [document for document in open_documents(path, notes) if document.kind in BIOTIC]
    found = []
    for file in sorted(path.iterdir()):
        if file.is_file() and file.suffix.lower() in _PACKED_OR_XML + _TEXT and file.name[0] not in ".~":
            said: list[str] = []
            try:
                documents = find_biotic(file, said)
            except DataError:
                if _may_be_biotic(file):
                    raise
                continue
            found += documents
            notes += said if documents else []
    return found


def _may_be_biotic(unreadable: Path) -> bool:
    """A folder may also hold notes, or a sound zip of something else, such as a shapefile."""
    if unreadable.suffix.lower() != ".zip" or not zipfile.is_zipfile(unreadable):
        return unreadable.suffix.lower() in _PACKED_OR_XML
    with zipfile.ZipFile(unreadable) as archive:
        return any(name.lower().endswith(".xml") and ".shp" not in name for name in archive.namelist())


def read_biotic(documents: list[Document], origin: str, notes: list[str]) -> Biotic:
    """All the files as one survey. A haul that is in two of them counts once."""
    files = [
        (read_ices_biotic if each.kind is Kind.ICES_BIOTIC else read_nmd_biotic)(each) for each in documents
    ]
    every = _joined(files)
    if every.hauls.empty:
        raise DataError(f"{origin} has no hauls. Export it again.")
    copies = every.hauls.duplicated(["number", "gear", "time", "latitude", "longitude"])
    copies &= every.hauls["time"].notna() | every.hauls.duplicated(["number", "gear", "cruise"])
    if copies.any():
        every.notes.append(
            f"Haul {some(list(every.hauls['number'][copies]))} is there twice, and counts once."
        )
    names = _haul_names(every.hauls[~copies], every.notes)
    samples, lengths, fish = (
        frame[frame["haul"].isin(names.index)].assign(haul=lambda kept: kept["haul"].map(names))
        for frame in (every.samples, every.lengths, every.fish)
    )
    biotic = Biotic.of(
        origin,
        hauls=every.hauls[~copies].assign(haul=names),
        samples=samples,
        lengths=lengths,
        fish=fish,
        notes=notes + every.notes,
        species_names=every.species_names,
    )
    biotic = _of_one_measure(biotic, samples, every.species_notes)
    every.species_notes += _odd_weights(biotic)
    return replace(biotic, species_notes=list(dict.fromkeys(every.species_notes)))


def _joined(files: list[Catches]) -> Catches:
    starts = np.cumsum([0, *(len(file.hauls) for file in files)])

    def join(name: str) -> pd.DataFrame:
        frames = [(getattr(file, name), start) for file, start in zip(files, starts, strict=False)]
        moved = [frame.assign(haul=frame["haul"] + start) for frame, start in frames if len(frame)]
        return pd.concat(moved, ignore_index=True) if moved else pd.DataFrame(columns=SAMPLE_KEY)

    return Catches(
        pd.concat([file.hauls for file in files], ignore_index=True),
        join("samples"),
        join("lengths"),
        join("fish"),
        [note for file in files for note in file.notes],
        [note for file in files for note in file.species_notes],
        {code: name for file in files for code, name in file.species_names.items()},
    )


def _haul_names(hauls: pd.DataFrame, notes: list[str]) -> pd.Series:
    """A haul's number. Where that repeats, its cruise or its gear goes in front: 2019207/12."""
    names = hauls["number"].astype(object)
    for column in ("gear", "cruise"):
        differs = hauls.groupby("number")[column].transform("nunique") > 1
        if column == "gear":  # needed only within a cruise
            differs = hauls.groupby(["number", "cruise"])[column].transform("nunique") > 1
        names = names.mask(differs, hauls[column].astype(object) + "/" + names)
    turn = names.groupby(names).cumcount() + 1
    names = names.mask(turn > 1, names + "/" + turn.astype(str).astype(object))
    if len(changed := names[names != hauls["number"]]):
        notes.append(f"Some hauls share a number, so they are named {some(list(changed), 4)}.")
    return names


def _of_one_measure(biotic: Biotic, samples: pd.DataFrame, notes: list[tuple[str, str]]) -> Biotic:
    """Fork or standard lengths cannot be mixed with total ones. They serve a species that has no others."""
    if samples.empty:
        return biotic
    measured = biotic.lengths[SAMPLE_KEY].drop_duplicates().merge(samples[[*SAMPLE_KEY, "by_total_length"]])
    by_total = measured["by_total_length"].astype(bool)
    mixed = by_total.groupby(measured["species"]).transform("any")
    for species in measured["species"][~mixed].unique():
        notes.append(
            (species, f"The lengths of {species} are not total lengths. Check that the TS suits them.")
        )
    unwanted = measured.loc[mixed & ~by_total, SAMPLE_KEY]
    for species, count in unwanted.groupby("species").size().items():
        notes.append(
            (species, f"Left out: {counted(count, 'sample')} of {species} not measured by total length.")
        )

    def without(frame: pd.DataFrame) -> pd.DataFrame:
        dropped = pd.MultiIndex.from_frame(frame[SAMPLE_KEY]).isin(pd.MultiIndex.from_frame(unwanted))
        return frame[~dropped].reset_index(drop=True)

    return replace(biotic, lengths=without(biotic.lengths), fish=without(biotic.fish))


def _odd_weights(biotic: Biotic) -> list[tuple[str, str]]:
    """Notes on samples whose weight no fish of those lengths could have."""
    lengths = biotic.lengths
    usual_kg = lengths["number"] * _USUAL_CONDITION * lengths["length_cm"] ** 3 / 1000
    samples = lengths.assign(usual_kg=usual_kg).groupby(SAMPLE_KEY, as_index=False)["usual_kg"].sum()
    samples = samples.merge(biotic.samples)
    ratio = samples["sample_weight_kg"] / samples["usual_kg"]
    odd = (ratio > _WRONG_UNIT) | (ratio < 1 / _WRONG_UNIT)
    return [
        (
            species,
            f"The sample weight of {species} is far from what its fish could weigh in haul "
            f"{some(list(wrong['haul'].unique()))}, as if in another unit. It was used as it is. "
            "That matters only where hauls or samples are weighted by their catch.",
        )
        for species, wrong in samples[odd].groupby("species")
    ]
