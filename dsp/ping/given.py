"""What the user's settings give for a channel, laid out as an OVERRIDE."""

import math
from typing import Any

import numpy as np

from dsp.arrays import Array
from dsp.beam import equivalent_angle_db, lobe_loss_db
from dsp.ping.override import BEAM, BEAM_STEPS, OVERRIDE, VALUES
from dsp.records import UNCALIBRATED
from hw_config.instrument import Calibration, Water
from hw_config.settings import Settings

_TILTS_DEG = {None: None, "down": 0.0, "up": 180.0}
_HEAVE_FACTORS: dict[bool | str, float] = {True: 1.0, False: 0.0, "reversed": -1.0}
_BAND = 2.5  # no chirp is centred above this many times its transducer's nominal frequency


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
    sounder = settings.sounder
    entries = [entry for entry in settings.calibration if entry.applies_to(channel_id, frequency_hz)]
    values: dict[str, Any] = sounder_values(settings) | {
        "draft_m": sounder.draft_m,
        "looking": sounder.looking,
    }
    values["device_speed_m_s"] = values.pop("sound_speed_m_s", None)
    changes: list[Water | Calibration] = [settings.water, *entries]
    for given in changes:
        if given.temperature_c is not None:
            values.pop("sound_speed_m_s", None)  # an earlier one would mask the speed that follows from this
        values |= given.model_dump(exclude_none=True, exclude={"channel", "frequency_hz"})
    values["tilt_deg"] = _TILTS_DEG[values["looking"]]
    override = np.zeros(1, OVERRIDE)
    for name in VALUES:
        override[name] = np.nan if values.get(name) is None else values[name]
    override["heave_factor"], override["states_water"] = (
        _HEAVE_FACTORS[sounder.heave],
        sounder.format == "simrad",
    )
    override["beam_step_hz"] = step_hz = _BAND * max(frequency_hz, 1.0) / BEAM_STEPS
    override["beam"] = override["beams"] = np.nan
    for entry in entries:
        centres_hz = step_hz * np.maximum(np.arange(BEAM_STEPS + 1), 1)
        for name, column in _for_chirps(entry, centres_hz, frequency_hz).items():
            override["beams"][name][0] = column
        for name in BEAM.names or ():
            if (value := getattr(entry, name)) is not None:
                override["beam"][name] = value
    calibrated = sounder.calibrated or any(entry.offset_db is not None for entry in entries)
    override["flags"] = 0 if calibrated else UNCALIBRATED
    return override


def _for_chirps(entry: Calibration, centres_hz: Array, nominal_hz: float) -> dict[str, Any]:
    """An entry's gain and beam for chirps with these centre frequencies.

    From the nominal frequency f₀, a piston's gain rises by 20 log(f/f₀), and its beam narrows as f₀/f.
    """
    found = {name: value for name in BEAM.names or () if (value := getattr(entry, name)) is not None}
    if entry.nominal:
        ratios = centres_hz / max(nominal_hz, 1.0)
        found.pop("sa_correction_db", None)  # it corrects for the shape of a plain pulse
        for name, sign in (("gain_db", 1), ("psi_db", -1)):
            if name in found:
                found[name] = found[name] + sign * 20 * np.log10(ratios)
        for name in found:
            found[name] = found[name] * ratios ** (name.startswith("sensitivity") - name.startswith("width"))
    if entry.wideband:
        table = entry.wideband.model_dump(exclude_none=True)
        measured_hz = table.pop("frequency_hz")
        found |= {name: np.interp(centres_hz, measured_hz, column) for name, column in table.items()}
        if "gain_db" in table:
            # A table's gain is that on the beam's own axis, as in a recording's FrequencyPar.
            x, y = (
                2 * found.get(f"offset_{axis}_deg", 0.0) / found.get(f"width_{axis}_deg", math.inf)
                for axis in ("along", "athwart")
            )
            found["gain_db"] = found["gain_db"] - np.vectorize(lambda a, b: lobe_loss_db(a, b))(x, y) / 2
    return found
