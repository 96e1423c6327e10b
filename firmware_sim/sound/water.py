"""Absorption of sound in water."""

import math

from firmware_sim.scene import Water


def absorption_db_m(frequency_hz: float, water: Water, sound_speed_m_s: float | None = None) -> float:
    """Francois and Garrison (1982), with their own sound speed unless one is given.

    38 kHz at 10 °C, 35 psu, 50 m and pH 8 gives 0.010094 dB/m.
    """
    f, t, s, d = frequency_hz / 1000, water.temperature_c, water.salinity_psu, water.depth_m
    c = sound_speed_m_s or 1412 + 3.21 * t + 1.19 * s + 0.0167 * d
    boric_khz = 2.8 * math.sqrt(s / 35) * 10 ** (4 - 1245 / (t + 273))
    sulphate_khz = 8.17 * 10 ** (8 - 1990 / (t + 273)) / (1 + 0.0018 * (s - 35))
    boric = 8.86 / c * 10 ** (0.78 * water.ph - 5) * boric_khz / (f**2 + boric_khz**2)
    sulphate = 21.44 * s / c * (1 + 0.025 * t) * (1 - 1.37e-4 * d + 6.2e-9 * d**2)
    sulphate *= sulphate_khz / (f**2 + sulphate_khz**2)
    if t <= 20:
        viscous = 4.937e-4 - 2.59e-5 * t + 9.11e-7 * t**2 - 1.5e-8 * t**3
    else:
        viscous = 3.964e-4 - 1.146e-5 * t + 1.45e-7 * t**2 - 6.5e-10 * t**3
    return f**2 * (boric + sulphate + viscous * (1 - 3.83e-5 * d + 4.9e-10 * d**2)) / 1000
