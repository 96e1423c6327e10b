"""Thirty days at 96 pings a minute through the real `acquire`, as fast as it takes them.

The pings are short, and come over TCP with a fix every ten seconds. One subscriber reads and one never does.
Exits 1 if a ping is lost, or if either process passes 300 MB or grows in memory or open files after warm-up.
"""

import argparse
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil
import zmq

from acquisition.counting.results import read_results
from acquisition.log.segment import JOURNAL, segment_numbers
from tests.processes import Acquire
from tests.robustness.rig import Sounder, hurry, sealer_of

LIMIT_MB, MAX_GROWTH = 300, 1.1
BATCH, SAMPLES = 500, 128
MAX_UNSEALED = 4  # at sea the sealer has minutes for each segment, so here the sounder waits for it

Sample = tuple[float, int]  # resident MB, and open files


def _sample(process: psutil.Process) -> Sample:
    files = process.num_fds() if hasattr(process, "num_fds") else process.num_handles()
    return process.memory_info().rss / 1e6, files


def _peak_mb(process: psutil.Process) -> float:
    """The kernel's own record, where there is one: sampling can miss a peak."""
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return 0.0


def _report(name: str, samples: list[Sample], peak_mb: float) -> bool:
    """Compare the last quarter of the run with the second. Returns whether it stayed flat and small."""
    quarter = len(samples) // 4
    early, late = samples[quarter : 2 * quarter], samples[-quarter:]
    early_mb, late_mb = (max(mb for mb, _ in part) for part in (early, late))
    early_files, late_files = (median(files for _, files in part) for part in (early, late))
    peak_mb = max(peak_mb, *(mb for mb, _ in samples))
    print(
        f"{name}: {early_mb:.0f} MB after warm-up, {late_mb:.0f} at the end "
        f"(ratio {late_mb / early_mb:.2f}), peak {peak_mb:.0f}; "
        f"open files {early_files:.0f}, then {late_files:.0f}"
    )
    return peak_mb < LIMIT_MB and late_mb < MAX_GROWTH * early_mb and late_files <= early_files + 2


def soak(cruise: Path, pings: int) -> bool:
    """Print the figures. Returns whether all is well."""
    with (
        Sounder(SAMPLES) as sounder,
        Acquire("cecs1975", sounder.url, cruise, topics=["event"]) as acquire,
        zmq.Context() as context,
        context.socket(zmq.SUB) as stalled,
    ):
        stalled.subscribe(b"ping")
        stalled.connect(acquire.endpoint)
        sounder.accept()

        def send() -> None:
            while sounder.sent < pings:
                if len(segment_numbers(cruise / "pings", (JOURNAL,))) > MAX_UNSEALED:
                    time.sleep(0.05)
                else:
                    sounder.send(min(BATCH, pings - sounder.sent))

        processes = {"loop": psutil.Process(acquire.process.pid), "sealer": sealer_of(acquire)}
        samples: dict[str, list[Sample]] = {name: [] for name in processes}
        started_s = time.perf_counter()
        sender = threading.Thread(target=send, daemon=True)
        sender.start()
        while sender.is_alive():
            time.sleep(0.02)
            acquire.listen()
            hurry(processes["sealer"])
            for name, process in processes.items():
                samples[name].append(_sample(process))
        acquire.until(lambda: acquire.heard["status"][-1]["pings"] >= pings, "the last ping")
        took_s = time.perf_counter() - started_s
        flat = [_report(name, samples[name], _peak_mb(process)) for name, process in processes.items()]
        acquire.stop()
        logged, losses = sounder.logged(cruise), acquire.heard["status"][-1]["losses"]
    counted = len(read_results(cruise, "picks"))
    print(f"{pings:,} pings sent in {took_s:.0f} s, {pings / 1.6 / took_s:,.0f} times real time")
    print(f"{len(logged):,} read back from the log, {counted:,} measured; losses: {losses}")
    return all(flat) and logged == list(range(pings)) and counted == pings and not any(losses.values())


def main() -> int:
    """Return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pings", type=int, default=4_200_000)
    with tempfile.TemporaryDirectory() as folder:
        return int(not soak(Path(folder, "cruise"), parser.parse_args().pings))


if __name__ == "__main__":
    sys.exit(main())
