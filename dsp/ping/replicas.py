"""A block's matched filters, packed into one array for the kernels."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Array, Record
from dsp.jit import subkernel
from dsp.pulse import compressed_samples


def pack_replicas(replicas: Sequence[Array]) -> Array:
    """The offset of each filter, then for each its compressed length and its real and imaginary taps."""
    offsets = np.cumsum([len(replicas) + 1, *(1 + 2 * len(replica) for replica in replicas)])
    parts = [offsets]
    for replica in replicas:
        taps = replica / np.vdot(replica, replica).real
        parts += [np.array([compressed_samples(replica) if len(replica) else 1.0]), taps.real, taps.imag]
    return np.concatenate(parts, dtype=np.float32)


@subkernel
def taps_of(ping: Record, replicas: Array) -> slice:
    """Where a ping's matched filter is. It is empty for a tone."""
    index = ping["replica"]
    return slice(int(replicas[index]) + 1, int(replicas[index + 1])) if index >= 0 else slice(0, 0)


@subkernel
def echo_samples(ping: Record, replicas: Array) -> float:
    """A single echo's length. A chirp's comes from its replica, as logs of the first release round it."""
    if ping["replica"] >= 0:
        return float(replicas[int(replicas[ping["replica"]])])
    return float(ping["echo_duration_s"] / ping["sample_interval_s"])
