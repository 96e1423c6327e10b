"""The gain and beam that an EK80's configuration gives a channel."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from acquisition.decode.ek60 import stated_gains
from acquisition.decode.simrad_xml import number, numbers
from dsp.beam import lobe_loss_db
from hw_config.errors import InputError

_SPLIT_BEAM_TYPES = (1, 17, 49, 65, 81)
_BEAM_ATTRIBUTES = {
    "width_along_deg": "BeamWidthAlongship",
    "width_athwart_deg": "BeamWidthAthwartship",
    "offset_along_deg": "AngleOffsetAlongship",
    "offset_athwart_deg": "AngleOffsetAthwartship",
}


def calibration(
    channel: Element, transducer: Element, pulse_s: float, centre_ratio: float | None
) -> dict[str, float]:
    """Gain and beam. For a chirp, at its centre frequency, which is `centre_ratio` times the nominal."""
    names = ("PulseDuration", "PulseLength")
    durations = numbers(channel, *(("PulseDurationFM", *names) if centre_ratio else names)) or [pulse_s]
    nearest = int(np.argmin(np.abs(np.array(durations) - pulse_s)))
    psi_db, beam_type = number(transducer, "EquivalentBeamAngle"), number(transducer, "BeamType", default=0)
    if not numbers(transducer, "Gain"):
        raise InputError(f"transducer '{transducer.get('TransducerName')}' has no Gain.")
    gains, assumed = stated_gains(numbers(transducer, "Gain"), psi_db)
    corrections = numbers(transducer, "SaCorrection") or [0.0]
    values = {
        "gain_db": gains[min(nearest, len(gains) - 1)],
        "sa_correction_db": corrections[min(nearest, len(corrections) - 1)],
        "psi_db": psi_db,
        "beam_type": beam_type if beam_type in _SPLIT_BEAM_TYPES else 0,
        "assumed": assumed,
        "sensitivity_along": number(transducer, "AngleSensitivityAlongship", default=0.0),
        "sensitivity_athwart": number(transducer, "AngleSensitivityAthwartship", default=0.0),
    } | {key: number(transducer, name, default=0.0) for key, name in _BEAM_ATTRIBUTES.items()}
    for key in ("width_along_deg", "width_athwart_deg"):
        # A piston's width follows from ψ, where a single beam states none.
        values[key] = values[key] or 7 * 10 ** ((min(psi_db, 5.0) + 20.8) / 20)
    if centre_ratio is None:
        return values
    values["psi_db"] -= 20 * math.log10(centre_ratio)
    values["sa_correction_db"] = 0.0
    values["sensitivity_along"] *= centre_ratio
    values["sensitivity_athwart"] *= centre_ratio
    table = sorted(transducer.iter("FrequencyPar"), key=lambda row: number(row, "Frequency"))
    if not table:
        values["gain_db"] += 20 * math.log10(centre_ratio)
        values["width_along_deg"] /= centre_ratio
        values["width_athwart_deg"] /= centre_ratio
        return values
    values["assumed"] = 0
    ratios = [number(row, "Frequency") / number(transducer, "Frequency") for row in table]
    for key, name in ({"gain_db": "Gain"} | _BEAM_ATTRIBUTES).items():
        measured = float(
            np.interp(centre_ratio, ratios, [number(row, name, default=values[key]) for row in table])
        )
        values[key] = measured if measured or key.startswith("offset") else values[key]
    x, y = (
        2 * values[f"offset_{axis}_deg"] / max(values[f"width_{axis}_deg"], 0.1)
        for axis in ("along", "athwart")
    )
    values["gain_db"] -= lobe_loss_db(x, y) / 2
    return values
