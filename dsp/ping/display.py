"""Traces for people and other programs: at full length, or averaged to the size of a screen."""

import math

import numpy as np

from dsp.arrays import Array, Bytes
from dsp.jit import kernel
from dsp.ping.calibrate import (
    GAIN,
    SPREAD,
    TABLE_KEY,
    angles_deg,
    fill_tables,
    is_sound,
    is_split,
    range_step_m,
    sv_per_sp,
    unpack,
)
from dsp.ping.geometry import look_of
from dsp.ping.override import apply_override
from dsp.ping.replicas import taps_of
from dsp.records import UP, VOLTS

# Rows of the float32 work space.
SP, SPARE = range(2)


@kernel
def draw_traces(
    pings: Array,
    data: Bytes,
    replicas: Array,
    slots: Array,
    channels: Array,
    tables: Array,
    work: Array,
    spare_ping: Array,
    sv_db: Array,
    depths_m: Array,
) -> None:
    """Fill each row of `sv_db` with a ping's mean Sv in equal steps from its top depth to its bottom one."""
    ping, bins = spare_ping[0], sv_db.shape[1]
    for p in range(len(pings)):
        slot, n = slots[pings[p]["channel"]], pings[p]["count"]
        spare_ping[0] = pings[p]
        apply_override(ping, channels[slot]["override"])
        if n == 0 or not is_sound(ping):
            depths_m[p, 0] = depths_m[p, 1] = math.nan
            for k in range(bins):
                sv_db[p, k] = math.nan
            continue
        fill_tables(ping, tables[slot], channels[slot]["key"])
        sp, spread, scale = work[SP, :n], tables[slot, SPREAD], sv_per_sp(ping)
        unpack(ping, data, replicas[taps_of(ping, replicas)], tables[slot, GAIN], sp, work[SPARE])
        upward, first = look_of(ping) == UP, ping["first_sample"] - 0.5
        depths_m[p, 0] = (
            ping["draft_m"] + ping["heave_m"] + (-first - n if upward else first) * range_step_m(ping)
        )
        depths_m[p, 1] = depths_m[p, 0] + n * range_step_m(ping)
        for k in range(bins):
            start = (2 * k * n + min(n, bins)) // (2 * bins)
            stop = min(max((2 * (k + 1) * n + min(n, bins)) // (2 * bins), start + 1), n)
            total = 0.0
            for i in range(start, stop):
                total += sp[i] * spread[i]
            sv_db[p, bins - 1 - k if upward else k] = 10 * math.log10(
                max(total * scale / max(stop - start, 1), 1e-20)
            )


@kernel
def _calibrate(pings: Array, data: Bytes, replicas: Array, key: Array, work: Array) -> float:
    ping = pings[0]
    if not is_sound(ping):
        return math.nan
    fill_tables(ping, work[2:], key[0])
    unpack(ping, data, replicas[taps_of(ping, replicas)], work[2 + GAIN], work[SP], work[SPARE])
    return sv_per_sp(ping)


def calibrate(ping: Array, data: Bytes, replicas: Array) -> tuple[Array, Array]:
    """Sp and Sv in dB for a one-row array of pings. NaN where the range is too short to have a value."""
    work = np.zeros((4, int(ping["count"][0])), np.float32)
    scale = _calibrate(ping, data, replicas, np.zeros(1, TABLE_KEY), work)
    sp, spread = work[SP].astype(float), np.where(work[2 + SPREAD] > 0, work[2 + SPREAD], np.nan)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.where((spread > 0) | (ping["encoding"] == VOLTS), sp, np.nan)), 10 * np.log10(
            sp * spread * scale
        )


@kernel
def fill_angles(pings: Array, data: Bytes, replicas: Array, out: Array) -> None:
    """Alongship and athwartship degrees for each sample of the first ping. Left alone for a single beam."""
    if is_split(pings[0]):
        for i in range(len(out)):
            out[i, 0], out[i, 1] = angles_deg(pings[0], data, replicas[taps_of(pings[0], replicas)], i)


@kernel
def apply_overrides(pings: Array, overrides: Array) -> None:
    """Change each ping's settings to those for its channel."""
    for p in range(len(pings)):
        apply_override(pings[p], overrides[pings[p]["channel"]])
