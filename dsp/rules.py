"""The user's settings as the kernels take them: linear, not in dB."""

import math

import numpy as np

from dsp.arrays import Array, record
from dsp.beam import equivalent_angle_db, lobe_area
from dsp.ping.calibrate import OVERRIDE
from dsp.records import UNCALIBRATED
from dsp.water import sound_speed_m_s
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

# Absorption is worked out for this water when neither the sounder nor the user gives any.
_USUAL_TEMPERATURE_C = 10.0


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


def sounder_values(settings: Settings) -> dict[str, float]:
    """The fields of a ping that its device does not send, and that the profile must supply."""
    sounder = settings.sounder
    if sounder.format == "simrad":
        return {}
    values = {
        "frequency_hz": sounder.frequency_hz,
        "offset_db": sounder.offset_db,
        "width_along_deg": sounder.beam_width_deg,
        "width_athwart_deg": sounder.beam_width_deg,
        "psi_db": equivalent_angle_db(sounder.beam_width_deg),
        "sound_speed_m_s": sounder.sound_speed_m_s,
    }
    if sounder.format == "adc":
        values["pulse_duration_s"] = sounder.pulse_duration_s
        values["level_db"] = 20 * math.log10(sounder.full_scale_v / sounder.full_scale_counts)
        values["full_scale"] = sounder.full_scale_counts
    elif sounder.format == "open-echo":
        values["pulse_duration_s"] = sounder.pulse_duration_s
        values["sample_interval_s"] = sounder.sample_interval_s
        values["step_db"] = sounder.db_per_count
    return values


def make_override(settings: Settings, channel_id: str, frequency_hz: float) -> Array:
    """A one-row array of OVERRIDE: the profile, then the water, then each calibration for this channel."""
    sounder, water = settings.sounder, settings.water
    values: dict[str, float | None] = {**sounder_values(settings), **water.model_dump(exclude_none=True)}
    values |= {"draft_m": sounder.draft_m, "heave_m": None if sounder.heave else 0.0}
    if water.temperature_c is None and sounder.format != "simrad":
        values["temperature_c"] = _USUAL_TEMPERATURE_C
    if water.temperature_c is not None and water.sound_speed_m_s is None:
        values["sound_speed_m_s"] = sound_speed_m_s(water.temperature_c, water.salinity_psu, water.depth_m)
    calibrated = sounder.calibrated
    for entry in settings.calibration:
        if entry.applies_to(channel_id, frequency_hz):
            values |= entry.model_dump(exclude_none=True, exclude={"channel", "frequency_hz"})
            calibrated |= entry.offset_db is not None
    override = np.zeros(1, OVERRIDE)
    for name in OVERRIDE.names or ():
        if name != "flags":
            override[name] = np.nan if values.get(name) is None else values[name]
    override["flags"] = 0 if calibrated else UNCALIBRATED
    return override
