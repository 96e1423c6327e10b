"""What a channel remembers from one ping to the next.

It reaches back a fixed number of pings and holds no counter, so two counts that began at different pings
soon have the same bytes. Parallel replay relies on that.
"""

from dsp.arrays import Array, record
from dsp.jit import subkernel

SEABED_PINGS = 24
NOISE_PINGS = 8

# Newest first, and zero for none. A `rival` is an echo below the tracked seabed that may be the real one.
# `flat_m` is the range of a flat-topped pulse, or -1 if the ping had none.
MEMORY = record(
    ("seabed_m", "f8", (SEABED_PINGS,)),
    ("seabed_db", "f8", (SEABED_PINGS,)),
    ("noise", "f8", (NOISE_PINGS,)),
    ("rival_m", "f8", (2,)),
    ("flat_m", "f8", (2,)),
    "dense_near_m dense_far_m",
)


@subkernel
def push(history: Array, value: float) -> None:
    """Put `value` first, and forget the oldest."""
    for k in range(len(history) - 1, 0, -1):
        history[k] = history[k - 1]
    history[0] = value
