"""Which way a transducer looks, and the change between its ranges and true depths.

The window and the count work along the beam, in a "depth" that is range plus the trace's `transducer_m`.
Looking down, that is true depth. Looking up it is plain range, and the "seabed" is the surface's echo. Depths
that come from the user or go into results are true, and pass through here.
"""

import math

from dsp.arrays import Record
from dsp.jit import subkernel
from dsp.records import DOWN, NO_SEABED, OUT_SEABED_LOST, SIDEWAYS, UP

# Within this of the vertical, taking range for depth is wrong by under 3.5%.
MAX_TILT_DEG = 15.0
# A transducer on a leaning mooring is still far better described as looking up than as looking down.
UPWARD_DEG = 135.0
_NEAREST_SURFACE_M = 1.0


@subkernel
def look_of(ping: Record) -> int:
    """DOWN, UP or SIDEWAYS."""
    return UP if ping["tilt_deg"] >= UPWARD_DEG else SIDEWAYS if ping["tilt_deg"] > MAX_TILT_DEG else DOWN


@subkernel
def transducer_depth_m(ping: Record, boundary_m: float) -> float:
    """The transducer's true depth. One that looks up from no stated depth has the range of its boundary."""
    if look_of(ping) == UP and not ping["draft_m"] > 0:
        return boundary_m
    return float(ping["draft_m"] + ping["heave_m"])


@subkernel
def along_beam_m(ping: Record, line_m: float) -> float:
    """Where a user's line lies along the beam. A sounder's own line is draft plus range, even looking up."""
    if look_of(ping) != UP or not line_m > 0:
        return line_m
    range_m = abs(ping["draft_m"] + ping["heave_m"] - line_m)
    # With no stated depth, a line at the surface says nothing of its range.
    return float(range_m) if range_m > _NEAREST_SURFACE_M else math.nan


@subkernel
def end_at_surface(ping: Record, verdict: Record) -> None:
    """Looking up with no echo of the surface, stop at its stated range, or leave the ping out."""
    if look_of(ping) != UP or verdict["left_out"] or not math.isnan(verdict["seabed_m"]):
        return
    if ping["draft_m"] > 0:
        verdict["stop_m"] = min(verdict["stop_m"], ping["draft_m"] + ping["heave_m"])
    else:
        verdict["flags"], verdict["left_out"] = verdict["flags"] | NO_SEABED, OUT_SEABED_LOST


@subkernel
def true_depth_m(trace: Record, range_m: float) -> float:
    """The depth below the surface at a range."""
    return float(trace["surface_m"] - range_m if trace["look"] == UP else range_m + trace["transducer_m"])


@subkernel
def true_depths_m(trace: Record, near_m: float, far_m: float) -> tuple[float, float]:
    """The top and bottom of the water between two ranges."""
    if trace["look"] == UP:
        return true_depth_m(trace, far_m), true_depth_m(trace, near_m)
    return true_depth_m(trace, near_m), true_depth_m(trace, far_m)


@subkernel
def ranges_m(trace: Record, top_m: float, bottom_m: float) -> tuple[float, float]:
    """The near and far range of the water between two true depths.

    Looking up, water from depth zero runs on to the surface's echo, which the tide may have lifted.
    """
    if trace["look"] == UP:
        return trace["surface_m"] - bottom_m, trace["surface_m"] - top_m if top_m > 0 else math.inf
    return top_m - trace["transducer_m"], bottom_m - trace["transducer_m"]


@subkernel
def place_pick(ping: Record, boundary_m: float, pick: Record) -> None:
    """Note in a pick where its transducer was, and the true depth of the boundary found along the beam."""
    depth_m = transducer_depth_m(ping, boundary_m)
    pick["transducer_m"], pick["heave_m"], pick["tilt_deg"] = depth_m, ping["heave_m"], ping["tilt_deg"]
    pick["seabed_m"] = depth_m - boundary_m if look_of(ping) == UP else boundary_m
    pick["assumed"] = ping["assumed"]
