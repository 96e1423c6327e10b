"""The user's settings as the kernels take them: linear, not in dB."""

from typing import Any

import numpy as np

from dsp.arrays import Array, Record, grown, record
from dsp.beam import lobe_area
from dsp.records import CLASSES, FIRST_SPECIES, LIMIT_MARGIN_DB, LIMITS, LIMITS_DB
from hw_config.classes import MAX_DIFFERENCES, MAX_SPECIES, Species
from hw_config.settings import Settings
from hw_config.sizing import LEVELS
from hw_config.specs import parse_layer

_CLEANING_SWITCHES = (
    "subtract_noise",
    "reject_interference",
    "reject_attenuated",
    "reject_false_seabed",
    "correct_motion",
)
# Each row of `response` is a frequency in Hz, and the least and most dB there.
_SPECIES = record(
    "min_sv_db max_sv_db min_depth_m max_depth_m",
    ("response", "f8", (MAX_DIFFERENCES, 3)),
    ("conditions", "i8"),
    *((name, "?") for name in ("schools", "layers")),
)
RULES = record(
    "seabed_min_m seabed_max_m seabed_min_sv seabed_min_sp school_max_sv fish_max_sp backstep_m",
    "blank_m floor_sp determination min_length max_length min_snr",
    "max_compensation_db accepted_area max_angle_sd_deg threshold_sv",
    "reference_hz max_layer_rise_db max_school_rise_db school_min_sv school_contrast school_always_sv",
    ("edges", "f8", (LEVELS,)),
    ("limits_sp", "f8", (LIMITS,)),
    ("loudest_layer_sp", "f8", (LIMITS,)),  # in which a fish at each limit can be counted; -1 if in none
    ("species", _SPECIES, (MAX_SPECIES,)),
    ("species_count", "i8"),
    ("is_fish", "u1", (CLASSES,)),
    ("has_length", "u1", (CLASSES,)),
    *(
        (name, "?")
        for name in (
            "seabed_required",
            "avoid_side_lobes",
            "classify",
            "dense_fish_known",
            *_CLEANING_SWITCHES,
        )
    ),
)
LAYER = record("near_m far_m", ("from_seabed", "?"))


def make_rules(settings: Settings) -> Array:
    """A one-row array of RULES."""
    seabed, echoes, integration = settings.seabed, settings.echoes, settings.integration
    edges = 10 ** (settings.scale.edges_db / 10)
    rules = np.zeros(1, RULES)
    values: dict[str, Any] = {
        "seabed_min_m": seabed.min_range_m,
        "seabed_max_m": seabed.max_range_m,
        "seabed_min_sv": 10 ** (seabed.min_sv_db / 10),
        "seabed_min_sp": 10 ** (seabed.min_sp_db / 10),
        "school_max_sv": 10 ** (seabed.max_school_sv_db / 10),
        "fish_max_sp": 10 ** (seabed.max_fish_ts_db / 10),
        "backstep_m": seabed.backstep_m,
        "seabed_required": seabed.required,
        "blank_m": echoes.blank_m,
        "edges": edges,
        "floor_sp": edges[0] * 10 ** (-echoes.floor_db / 10),
        "determination": 10 ** (-echoes.determination_db / 10),
        "min_length": echoes.min_length,
        "max_length": echoes.max_length,
        "min_snr": 10 ** (echoes.min_snr_db / 10),
        "max_compensation_db": echoes.max_compensation_db,
        "accepted_area": lobe_area(echoes.max_compensation_db),
        "max_angle_sd_deg": echoes.max_angle_sd_deg,
        "threshold_sv": 0.0 if integration.threshold_db is None else 10 ** (integration.threshold_db / 10),
        "avoid_side_lobes": seabed.avoid_side_lobes,
    } | {name: getattr(integration, name) for name in _CLEANING_SWITCHES}
    for name, value in (values | _class_values(settings, values["floor_sp"], values["min_snr"])).items():
        rules[name] = value
    for species, row in zip(settings.species, rules[0]["species"], strict=False):
        _fill_species(species, row)
    return rules


def _class_values(settings: Settings, floor_sp: float, min_snr: float) -> dict[str, Any]:
    classes, schools = settings.classes, settings.schools
    limits_sp = 10 ** ((settings.scale.edges_db[0] + np.array(LIMITS_DB)) / 10)
    weakest_sp = limits_sp * 10 ** (-LIMIT_MARGIN_DB / 10)
    has_length = [False] * FIRST_SPECIES + [bool(species.length_cm) for species in settings.species]
    return {
        "classify": classes.enabled,
        "dense_fish_known": settings.echoes.school_length_cm is not None,
        "reference_hz": 1e3 * classes.reference_khz,
        "max_layer_rise_db": classes.max_layer_rise_db,
        "max_school_rise_db": classes.max_school_rise_db,
        "school_min_sv": 10 ** (schools.min_sv_db / 10),
        "school_contrast": 10 ** (schools.contrast_db / 10),
        "school_always_sv": 10 ** (schools.always_sv_db / 10),
        "limits_sp": limits_sp,
        "loudest_layer_sp": np.where(weakest_sp >= floor_sp, weakest_sp / min_snr, -1.0),
        "species_count": len(settings.species),
        "is_fish": grown(np.array(settings.class_is_fish), CLASSES),
        "has_length": grown(np.array(has_length), CLASSES),
    }


def _fill_species(species: Species, row: Record) -> None:
    for name in ("min_sv_db", "max_sv_db", "min_depth_m", "max_depth_m"):
        row[name] = getattr(species, name)
    row["conditions"] = len(species.response_db)
    for k, (khz, least_db, most_db) in enumerate(species.response_db):
        row["response"][k] = 1e3 * khz, least_db, most_db
    row["schools"], row["layers"] = species.kind != "layer", species.kind != "school"


def make_layers(settings: Settings) -> Array:
    """A LAYER row for each layer."""
    layers = map(parse_layer, settings.output.layers)
    return np.array([(layer.near_m, layer.far_m, layer.from_seabed) for layer in layers], LAYER)
