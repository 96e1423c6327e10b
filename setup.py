"""Compile the kernels while pip installs, so that the first count need not wait. The rest is in setup.cfg.

Nothing depends on it: if it fails, or if ECHOCOUNT_NO_COMPILE is set, the first count compiles them.
"""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

_PATIENCE_S = 600


class BuildWithKernels(build_py):
    """Also fills dsp/compiled, from which `dsp.compiler` starts a cache on a computer of the same kind."""

    def run(self) -> None:
        """Copy the sources, and then compile them."""
        super().run()
        if os.environ.get("ECHOCOUNT_NO_COMPILE"):
            return
        root = Path.cwd() if self.editable_mode else Path(self.build_lib).resolve()
        environment = os.environ | {
            "NUMBA_CACHE_DIR": str(root / "dsp" / "compiled"),
            "PYTHONDONTWRITEBYTECODE": "1",
            "PYTHONPATH": os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")])),
        }
        command = [sys.executable, "-m", "acquisition.counting.precompile"]
        with suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(command, cwd=root, env=environment, timeout=_PATIENCE_S, check=False)


setup(cmdclass={"build_py": BuildWithKernels})
