"""A start with an empty kernel cache, and a sounder already sending: `python -m benchmarks.first_start`.

The sounder is on a pseudo-terminal. Like a real one it waits for nobody, so what it sends before the port is
opened is lost. Exits 1 if a ping sent after two seconds is missing, or the results differ from a replay.
"""

import argparse
import os
import signal
import sys
import tempfile
import time
import tty
from contextlib import suppress
from pathlib import Path

import psutil

from tests.robustness.rig import Pings, differences_from_replay, starting

_ALLOWED_S = 2.0
_AFTER_READY_S = 3.0


def main() -> int:
    """Print what happened, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=20, help="pings a second, of 1,867 samples")
    rate_hz, pings, sent_s = parser.parse_args().rate, Pings(1867), list[float]()
    sounder, port = os.openpty()
    tty.setraw(port)
    os.set_blocking(sounder, False)
    with tempfile.TemporaryDirectory() as folder:
        cruise, empty = Path(folder, "cruise"), os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
        start_s, ready_s, opening_cpu_s = time.monotonic(), None, None
        with starting(os.ttyname(port), cruise, "--interval", "10s", env=empty) as acquire:
            while ready_s is None or sent_s[-1] < ready_s + _AFTER_READY_S:
                time.sleep(max(start_s + len(sent_s) / rate_hz - time.monotonic(), 0))
                with suppress(BlockingIOError):
                    os.write(sounder, pings.frames(len(sent_s)))
                sent_s.append(time.monotonic() - start_s)
                assert acquire.process.poll() is None, acquire.stderr
                if opening_cpu_s is None and "Recording." in acquire.stderr:
                    opening_cpu_s = sum(psutil.Process(acquire.process.pid).cpu_times()[:2])
                if ready_s is None and "Ready." in acquire.stderr:
                    ready_s = sent_s[-1]
            acquire.stop(signal.SIGINT)
            print(acquire.stderr)
        logged, faults = pings.logged(cruise), differences_from_replay(cruise)
    lost = sorted(set(range(len(sent_s))) - set(logged))
    whole_from_s = sent_s[min(lost[-1] + 1, len(sent_s) - 1)] if lost else 0.0
    print(f"Every ping from {whole_from_s:.2f} s on is in the log: {len(logged):,} of {len(sent_s):,} sent.")
    print(f"Opening the link took {opening_cpu_s:.2f} s of CPU. The count caught up at {ready_s:.0f} s.")
    print(*[f"differs from a replay: {name}" for name in faults] or ["The results equal a replay."], sep="\n")
    return int(bool(faults) or whole_from_s > _ALLOWED_S or logged != sorted(set(logged)))


if __name__ == "__main__":
    sys.exit(main())
