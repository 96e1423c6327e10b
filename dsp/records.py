"""The rows that kernels read and write. docs/formats.md gives each field's meaning."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import record
from hw_config.sizing import LEVELS

# How a ping's samples are stored.
POWER, COMPLEX, COMPLEX_HALF, VOLTS, LINEAR_BYTE, LOG_BYTE, LOG_WORD = range(7)


class Encoding(NamedTuple):
    """A kind of sample: its dataset in the log, its type, and the values in it for each sector."""

    name: str
    dtype: str
    values: int
    units: str


ENCODINGS = (
    Encoding("power", "<i2", 1, "steps of 10 log10(2) / 256 dB re 1 W"),
    Encoding("complex", "<f4", 2, "V; for each sample and sector, real then imaginary"),
    Encoding("complex_half", "<f2", 2, "V; for each sample and sector, real then imaginary"),
    Encoding("adc", "<u2", 1, "converter counts, after 40 log R gain"),
    Encoding("linear8", "u1", 1, "counts, linear in amplitude"),
    Encoding("log8", "u1", 1, "steps of step_db above level_db"),
    Encoding("log16", "<u2", 1, "steps of step_db above level_db"),
)

POWER_STEP_DB = 10 * float(np.log10(2)) / 256

ACTIVE, PASSIVE_MODE, TEST_MODE = range(3)

# Which way a transducer looks.
DOWN, UP, SIDEWAYS = range(3)

# What a recording does not state, and had to be assumed for a ping. Each is a bit, in this order.
ASSUMED_NAMES = ("pulse", "gain", "water", "depth")
ASSUMED_PULSE, ASSUMED_GAIN, ASSUMED_WATER, ASSUMED_DEPTH = (1 << bit for bit in range(len(ASSUMED_NAMES)))

# One ping of one channel, with all that is needed to calibrate it. The `_at` fields are byte offsets
# into its block's data; `angles_at` and `replica` are -1 where there are none. `tilt_deg` is from straight
# down. Those of the `WATER_FIELDS` that the sounder did not record are NaN.
WATER_FIELDS = ("temperature_c", "salinity_psu", "ph", "water_depth_m")
PING = record(
    ("time_ns", "i8"),
    ("samples_at", "i8"),
    ("angles_at", "i8"),
    ("header_at", "i8"),
    ("header_bytes", "i4"),
    ("count", "i4"),
    ("channel", "i2"),
    ("replica", "i2"),
    ("encoding", "u1"),
    ("sectors", "u1"),
    ("beam_type", "u1"),
    ("mode", "u1"),
    ("after_loss", "u1"),
    "first_sample sample_interval_s frequency_hz transmit_power_w",
    "pulse_duration_s effective_duration_s echo_duration_s gain_delay_s",
    "sound_speed_m_s absorption_db_m draft_m heave_m",
    "gain_db sa_correction_db psi_db level_db step_db offset_db full_scale",
    "width_along_deg width_athwart_deg offset_along_deg offset_athwart_deg",
    "sensitivity_along sensitivity_athwart",
    *((name, "f4") for name in ("tilt_deg", *WATER_FIELDS)),
    ("assumed", "u1"),
)

# Why to distrust a ping, or a row of intervals.csv. Each is a bit, in this order.
FLAG_NAMES = (
    "passive",
    "no_seabed",
    "dense",
    "unsized",
    "noisy",
    "clipped",
    "attenuated",
    "interference",
    "excluded",
    "uncalibrated",
    "damage",
    "gap",
    "clock",
    "no_gps",
    "suspect",
)
(
    PASSIVE,
    NO_SEABED,
    DENSE,
    UNSIZED,
    NOISY,
    CLIPPED,
    ATTENUATED,
    INTERFERENCE,
    EXCLUDED,
    UNCALIBRATED,
    DAMAGE,
    GAP,
    CLOCK,
    NO_GPS,
    SUSPECT,
) = (1 << bit for bit in range(len(FLAG_NAMES)))


def flag_names(flags: int) -> list[str]:
    """The names of the bits that are set."""
    return [name for bit, name in enumerate(FLAG_NAMES) if flags >> bit & 1] if flags else []


# Why a row is `suspect`. Each is a bit, in this order.
DOUBT_NAMES = ("seabed", "false_seabed", "slope", "bubbles", "noise", "motion", "channels", "one_ping")
(
    DOUBT_SEABED,
    DOUBT_FALSE_SEABED,
    DOUBT_SLOPE,
    DOUBT_BUBBLES,
    DOUBT_NOISE,
    DOUBT_MOTION,
    DOUBT_CHANNELS,
    DOUBT_ONE_PING,
) = (1 << bit for bit in range(len(DOUBT_NAMES)))


def doubt_names(doubts: int) -> list[str]:
    """The names of the bits that are set."""
    return [name for bit, name in enumerate(DOUBT_NAMES) if doubts >> bit & 1]


# Why a ping was left out. Zero is a ping that was counted.
LEFT_OUT_NAMES = ("", "passive", "damaged", "seabed_lost", "bubbles", "noise")
COUNTED, OUT_PASSIVE, OUT_DAMAGED, OUT_SEABED_LOST, OUT_BUBBLES, OUT_NOISE = range(len(LEFT_OUT_NAMES))

# What was found or done in a ping that was counted. Each is a bit, in this order.
NOTE_NAMES = ("beyond_range", "side_lobes", "false_seabed", "interference", "noise", "motion")
BEYOND_RANGE, CUT_SIDE_LOBES, CUT_FALSE_SEABED, CUT_INTERFERENCE, CUT_NOISE, MOTION_CORRECTED = (
    1 << bit for bit in range(len(NOTE_NAMES))
)

# What was found in one ping. Its echoes follow those of the ping before. The water that was integrated runs
# from depth `top_m` to `bottom_m`, less a false seabed from `cut_top_m` to `cut_bottom_m`. `water_sa` is its
# Σ sv Δr, and `outside_sa` the part in no layer. `pulse_m` is the depth of the strongest pulse removed.
# Depths are true ones, and `transducer_m` is the transducer's. Looking up, `seabed_m` is the surface's echo.
PICK = record(
    ("time_ns", "i8"),
    ("ping", "i8"),
    "latitude longitude seabed_m",
    ("noise_db", "f4"),
    ("echoes", "i4"),
    ("channel", "i2"),
    ("flags", "u2"),
    ("split", "u1"),
    ("left_out", "u1"),
    ("notes", "u1"),
    *((name, "f4") for name in ("top_m", "bottom_m", "cut_top_m", "cut_bottom_m", "pulse_m")),
    *((name, "f4") for name in ("water_sa", "outside_sa", "transducer_m", "heave_m", "tilt_deg")),
    ("assumed", "u1"),
)

# One single echo. `level` is that at which it was received, 0 for below level 1. `ts_db` and `size_level`
# are compensated for the beam: NaN and 0 unless a split beam sized it. `weight` is the fish per m² that
# it stands for in its ping, before a single beam's deconvolution. `dense` is in or beside a school.
ECHO = record(
    ("time_ns", "i8"),
    ("ping", "i8"),
    *((name, "f4") for name in ("range_m", "depth_m", "sp_db", "ts_db", "along_deg", "athwart_deg")),
    *((name, "f4") for name in ("length", "overlap", "weight")),
    ("channel", "i2"),
    ("level", "u1"),
    ("size_level", "u1"),
    ("dense", "u1"),
)

# One layer of one ping. Echoes are counted from `near_m` to `far_m` in range, a thickness of `counted_m`.
# `sa` sums sv x thickness over `integrated_m`. Where fish are not dense, `occupied_m` is the thickness
# that holds echoes and `echo_sum` their Sp x thickness. `sa` is after cleaning: the three that end in
# `removed_sa` were taken from it, and `motion_sa` was added to it.
CELL = record(
    "near_m far_m counted_m volume_m3 integrated_m sa dense_m dense_sa occupied_m echo_sum",
    "dead_zone_m dead_zone_sa noise_removed_sa pulses_removed_sa false_removed_sa motion_sa",
    ("counts", "i4", (LEVELS,)),
    ("flags", "u2"),
    ("doubts", "u2"),
)

# A position from the NMEA, which came before ping number `ping` of its block. Lower ranks are preferred.
FIX = record(
    ("ping", "i8"), ("time_ns", "i8"), "latitude longitude time_of_day_s", ("talker", "i4"), ("rank", "i4")
)
