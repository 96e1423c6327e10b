"""Latency beside a bare loop, the fastest pace with no loss, and start-up: `python -m benchmarks.live`.

Latency is from just before a ping's bytes are sent over loopback TCP to its `ping` message in another
process. The two loops take turns, so that both meet the same machine. Small segments keep the sealer busy.
"""

import argparse
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

import numpy as np
import psutil
import zmq

import echocount
from tests.processes import Acquire, Command, sounder_socket

SCENE = {
    "seabed": {"depth_m": 200},
    "sounder": {"samples": 4000, "ping_rate_hz": 1.6},
    "gps": {"enabled": False},
    "patch": {"layer": "seabed:0-30", "density": 0.1},
}
BROADBAND = {
    "seabed": {"depth_m": 200},
    "sounder": {"range_m": 250, "ping_rate_hz": 2},
    "channel": [{"frequency_hz": 1000 * khz, "data": "fm"} for khz in (38, 70, 120, 200, 333)],
    "patch": {"layer": "seabed:0-30", "density": 0.1},
}
TURN = 100


def frames(count):
    return [frame[1] for frame in echocount.emulator("cecs1975", SCENE, pings=count).frames()]


def attach(stack, server, endpoint):
    """The loop's link, and a subscriber to its pings."""
    link = stack.enter_context(server.accept()[0])
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    subscriber = stack.enter_context(zmq.Context.instance().socket(zmq.SUB))
    subscriber.rcvtimeo, subscriber.rcvhwm = 10_000, 0
    subscriber.subscribe("ping")
    subscriber.connect(endpoint)
    time.sleep(2)
    return link, subscriber


def start_ours(stack, folder, profile="cecs1975"):
    config = folder.with_suffix(".toml")
    config.write_text("[recording]\nsegment_mb = 4\n" if profile == "cecs1975" else "")
    server, url = stack.enter_context(sounder_socket())
    loop = stack.enter_context(Acquire(profile, url, folder, "--config", config, topics=()))
    return loop, *attach(stack, server, loop.endpoint)


def latency(scratch, pings):
    with ExitStack() as stack:
        loop, *ours = start_ours(stack, scratch / "latency")
        server, url = stack.enter_context(sounder_socket())
        command = [sys.executable, "-m", "benchmarks.bare_loop", url.rpartition(":")[2], scratch / "bare.log"]
        process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        stack.callback(process.kill)
        loops = {
            "echocount": ours,
            "bare loop": attach(stack, server, f"tcp://127.0.0.1:{int(process.stdout.readline())}"),
        }
        times_ms = {name: [] for name in loops}
        for first in range(0, len(pings), TURN):
            for name, (link, subscriber) in loops.items():
                for ping in pings[first : first + TURN]:
                    start = time.perf_counter()
                    link.sendall(ping)
                    subscriber.recv_multipart()
                    times_ms[name].append(1000 * (time.perf_counter() - start))
                    time.sleep(max(start + 0.01 - time.perf_counter(), 0))
        loop.stop()
    for name, values in times_ms.items():
        median, p99, worst = np.percentile(values, [50, 99, 100])
        print(
            f"{name:10} median {median:.3f} ms, p99 {p99:.3f} ms, most {worst:.3f} ms, of {len(values)} pings"
        )
    median, p99 = np.divide(*(np.percentile(values, [50, 99]) for values in times_ms.values()))
    print(f"Our median is {median:.2f} times the bare loop's, and our p99 {p99:.2f} times.")


def _round_of(packet):
    return int(packet.time_s * BROADBAND["sounder"]["ping_rate_hz"] + 1e-6)


def broadband(scratch, rounds):
    """Whether the work on one round of pings is done before the next comes, once the window is full."""
    packets = echocount.emulator("ek80", BROADBAND, pings=rounds).packets()
    made = [b"".join(each.data for each in group) for _, group in groupby(packets, _round_of)]
    period_s, busy_s = 1 / BROADBAND["sounder"]["ping_rate_hz"], []
    with ExitStack() as stack:
        loop, link, subscriber = start_ours(stack, scratch / "broadband", "ek80")
        process, channels = psutil.Process(loop.process.pid), len(BROADBAND["channel"])
        times_ms = []
        for data in made:
            start, used_s = time.perf_counter(), sum(process.cpu_times()[:2])
            link.sendall(data)
            for _ in range(channels):
                subscriber.recv_multipart()
            times_ms.append(1000 * (time.perf_counter() - start))
            time.sleep(max(start + period_s - time.perf_counter(), 0))
            busy_s.append(sum(process.cpu_times()[:2]) - used_s)
        loop.stop()
    print(
        f"{channels} broadband channels send {len(made[-1]) / 1e6:.1f} MB every {period_s:g} s. The last is "
        f"published after a median of {np.median(times_ms):.0f} ms, and at most {max(times_ms):.0f}. The "
        f"loop works for {np.mean(busy_s) / period_s:.0%} of a round, at most {max(busy_s) / period_s:.0%}."
    )


def sustain(scratch, pings, rate_hz):
    with ExitStack() as stack:
        loop, link, subscriber = start_ours(stack, scratch / "sustain")
        start, heard = time.perf_counter(), 0
        for k, ping in enumerate(pings):
            time.sleep(max(start + k / rate_hz - time.perf_counter(), 0))
            link.sendall(ping)
        sent = time.perf_counter()
        while heard < len(pings) and subscriber.poll(2000):
            heard += bool(subscriber.recv_multipart())
        loop.until(lambda: loop.heard["status"][-1]["pings"] == len(pings))
        p99_ms = max(status["latency_ms"]["p99"] or 0 for status in loop.heard["status"])
        loop.stop()
    logged = sum(1 for _ in echocount.read_pings(scratch / "sustain"))
    print(
        f"Sent {len(pings)} pings at {len(pings) / (sent - start):.0f} a second: "
        f"{heard} published, {logged} logged. "
        f"The loop's own worst p99 was {p99_ms:.2f} ms."
    )


def start_up(scratch):
    def seconds(*args, until=None):
        start = time.perf_counter()
        with Command(*args) as command:
            command.wait_for(lambda: until in command.stderr) if until else command.process.wait()
            return time.perf_counter() - start

    def empty():
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", ""], check=True)
        return time.perf_counter() - start

    with sounder_socket() as (_, url):
        acquire = (
            "acquire",
            "--profile",
            "cecs1975",
            "--source",
            url,
            "--publish",
            "tcp://127.0.0.1:*",
            "--out",
        )
        ready_s = np.median([seconds(*acquire, scratch / f"start{k}", until="Ready") for k in range(5)])
    help_s, python_s = (np.median([job() for _ in range(5)]) for job in (lambda: seconds("--help"), empty))
    print(
        f"Python alone starts in {python_s:.2f} s, --help answers in {help_s:.2f} s, "
        f"acquire is ready in {ready_s:.2f} s."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pings", type=int, default=3000, help="for each loop, at 100 a second")
    parser.add_argument("--rate", type=float, default=2000, help="pings a second to sustain for ten seconds")
    args = parser.parse_args()
    pings = frames(max(args.pings, round(10 * args.rate)))
    with tempfile.TemporaryDirectory() as scratch:
        latency(Path(scratch), pings[: args.pings])
        sustain(Path(scratch), pings, args.rate)
        broadband(Path(scratch), 80)
        start_up(Path(scratch))


if __name__ == "__main__":
    main()
