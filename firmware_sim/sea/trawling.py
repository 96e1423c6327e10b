"""A trawl that is towed through the emulated sea, and what is measured of its catch."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from firmware_sim.sea.census import Census
from firmware_sim.sea.seabed import Floats
from firmware_sim.sea.track import Track

Rows = list[dict[str, Any]]

_PLACES_A_TOW = 200  # at which the water that it shares with each patch is measured
_WEIGHT_SD = 0.08  # of the log of a fish's weight, about the curve


@dataclass(frozen=True)
class Trawl:
    """It fishes the whole height of its layer, and catches every fish in its way, whatever the length."""

    tow_m: float = 926.0
    width_m: float = 20.0
    measured: int = 100
    """The most fish of a species that are measured and weighed from one haul."""
    aged: int = 25
    """How many of those are aged."""
    length_step_cm: float = 0.5


def tow_along(
    track: Track,
    census: Census,
    trawl: Trawl,
    times_s: Floats,
    strata: Sequence[str],
    rng: np.random.Generator,
) -> dict[str, Rows]:
    """The tables `hauls` and `individuals`, for a tow centred on the ship's place at each of these times."""
    poses, hauls, fish = track.poses(times_s), [], []
    along_m = ((np.arange(_PLACES_A_TOW) + 0.5) / _PLACES_A_TOW - 0.5) * trawl.tow_m
    for number, stratum in enumerate(strata):
        east_m = poses.east_m[number] + along_m * np.sin(poses.course_rad[number])
        north_m = poses.north_m[number] + along_m * np.cos(poses.course_rad[number])
        latitude, longitude = track.position(poses.east_m[number], poses.north_m[number])
        place = {"latitude": round(float(latitude), 6), "longitude": round(float(longitude), 6)}
        hauls.append(
            {"haul": number + 1, "stratum": stratum, **place, "tow_distance_nmi": trawl.tow_m / 1852}
        )
        for species, kinds in _in_the_way(census, trawl, east_m, north_m).items():
            fish += [
                {"haul": number + 1, "species": species, **row}
                for row in _sample(np.array(kinds), trawl, rng)
            ]
    return {"hauls": hauls, "individuals": fish}


def write_tables(tables: dict[str, Rows], folder: Path) -> None:
    """A CSV for each table. One with no rows has the columns that `estimate --trawl` asks for."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(
                file, list(rows[0]) if rows else ["haul", "length_cm"], lineterminator="\n"
            )
            writer.writeheader()
            writer.writerows(rows)


def _in_the_way(
    census: Census, trawl: Trawl, east_m: Floats, north_m: Floats
) -> dict[str, list[list[float]]]:
    """By species, for each entry of a patch's lengths: the fish expected, both lengths, age, a and b."""
    found: dict[str, list[list[float]]] = {}
    for patch in (population.patch for population in census.populations):
        swept_m3 = census.shared_m(patch, east_m, north_m).mean() * trawl.tow_m * trawl.width_m
        shares = np.array(patch.shares or [1.0] * len(patch.lengths_cm))
        expected = patch.density / 1000 * swept_m3 * shares / shares.sum()
        for fish, lengths_cm, age in zip(
            expected, patch.lengths_cm, patch.ages or [np.nan] * len(shares), strict=True
        ):
            found.setdefault(patch.species, []).append([fish, *lengths_cm, age, *patch.length_weight])
    return found


def _sample(kinds: Floats, trawl: Trawl, rng: np.random.Generator) -> Rows:
    """The fish that are measured, drawn at random from one species' catch."""
    caught = int(rng.poisson(kinds[:, 0].sum()))
    if not caught:
        return []
    drawn = rng.choice(len(kinds), min(caught, trawl.measured), p=kinds[:, 0] / kinds[:, 0].sum())
    _, low_cm, high_cm, age, a, b = kinds[drawn].T
    length_cm = rng.uniform(low_cm, high_cm)
    grams = a * length_cm**b * rng.lognormal(-(_WEIGHT_SD**2) / 2, _WEIGHT_SD, len(drawn))
    return [
        {
            "length_cm": round(float(length_cm[k] // trawl.length_step_cm * trawl.length_step_cm), 4),
            "length_step_cm": trawl.length_step_cm,
            "weight_g": float(f"{grams[k]:.4g}"),
            "age": int(age[k]) if k < trawl.aged and not np.isnan(age[k]) else "",
            "catch_number": caught,
            "catch_weight_kg": float(f"{grams.mean() * caught / 1000:.6g}"),
            "sample_weight_kg": float(f"{grams.sum() / 1000:.6g}"),
        }
        for k in range(len(drawn))
    ]
