"""Every step for one ping, over a block of pings."""

import math
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Array, Bytes, Record
from dsp.jit import kernel, subkernel
from dsp.ping.calibrate import GAIN, SPREAD, apply_override, fill_tables, is_sound, is_split, unpack
from dsp.ping.crowding import find_dense, remember_dense
from dsp.ping.echoes import find_echoes
from dsp.ping.edge import foot
from dsp.ping.interference import is_swamped, remove_interference
from dsp.ping.layers import bin_layers, clear
from dsp.ping.seabed import find_seabed
from dsp.ping.trace import CELL_SAMPLES, describe, end_of_ringing, estimate_noise, sample_at, sum_cells
from dsp.records import (
    ACTIVE,
    ATTENUATED,
    DAMAGE,
    DENSE,
    EXCLUDED,
    INTERFERENCE,
    NO_SEABED,
    PASSIVE,
    UNCALIBRATED,
)

# Rows of the float32 work space.
SP, SPARE, CELLS = range(3)

# A ping's row of edits: the user's seabed depth (NaN to find it, 0 for none), then (top, bottom, kind) for
# each region, by depth and not overlapping.
NO_DATA, EMPTY_WATER = 1.0, 2.0
MAX_REGIONS = 256

_MIN_COUNTING_SNR = 10.0  # of a level 1 echo. Beyond the range at which it is less, nothing is counted.


def pack_replicas(replicas: Sequence[Array]) -> Array:
    """Matched filters in one array: the offset of each, then each one's real and imaginary taps."""
    scaled = [replica / np.vdot(replica, replica).real for replica in replicas]
    offsets = np.cumsum([len(replicas) + 1, *(2 * len(replica) for replica in replicas)])
    return np.concatenate(
        [offsets, *(part for taps in scaled for part in (taps.real, taps.imag))], dtype=np.float32
    )


@subkernel
def taps_of(ping: Record, replicas: Array) -> slice:
    """Where a ping's matched filter is, in the array from `pack_replicas`."""
    index = ping["replica"]
    return slice(int(replicas[index]), int(replicas[index + 1])) if index >= 0 else slice(0, 0)


@subkernel
def _quiet_range_m(trace: Record, rules: Record, gain: Array) -> float:
    limit = rules["edges"][0] / _MIN_COUNTING_SNR
    if trace["flat_noise"] > limit:
        return 0.0
    i = trace["bottom"]
    while i > 0 and trace["capped_noise"] * gain[i - 1] > limit:
        i -= 1
    return math.inf if i == trace["bottom"] else trace["first_m"] + i * trace["step_m"]


@subkernel
def _apply_regions(trace: Record, edits: Array, sp: Array, cuts: Array) -> int:
    """Silence the user's regions, and list the ranges of those that are no data."""
    count = 0
    for k in range(1, len(edits) - 2, 3):
        if edits[k + 2] > 0:
            near_m, far_m = edits[k] - trace["transducer_m"], edits[k + 1] - trace["transducer_m"]
            for i in range(sample_at(trace, near_m, len(sp)), sample_at(trace, far_m, len(sp))):
                sp[i] = 0
            if edits[k + 2] == NO_DATA:
                cuts[count, 0], cuts[count, 1] = near_m, far_m
                count += 1
    return count


@subkernel
def _measure_ping(
    ping: Record,
    data: Bytes,
    replica: Array,
    edits: Array,
    rules: Record,
    layers: Array,
    memory: Record,
    tables: Array,
    work: Array,
    trace: Record,
    candidates: Array,
    spans: Array,
    cuts: Array,
    pick: Record,
    cells_out: Array,
    echoes: Array,
) -> None:
    n = ping["count"]
    sp, gain, spread = work[SP, :n], tables[GAIN, :n], tables[SPREAD, :n]
    cells = work[CELLS, : (n + CELL_SAMPLES - 1) // CELL_SAMPLES]
    unpack(ping, data, replica, gain, sp, work[SPARE])
    describe(ping, trace)
    sum_cells(sp, cells)
    estimate_noise(trace, cells, gain, work[SPARE])
    if trace["noise"] > 0:
        pick["noise_db"] = 10 * math.log10(trace["noise"] * trace["sv_per_sp"])

    sending_m = ping["sound_speed_m_s"] * ping["pulse_duration_s"] / 2
    start = sample_at(trace, max(min(rules["blank_m"], rules["seabed_min_m"]), sending_m), n)
    clear_of_ringing = end_of_ringing(trace, sp, gain, spread, start)
    top = max(clear_of_ringing, sample_at(trace, rules["seabed_min_m"], n))
    seabed_m, attenuated = find_seabed(trace, rules, sp, gain, spread, cells, top, memory, candidates)
    if len(edits) and not math.isnan(edits[0]):
        seabed_m, attenuated = (edits[0] - trace["transducer_m"] if edits[0] > 0 else math.nan), False
    found = not math.isnan(seabed_m)
    pick["seabed_m"] = seabed_m + trace["transducer_m"]
    pick["flags"] |= (ATTENUATED if attenuated else 0) | (0 if found else NO_SEABED)

    top_m = max(rules["blank_m"], sending_m, trace["first_m"] + (clear_of_ringing - 0.5) * trace["step_m"])
    bottom_m = trace["first_m"] + (n - 0.5) * trace["step_m"]
    if found:
        toe = foot(trace, sp, sample_at(trace, seabed_m, n - 1), 0, 10 * rules["floor_sp"])
        bottom_m = min(bottom_m, trace["first_m"] + (toe - 0.5) * trace["step_m"])
        # A compressed pulse has side lobes, which reach one whole pulse ahead of the seabed.
        bottom_m = min(bottom_m, seabed_m - rules["backstep_m"] - (sending_m if len(replica) else 0.0))
    trace["top"], trace["bottom"] = sample_at(trace, top_m, n), sample_at(trace, bottom_m, n)
    if rules["reject_interference"]:
        if is_swamped(trace, rules, gain[max(trace["bottom"] - 1, 0)], memory):
            pick["flags"] |= INTERFERENCE
            return
        if remove_interference(trace, rules, sp, gain, spread, cells, memory):
            pick["flags"] |= INTERFERENCE
    cut_count = 0
    if len(edits) > 1:
        cut_count = _apply_regions(trace, edits, sp, cuts)
        sum_cells(sp, cells)
        pick["flags"] |= EXCLUDED if cut_count else 0
    dense = spans[: find_dense(trace, rules, sp, gain, cells, memory, spans)]
    remember_dense(trace, dense, memory)
    pick["flags"] |= DENSE if len(dense) else 0
    if not found and rules["seabed_required"]:
        return

    reach_m = bottom_m - trace["pulse"] * trace["step_m"]
    # Nominal levels cannot say where noise hides level 1.
    quiet_m = math.inf if pick["flags"] & UNCALIBRATED else _quiet_range_m(trace, rules, gain)
    count = find_echoes(
        ping,
        data,
        replica,
        trace,
        rules,
        sp,
        gain,
        spread,
        cells,
        dense,
        top_m,
        min(reach_m, quiet_m),
        echoes,
    )
    pick["echoes"] = count
    bin_layers(
        ping, trace, rules, sp, gain, spread, dense, cuts[:cut_count], echoes[:count],
        seabed_m, top_m, bottom_m, reach_m, quiet_m, layers, cells_out,
    )  # fmt: skip


@kernel
def measure_block(
    pings: Array,
    data: Bytes,
    replicas: Array,
    edits: Array,
    slots: Array,
    rules: Array,
    layers: Array,
    channels: Array,
    tables: Array,
    work: Array,
    scratch: Array,
    candidates: Array,
    picks: Array,
    cells: Array,
    echoes: Array,
    start: int,
    echo_count: int,
) -> tuple[int, int]:
    """Measure pings from `start` on. Returns the next ping and the number of echoes so far.

    It stops early at a ping for which `work` or `echoes` may be too small.
    """
    room = scratch[0]
    ping = room["ping"]
    for p in range(start, len(pings)):
        if pings[p]["count"] > work.shape[1] or echo_count + pings[p]["count"] // 2 > len(echoes):
            return p, echo_count
        slot = slots[pings[p]["channel"]]
        channel, pick = channels[slot], picks[p]
        room["ping"] = pings[p]
        apply_override(ping, channel["override"])
        pick["time_ns"], pick["channel"], pick["split"] = ping["time_ns"], ping["channel"], is_split(ping)
        pick["seabed_m"], pick["noise_db"], pick["echoes"] = math.nan, math.nan, 0
        pick["flags"] = channel["override"]["flags"] | (DAMAGE if ping["after_loss"] else 0)
        for k in range(len(layers)):
            clear(cells[p, k])
        if ping["mode"] != ACTIVE:
            pick["flags"] |= PASSIVE
        elif not is_sound(ping):
            pick["flags"] |= DAMAGE
        elif ping["count"] == 0:
            pick["flags"] |= NO_SEABED
        else:
            fill_tables(ping, tables[slot], channel["key"])
            _measure_ping(
                ping, data, replicas[taps_of(ping, replicas)], edits[min(p, len(edits) - 1)], rules[0],
                layers, channel["memory"], tables[slot], work, room["trace"], candidates, room["spans"],
                room["cuts"], pick, cells[p], echoes[echo_count:],
            )  # fmt: skip
            echo_count += pick["echoes"]
    return len(pings), echo_count
