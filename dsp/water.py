"""Sound in sea water and fresh water."""

import math

from dsp.jit import subkernel

# The water that is supposed where neither the sounder nor the user describes it.
USUAL_TEMPERATURE_C, USUAL_SALINITY_PSU, USUAL_PH, USUAL_DEPTH_M = 10.0, 35.0, 8.0, 50.0


@subkernel
def sound_speed_m_s(temperature_c: float, salinity_psu: float, depth_m: float) -> float:
    """Mackenzie (1981) from 30 psu up; Marczak (1997) for fresh water; brackish water between the two.

    25 °C, 35 psu and 1000 m give 1550.744. Fresh water at 20 °C and the surface gives 1482.38.
    """
    t, d = temperature_c, depth_m
    pressure = 1.630e-2 * d + 1.675e-7 * d**2 - 7.139e-13 * t * d**3
    excess = max(salinity_psu, 30.0) - 35
    sea = 1448.96 + 4.591 * t - 5.304e-2 * t**2 + 2.374e-4 * t**3 + (1.340 - 1.025e-2 * t) * excess
    fresh = 1402.385 + 5.038813 * t - 5.799136e-2 * t**2 + 3.287156e-4 * t**3
    fresh += -1.398845e-6 * t**4 + 2.787860e-9 * t**5
    return fresh + (sea - fresh) * min(salinity_psu / 30, 1.0) + pressure


@subkernel
def absorption_db_m(
    frequency_hz: float,
    temperature_c: float,
    salinity_psu: float,
    depth_m: float,
    ph: float,
    speed_m_s: float,
) -> float:
    """Francois and Garrison (1982). 38 kHz, 10 °C, 35 psu, 50 m and pH 8 give 0.01009."""
    f2, t, s, d = (frequency_hz / 1000) ** 2, temperature_c, salinity_psu, depth_m
    boric_khz = 2.8 * math.sqrt(s / 35) * 10 ** (4 - 1245 / (t + 273))
    sulphate_khz = 8.17 * 10 ** (8 - 1990 / (t + 273)) / (1 + 0.0018 * (s - 35))
    boric = 8.86 / speed_m_s * 10 ** (0.78 * ph - 5) * boric_khz / (f2 + boric_khz * boric_khz)
    sulphate = 21.44 * s / speed_m_s * (1 + 0.025 * t) * (1 - 1.37e-4 * d + 6.2e-9 * d * d)
    sulphate *= sulphate_khz / (f2 + sulphate_khz * sulphate_khz)
    if t <= 20:
        pure = 4.937e-4 + t * (-2.59e-5 + t * (9.11e-7 - 1.5e-8 * t))
    else:
        pure = 3.964e-4 + t * (-1.146e-5 + t * (1.45e-7 - 6.5e-10 * t))
    return f2 * (boric + sulphate + pure * (1 - 3.83e-5 * d + 4.9e-10 * d * d)) / 1000
