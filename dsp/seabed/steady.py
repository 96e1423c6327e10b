"""Keep the seabed from jumping: it cannot move farther between two pings than the ground can slope."""

from dsp.arrays import Array
from dsp.jit import subkernel
from dsp.records import DOUBT_SEABED
from dsp.seabed.matching import slack_m
from dsp.window.rows import Window, around, quantile, sort

_SPIKE_PINGS = 2  # to each side
_ROUGH_PINGS, _ROUGH_QUANTILE = 4, 0.4
# An edge is ragged if this share of its picks are out of line. One stray pick makes three kinks.
_RAGGED_SHARE, _FEW_KINKS = 0.15, 6
_SAFE_QUANTILE = 0.15


@subkernel
def _depth_m(window: Window, near: Array, share: float) -> float:
    """A quantile of these rows' seabeds."""
    count = 0
    for q in near:
        window.values[count] = window.rows[q]["seabed_m"]
        count += window.values[count] > 0
    sort(window.values[:count])
    return quantile(window.values[:count], share)


@subkernel
def steady_seabed(window: Window, near: Array, place: int, sloping: bool) -> None:
    """Mend a row's verdict if its own pick is a stray one, or if the echo has no definite edge at all."""
    row = window.rows[near[place]]
    verdict, own_m, pulse_m = row["verdict"], row["seabed_m"], row["trace"]["pulse_m"]
    if row["onset_m"] < own_m - pulse_m / 2:
        # What was taken for fish on the seabed is rough ground, if the pings around have their seabed there.
        usual_m = _depth_m(window, near[around(near, place, _ROUGH_PINGS)], _ROUGH_QUANTILE)
        own_m = verdict["seabed_m"] = max(min(own_m, usual_m), row["onset_m"])
    slack = slack_m(own_m - row["trace"]["transducer_m"], abs(row["interval_s"])) + pulse_m / 2
    kinks = 0
    for i in range(1, len(near) - 1):
        beside_m = (window.rows[near[i - 1]]["seabed_m"] + window.rows[near[i + 1]]["seabed_m"]) / 2
        kinks += abs(window.rows[near[i]]["seabed_m"] - beside_m) > slack / 2
    if kinks == 0:
        return
    usual_m = _depth_m(window, near[around(near, place, _SPIKE_PINGS)], 0.5)
    # On a slope the edge is now the main lobe's and now a side lobe's, and that has its own step.
    if kinks > max(_RAGGED_SHARE * len(near), _FEW_KINKS) and not sloping:
        verdict["seabed_m"] = _depth_m(window, near, _SAFE_QUANTILE)
        verdict["doubts"] |= DOUBT_SEABED
    elif abs(own_m - usual_m) > slack:
        verdict["seabed_m"] = usual_m
    if own_m < verdict["seabed_m"]:
        # Whatever came early may be a rock.
        verdict["stop_m"] = min(verdict["stop_m"], own_m - pulse_m / 2)
