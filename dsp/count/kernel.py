"""Count the window's rows: by their settled verdicts, or at once by a guess."""

import math

from dsp.arrays import Array, Bytes, Record, record
from dsp.clean.interference import impulses_of
from dsp.clean.motion import correct_spread
from dsp.count.crowding import find_dense
from dsp.count.cuts import cut_false_seabed, cut_pulses, cut_regions
from dsp.count.echoes import find_echoes
from dsp.count.integration import Integrand, integrate
from dsp.count.layers import Found, bin_layers, outside_layers
from dsp.count.water import Water, bound_water
from dsp.jit import inlined, kernel, subkernel
from dsp.ping.calibrate import GAIN, SPREAD, fill_tables, is_split, to_db
from dsp.ping.geometry import end_at_surface, place_pick, transducer_depth_m, true_depth_m, true_depths_m
from dsp.ping.replicas import taps_of
from dsp.ping.trace import CELL_SAMPLES, TRACE, Sounding, sum_cells
from dsp.records import CUT_FALSE_SEABED, CUT_INTERFERENCE, DENSE, EXCLUDED, MOTION_CORRECTED
from dsp.seabed.guess import guess_seabed
from dsp.window.rows import SAMPLES_REACH, VERDICT, Window, samples_of, step

# Rows of the float32 work space. The window's own samples are never changed, so a copy is cleaned.
CLEANED, CELLS, WEIGHTS = range(3)
WORK_ROWS = 3

SCRATCH = record(("trace", TRACE), ("verdict", VERDICT), ("spans", "i8", (256, 2)))

SETTLED = -1  # in place of the number of rows that have voted, when nothing is to be guessed


@subkernel
def _begin_pick(row: Record, slot: int, verdict: Record, pick: Record) -> None:
    pick["time_ns"], pick["channel"], pick["split"] = row["ping"]["time_ns"], slot, is_split(row["ping"])
    pick["flags"], pick["left_out"] = verdict["flags"], verdict["left_out"]
    place_pick(row["ping"], verdict["seabed_m"], pick)
    pick["noise_db"] = pick["top_m"] = pick["bottom_m"] = math.nan
    pick["cut_top_m"] = pick["cut_bottom_m"] = pick["pulse_m"] = math.nan


@subkernel
def _clean(
    sounding: Sounding,
    rules: Record,
    water: Water,
    rejected: tuple[Record, Array, Array],
    cuts: Array,
    pick: Record,
) -> int:
    """Take out a false seabed, foreign pulses and the user's regions. Returns the number of cuts."""
    verdict, impulses, edits = rejected
    count = cut_pulses(sounding, water, impulses, cuts)
    loudest_sa = -1.0
    for k in range(count):
        pick["notes"] |= CUT_INTERFERENCE
        if cuts[k]["sa"] > loudest_sa:
            loudest_sa, pick["pulse_m"] = cuts[k]["sa"], true_depth_m(sounding.trace, cuts[k]["near_m"])
    regions = cut_regions(sounding, water, edits, cuts[count:])
    pick["flags"] |= EXCLUDED if regions else 0
    count += regions
    if rules["reject_false_seabed"] and not math.isnan(verdict["false_top_m"]):
        cut_false_seabed(sounding, water, verdict, cuts[count])
        pick["cut_top_m"], pick["cut_bottom_m"] = true_depths_m(
            sounding.trace, cuts[count]["near_m"], cuts[count]["far_m"]
        )
        pick["notes"] |= CUT_FALSE_SEABED
        count += 1
    return count


@subkernel
def _find_schools(
    window: Window, p: int, sounding: Sounding, rules: Record, water: Water, spans: Array
) -> int:
    q = step(window.links, p, p, -1, SAMPLES_REACH)
    before = window.rows[p if q < 0 else q]
    before_sp = samples_of(window, before)[: 0 if q < 0 else before["trace"]["count"]]
    return find_dense(sounding, rules, water, before["trace"], before_sp, spans)


@inlined
def _integrand(sounding: Sounding, verdict: Record, weights: Array) -> Integrand:
    if verdict["notes"] & MOTION_CORRECTED:
        correct_spread(sounding.ping, sounding.trace, verdict["turn_deg"], sounding.spread, weights)
        return Integrand(sounding, weights, verdict["noise"])
    return Integrand(sounding, sounding.spread, verdict["noise"])


@inlined
def _take_up(
    window: Window, p: int, block: tuple[Bytes, Array], tables: Array, work: Array, room: Record
) -> Sounding:
    """Row `p`, with a copy of its samples."""
    row, trace, (data, replicas) = window.rows[p], room["trace"], block
    room["trace"] = row["trace"]
    trace["capped_noise"] = max(trace["capped_noise"], room["verdict"]["noise"])
    trace["surface_m"] = transducer_depth_m(row["ping"], room["verdict"]["seabed_m"])
    count, source, sp = trace["count"], samples_of(window, row), work[CLEANED]
    for i in range(count):
        sp[i] = source[i]
    replica, cells = replicas[taps_of(row["ping"], replicas)], work[CELLS, : -(-count // CELL_SAMPLES)]
    return Sounding(
        row["ping"], data, replica, trace, sp[:count], tables[GAIN, :count], tables[SPREAD, :count], cells
    )


@kernel
def count_rows(
    arrays: tuple[Array, ...],
    block: tuple[Bytes, Array, Array],
    setup: tuple[Array, Array, Array, Array],
    counting: tuple[Array, Array, Array],
    out: tuple[Array, Array, Array],
    rows: tuple[int, int, int],
    start: int,
    echo_count: int,
) -> tuple[int, int]:
    """Count rows of one block, from number `start` of them on. Returns the next, and the echoes so far.

    `rows` has the first row, how many there are, and `SETTLED` or the number that have voted. `out` has a
    blank pick and blank cells for each. It stops early at a row for whose echoes there may be no room.
    """
    window, (data, replicas, edits), (all_rules, channels, tables, work) = Window(*arrays), block, setup
    (layers, scratch, cuts), (picks, cells, echoes), (first, count, voted) = counting, out, rows
    rules, room = all_rules[0], scratch[0]
    for k in range(start, count):
        p, pick, verdict = first + k, picks[k], room["verdict"]
        row, link = window.rows[p], window.links[p]
        if echo_count + row["ping"]["count"] // 2 > len(echoes):
            return k, echo_count
        room["verdict"] = row["verdict"]
        if voted != SETTLED and link["active"]:
            guess_seabed(window, p, voted, rules, verdict)
        end_at_surface(row["ping"], verdict)
        _begin_pick(row, link["slot"], verdict, pick)
        if link["active"] and row["trace"]["noise"] > 0:
            pick["noise_db"] = to_db(row["trace"]["noise"] * row["trace"]["sv_per_sp"])
        if verdict["left_out"]:
            continue
        fill_tables(row["ping"], tables[link["slot"]], channels[link["slot"]]["key"])
        sounding = _take_up(window, p, (data, replicas), tables[link["slot"]], work, room)
        water, pick["notes"] = bound_water(sounding, rules, verdict), verdict["notes"]
        rejected = (verdict, impulses_of(window, p), edits[min(k, len(edits) - 1)])
        made = cuts[: _clean(sounding, rules, water, rejected, cuts, pick)]
        sum_cells(sounding.sp, sounding.cells)
        dense = room["spans"][: _find_schools(window, p, sounding, rules, water, room["spans"])]
        pick["flags"] |= DENSE if len(dense) else 0
        pick["echoes"] = find_echoes(sounding, rules, water, dense, echoes[echo_count:])
        found = Found(water, verdict, dense, made, echoes[echo_count : echo_count + pick["echoes"]])
        echo_count += pick["echoes"]
        integrand = _integrand(sounding, verdict, work[WEIGHTS, : len(sounding.sp)])
        bin_layers(integrand, rules, found, layers, cells[k])
        pick["top_m"], pick["bottom_m"] = true_depths_m(sounding.trace, water.top_m, water.bottom_m)
        pick["water_sa"] = integrate(integrand, rules, water.top_m, water.bottom_m).sa
        pick["outside_sa"] = outside_layers(integrand, rules, water, layers)
    return count, echo_count
