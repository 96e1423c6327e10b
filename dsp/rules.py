"""The user's settings as the kernels take them: linear, not in dB."""

import numpy as np

from dsp.arrays import Array, record
from dsp.beam import lobe_area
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
RULES = record(
    "seabed_min_m seabed_max_m seabed_min_sv seabed_min_sp school_max_sv fish_max_sp backstep_m",
    "blank_m floor_sp determination min_length max_length min_snr",
    "max_compensation_db accepted_area max_angle_sd_deg threshold_sv",
    ("edges", "f8", (LEVELS,)),
    *((name, "?") for name in ("seabed_required", "avoid_side_lobes", *_CLEANING_SWITCHES)),
)
LAYER = record("near_m far_m", ("from_seabed", "?"))


def make_rules(settings: Settings) -> Array:
    """A one-row array of RULES."""
    seabed, echoes, integration = settings.seabed, settings.echoes, settings.integration
    edges = 10 ** (settings.scale.edges_db / 10)
    rules = np.zeros(1, RULES)
    values = {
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
    for name, value in values.items():
        rules[name] = value
    return rules


def make_layers(settings: Settings) -> Array:
    """A LAYER row for each layer."""
    layers = map(parse_layer, settings.output.layers)
    return np.array([(layer.near_m, layer.far_m, layer.from_seabed) for layer in layers], LAYER)
