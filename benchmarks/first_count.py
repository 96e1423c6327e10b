"""A new user's first count of a small file, beside echopype's whole run: `python -m benchmarks.first_count`.

Each is timed from the command to its end, on all cores. The checkout's last commit is installed with pip into
a new environment, which compiles the kernels. A second count has an empty cache in their place.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.recordings import seed
from benchmarks.replay import HERE, echopype_python


def seconds(*command, **named):
    start = time.perf_counter()
    done = subprocess.run(command, check=True, capture_output=True, text=True, **named)
    return time.perf_counter() - start, done.stderr


def main():
    clean = {
        name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    }
    with tempfile.TemporaryDirectory() as scratch:
        small, python = seed("empty", scratch), Path(scratch, "venv", "bin", "python")
        peer = (echopype_python(), "-P", "-W", "ignore", HERE / "peer.py", "-", small, "EK60", "")
        peer_s = statistics.median(seconds(*peer)[0] for _ in range(3))
        print(f"echopype's whole run takes {peer_s:.1f} s.")
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        install_s, _ = seconds(python, "-m", "pip", "install", f"git+{HERE.parent.as_uri()}", env=clean)
        print(f"pip install takes {install_s:.0f} s.")
        for name, cache in (
            ("after pip install", {}),
            ("with nothing compiled", {"NUMBA_CACHE_DIR": scratch}),
        ):
            command = (python, "-m", "echocount", "replay", small, "--out", Path(scratch, name))
            ours_s, said = seconds(*command, env=clean | cache, cwd=scratch)
            print(
                f"The first count {name} takes {ours_s:.1f} s, or {ours_s / peer_s:.1f} times as long. {said}"
            )


if __name__ == "__main__":
    main()
