"""Shorten the first run: a second process compiles the window's steps while this one compiles the rest.

Numba compiles on one core. Run as a program, this module fills the kernels' cache on the disk.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from threading import Lock

import numpy as np

from acquisition.counting.store import RowStore
from dsp.compiler import needs_compiling
from dsp.rules import RULES
from dsp.window.passes import advance

_compiling = Lock()


def load_window() -> None:
    """Compile the window's steps, or load them from the cache."""
    store = RowStore()
    advance(store.arrays, np.zeros(1, RULES), store.done, 0, False)


def compile_beside(load_the_rest: Callable[[], None]) -> None:
    """Do nothing if the window's steps are compiled. Else have that done while `load_the_rest` runs."""
    with _compiling:
        if not needs_compiling(advance) or (os.cpu_count() or 1) < 2:
            return
        # If the second process cannot start or fails, the steps are compiled here.
        command, nowhere = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
        with suppress(OSError), subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere):
            load_the_rest()
        load_window()


if __name__ == "__main__":
    load_window()
