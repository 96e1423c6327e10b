"""The rows that kernels read and write. docs/formats.md gives each field's meaning."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import record
from dsp.jit import subkernel
from hw_config.classes import BUILT_IN, MAX_SPECIES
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
    "masked",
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
    MASKED,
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

# What backscatter is from. The user's species are numbered from `FIRST_SPECIES`. The count can find
# the first `AUTOMATIC` by itself. The last two hold all the other classes that the user's regions name.
SINGLE_FISH, SCHOOL, FISH_LAYER, SWARM, OTHER_LAYER, UNKNOWN, FIRST_SPECIES = range(len(BUILT_IN) + 1)
AUTOMATIC = FIRST_SPECIES + MAX_SPECIES
NAMED_FISH, NAMED_OTHER, CLASSES = range(AUTOMATIC, AUTOMATIC + 3)
MAX_CHANNELS = 8  # in a frequency response

# In a layer, only fish above some strength stand clear and can be counted. That strength is rounded up to one
# of these limits, in dB against level 1, so that the water searched for each can be added up.
LIMITS_DB = (-6, -3, 0, 2, 4, 6, 9, 12, 16, 20)
LIMITS = len(LIMITS_DB)
LIMIT_MARGIN_DB = 1.5  # a fish that only just stands clear on the axis is heard in too little of the beam

# Dense fish take their sizes from the single echoes in their own band of depth. Each is twice as deep.
BANDS, _FIRST_BAND_M = 6, 25.0


@subkernel
def band_of(depth_m: float) -> int:
    """The band that holds a depth."""
    band = 0
    while band < BANDS - 1 and depth_m >= _FIRST_BAND_M * 2**band:
        band += 1
    return band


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
    ("pieces", "u1"),
    ("speed_m_s", "f4"),
    "odometer_m",
)

# An echo within 2.5 pulse lengths of the last one stands in for this share of a fish there.
STAND_IN_SHARE = 0.4

# One single echo. `level` is that at which it was received, 0 for below level 1. `ts_db` and `size_level`
# are compensated for the beam: NaN and 0 unless a split beam sized it. `weight` is the fish per m² that
# it stands for in its ping, before a single beam's deconvolution. `dense` is in or beside a school.
# `limit` is its place in `LIMITS_DB`, and `before_db` the fish's TS in the ping before, or NaN. An echo just
# above the seabed also stands in for fish at the range `stand_in_m`, whose echoes merge with the seabed's.
ECHO = record(
    ("time_ns", "i8"),
    ("ping", "i8"),
    *((name, "f4") for name in ("range_m", "depth_m", "sp_db", "ts_db", "along_deg", "athwart_deg")),
    *((name, "f4") for name in ("length", "overlap", "weight", "stand_in_m", "before_db")),
    ("channel", "i2"),
    ("level", "u1"),
    ("size_level", "u1"),
    ("dense", "u1"),
    ("limit", "u1"),
)

# Samples `start` to `stop` of a ping, whose echoes run together: a school of class `kind`, or fish that lie
# together `by_chance`. Their Sp is above `least`, in water whose usual Sp is `ambient`. `response` has the
# mean sv there in each channel, by its slot. A `TIP` is the water at a school's depth, just past its end.
TIP = CLASSES
SPAN = record(
    ("start", "i4"),
    ("stop", "i4"),
    "least ambient",
    ("response", "f4", (MAX_CHANNELS,)),
    ("kind", "u1"),
    ("by_chance", "?"),
)
MAX_SPANS = 12

# The part of a school that is in one ping. Pieces follow those of the ping before, as echoes do. `least_sv`
# is the threshold that it passed, and `round_pings` the pings of all channels since this channel's last.
PIECE = record(
    "top_m bottom_m sa least_sv ambient_sv range_m beam_rad pulse_m interval_s",
    *((name, "i4") for name in ("round_pings", "kind")),
    ("response", "f4", (MAX_CHANNELS,)),
)

# The thicknesses and Σ sv Δr of one layer that are added up over pings. `classes` divides its backscatter,
# and `dense_sa` is the part from dense fish, by band of depth. Between the dense zones, `limit_m` is the
# water at each limit, `occupied_m` that which holds echoes, and `echo_sum` their Sp x thickness. Noise
# hides level 1 in all but `searched_m`. Those that end in `removed_sa` were taken out, and `motion_sa` added.
SUMMED = (
    "searched_m dense_m occupied_m echo_sum dead_zone_m dead_zone_sa dead_zone_fish_sa "
    "noise_removed_sa pulses_removed_sa false_removed_sa motion_sa"
)
SUMMED_ARRAYS = {"classes": CLASSES, "dense_sa": BANDS, "limit_m": LIMITS, "counts": LEVELS}

# One layer of one ping, from `near_m` to `far_m` in range. `sa` sums sv x thickness over `integrated_m`.
CELL = record(
    "near_m far_m volume_m3 integrated_m sa",
    *((name, "f4") for name in SUMMED.split()),
    *((name, "f4", (size,)) for name, size in SUMMED_ARRAYS.items()),
    ("flags", "u2"),
    ("doubts", "u2"),
)

# The Σ sv Δr that one of the user's regions takes from a layer of a ping. It is in no class of that cell.
SHARE = record(*((name, "i4") for name in ("ping", "layer", "region")), "sa")

# Depths of a ping that are of one class, or else were cut out, when `what` is `CLASSES` plus a place in
# `CUT_NAMES`. `mix` is the number of the user's region that took them, or -1.
BAND = record(("ping", "i8"), ("top_m", "f4"), ("bottom_m", "f4"), ("mix", "i4"), ("what", "i4"))
CUT_NAMES = ("bad", "empty", "false_seabed", "interference")
BAND_BAD, BAND_EMPTY, BAND_FALSE_SEABED, BAND_INTERFERENCE = range(CLASSES, CLASSES + len(CUT_NAMES))

# A position from the NMEA, which came before ping number `ping` of its block. Lower ranks are preferred.
FIX = record(
    ("ping", "i8"), ("time_ns", "i8"), "latitude longitude time_of_day_s", ("talker", "i4"), ("rank", "i4")
)
