"""Have other processes compile the kernels.

Numba compiles on one core, so several share the work. And a compile would stall a process that is recording,
for long enough to overflow a serial port's buffer.
"""

import logging
import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from threading import Lock
from typing import Any

from dsp.compiler import needs_compiling
from dsp.count.kernel import count_rows
from dsp.tally.intervals import accumulate
from dsp.window.intake import take_in
from dsp.window.passes import advance

# The largest kernel of each stage that `precompile` knows.
STAGES = {"window": advance, "count": count_rows, "ping": take_in, "tally": accumulate}
# The stages of each process, for one core, two, three, and more. Each takes about as long as the others.
_SHARES = (
    [("window", "tally", "count", "ping")],
    [("window", "tally"), ("count", "ping")],
    [("window",), ("count", "tally"), ("ping",)],
    [("window",), ("count",), ("ping",), ("tally",)],
)
_WAITING = "Compiling the kernels for this computer. That is done once, and takes up to a minute or so."

_compiling = Lock()
_has_tried = False


def usable_cores() -> int:
    """How many this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def work_alone() -> None:
    """From now on, start no other process from this one."""
    global _has_tried
    _has_tried = True


def compile_elsewhere() -> None:
    """If the kernels are not in the cache, say so, and wait until other processes have put them there."""
    with _compiling, ExitStack() as helpers:
        missing = {stage for stage, kernel in STAGES.items() if needs_compiling(kernel)}
        if _has_tried or not missing:
            return
        work_alone()
        logging.getLogger("echocount").info(_WAITING)
        for share in _SHARES[min(usable_cores(), len(_SHARES)) - 1]:
            if stages := [stage for stage in share if stage in missing]:
                command = [sys.executable, "-P", "-m", "acquisition.counting.precompile", *stages]
                quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
                # If it cannot start or fails, its kernels are compiled here when they are called.
                with suppress(OSError):
                    helpers.enter_context(subprocess.Popen(command, **quiet))
