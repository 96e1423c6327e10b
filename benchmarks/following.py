"""Catching up with a followed folder of many files, and idling in it: `python -m benchmarks.following`.

The baselines are a replay of the same files on one core, and `acquire` on a folder of one file and on a
silent socket. Start-up is left out of each. Processor time is that of the loop's or the replay's process.
"""

import argparse
import tempfile
import time
from pathlib import Path

import psutil

import echocount
from tests.processes import Acquire, sounder_socket

SCENE = {"sounder": {"samples": 1000}}
IDLE_S = 20


def write_files(folder, files, pings):
    """Consecutive files of so many pings, each with its configuration."""
    folder.mkdir()
    run = echocount.emulator("ek60", SCENE, pings=files * pings)
    data, number = [], 0
    for packet in run.packets():
        data.append(packet.data)
        if packet.ping + 1 == (number + 1) * pings:
            (folder / f"survey-{number:05}.raw").write_bytes(b"".join(data))
            data, number = [run.configuration(packet.time_s).data], number + 1


def clocks(process):
    times = process.cpu_times()
    return time.perf_counter(), times.user + times.system


def since(start, process):
    return [now - then for now, then in zip(clocks(process), start, strict=True)]


def idle_shares(loops):
    """The share of a core that each uses, over the same seconds."""
    processes = [psutil.Process(loop.process.pid) for loop in loops]
    time.sleep(6)
    starts = [clocks(process) for process in processes]
    time.sleep(IDLE_S)
    return [cpu_s / wall_s for wall_s, cpu_s in map(since, starts, processes)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=5000)
    parser.add_argument("--pings", type=int, default=20, help="in each file")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, sounder_socket() as (_, url):
        scratch, total = Path(name), args.files * args.pings
        write_files(scratch / "made", args.files, args.pings)
        write_files(scratch / "one", 1, args.pings)
        echocount.replay(scratch / "one", scratch / "warm")
        start = clocks(psutil.Process())
        echocount.replay(scratch / "made", scratch / "replayed", jobs=1)
        replay = since(start, psutil.Process())

        with Acquire("ek60", scratch / "sounder", scratch / "cruise", topics=()) as many:
            process = psutil.Process(many.process.pid)
            start = clocks(process)
            (scratch / "made").rename(scratch / "sounder")
            while many.heard["status"][-1]["pings"] < total:
                many.listen(0.1)
            followed = since(start, process)
            for label, (wall_s, cpu_s) in (("replay", replay), ("acquire", followed)):
                rate = args.files / wall_s
                print(f"{label:8} {rate:5.0f} files a second: {wall_s:.1f} s, {cpu_s:.1f} s of processor")
            print(
                f"acquire has {replay[0] / followed[0]:.2f} of replay's speed, "
                f"or {replay[1] / followed[1]:.2f} by processor time."
            )
            with (
                Acquire("ek60", scratch / "one", scratch / "b", topics=()) as one,
                Acquire("ek60", url, scratch / "c", topics=()) as silent,
            ):
                shares = idle_shares([many, one, silent])
            many.stop()
        print(
            "Idle, of one core: {:.2%} in this folder, {:.2%} in a folder of one, {:.2%} on a socket.".format(
                *shares
            )
        )
        tables = [(scratch / folder / "intervals.csv").read_bytes() for folder in ("cruise", "replayed")]
        assert tables[0] == tables[1], "the followed folder's results differ from its replay's"


if __name__ == "__main__":
    main()
