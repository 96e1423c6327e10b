"""Shorten the first run. Numba compiles on one core, so other processes each compile some of the kernels."""

import logging
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from threading import Lock

from dsp.compiler import needs_compiling
from dsp.count.kernel import count_rows
from dsp.tally.intervals import accumulate
from dsp.window.intake import take_in
from dsp.window.passes import advance

# The largest kernel of each stage that `precompile` knows.
STAGES = {"window": advance, "count": count_rows, "ping": take_in, "tally": accumulate}
# For so many cores, the stages of each other process. They take about as long as what is left for this one.
_SHARES = {
    1: [],
    2: [("window", "tally")],
    3: [("window",), ("count", "tally")],
    4: [("window",), ("count",), ("tally",)],
}

_compiling = Lock()
_is_helper = False


def usable_cores() -> int:
    """How many this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def work_alone() -> None:
    """Start no other process from this one."""
    global _is_helper
    _is_helper = True


def compile_beside(load: Callable[[str], None]) -> None:
    """If the kernels are not in the cache, say so and compile them. `load` does that here for one stage."""
    with _compiling, ExitStack() as helpers:
        missing = [stage for stage, kernel in STAGES.items() if needs_compiling(kernel)]
        if _is_helper or missing in ([], ["tally"]):
            return
        logging.getLogger("echocount").info(
            "Compiling the kernels for this computer. That is done once, and takes about a minute."
        )
        for share in _SHARES[min(usable_cores(), len(_SHARES))]:
            if stages := [stage for stage in share if stage in missing]:
                command = [sys.executable, "-P", "-m", "acquisition.counting.precompile", *stages]
                nowhere = subprocess.DEVNULL
                # If it cannot start or fails, its kernels are compiled here when they are called.
                with suppress(OSError):
                    helpers.enter_context(
                        subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
                    )
                    missing = [stage for stage in missing if stage not in stages]
        for stage in missing:
            load(stage)
