"""A sounder whose every ping can be told apart, and the checks that each robustness test ends with."""

import socket
import tempfile
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import psutil

import echocount
from acquisition.replay.parts import log_parts
from acquisition.wire import adc, nmea
from tests.forked import Command

START = datetime(2025, 6, 1, 23, 55, tzinfo=UTC)
PERIOD_US = 625_000  # 96 pings a minute
_START_US = round(START.timestamp()) * 10**6
_TRACES = 61
_FIX_EVERY = 16


class Pings:
    """ADC frames by number, over a seabed with fish on it. A ping's time stamp gives its number back."""

    def __init__(self, samples=400):
        rng = np.random.default_rng(1)
        self.traces = rng.integers(0, 12, (_TRACES, samples)).astype("<u2")
        seabed = samples * 3 // 4
        self.traces[:, seabed : seabed + 16] = 8191
        for trace in self.traces[::2]:
            at = seabed - rng.integers(12, 40)
            trace[at : at + 4] = rng.integers(700, 2000)
        self._payloads = [trace.tobytes() for trace in self.traces]

    def frames(self, first, count=1):
        """Pings from number `first` on, and a fix every ten seconds from a ship that steams east."""
        parts = []
        for number in range(first, first + count):
            counter, clock_us = number + number // _FIX_EVERY, _START_US + number * PERIOD_US
            if number % _FIX_EVERY == 0:
                when = START + timedelta(microseconds=number * PERIOD_US)
                parts.append(adc.nmea_frame(nmea.gga(when, (45.0, number * 4e-5)), counter, clock_us))
            payload = self._payloads[number % _TRACES]
            parts.append(adc.frame(adc.SAMPLES, payload, counter + 1, clock_us, 100_000))
        return b"".join(parts)

    def logged(self, cruise, first_segment=0):
        """The numbers of the pings in a log, each checked sample by sample against what was sent."""
        found = [np.empty(0, np.int64)]
        for part in log_parts(Path(cruise) / "pings", first_segment):
            for block in opened.blocks if (opened := part.open()) else ():
                numbers = (block.pings["time_ns"] // 1000 - _START_US) // PERIOD_US
                where = block.pings["samples_at"][:, np.newaxis] + np.arange(self.traces[0].nbytes)
                assert (block.data[where].view("<u2") == self.traces[numbers % _TRACES]).all(), part.paths
                found.append(numbers)
        return np.concatenate(found).tolist()


def published(acquire):
    """The numbers of the pings that an `Acquire` has been heard to publish."""
    period = timedelta(microseconds=PERIOD_US)
    return [(datetime.fromisoformat(ping["time"]) - START) // period for ping in acquire.heard["ping"]]


def starting(source, cruise, *flags, profile="cecs1975", **how):
    """An `acquire` that nobody waits for."""
    where = ("--source", source, "--out", cruise, "--publish", "tcp://127.0.0.1:*")
    return Command("acquire", "--profile", profile, *where, *flags, **how)


class Sounder(Pings):
    """Serves its pings over TCP to whoever connected last: on request, or steadily while `flowing` is set."""

    def __init__(self, samples=400):
        super().__init__(samples)
        self.sent, self.flowing = 0, threading.Event()
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(200)
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._client, self._closed, self._sending = None, False, threading.Lock()
        self._thread = threading.Thread(target=self._flow, daemon=True)
        self._thread.start()

    def accept(self):
        """Take the newest connection. Older ones are from processes that were killed."""
        self.unplug()
        self._client = self._server.accept()[0]
        self._server.setblocking(False)
        with suppress(BlockingIOError):
            while True:
                older, self._client = self._client, self._server.accept()[0]
                older.close()
        self._server.settimeout(200)
        self._client.settimeout(200)

    def pause(self):
        """Stop the flow, and wait for the ping that is being sent."""
        with self._sending:
            self.flowing.clear()

    def unplug(self):
        if self._client:
            self._client.close()

    def send(self, count):
        first, self.sent = self.sent, self.sent + count
        self.write(self.frames(first, count))

    def write(self, data):
        self._client.sendall(data)

    def _flow(self):
        while not self._closed:
            if self.flowing.wait(0.1):
                with self._sending, suppress(OSError):
                    self.send(int(self.flowing.is_set()))
                time.sleep(0.003)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._closed = True
        self.unplug()
        self._thread.join()
        self._server.close()


def recording(folder, **settings):
    """The flags for `[recording]` settings, and intervals short enough to make many rows."""
    path = Path(folder) / "recording.toml"
    lines = [f"{name} = {value}" for name, value in ({"warn_hours": 0} | settings).items()]
    path.write_text("\n".join(["[recording]", *lines, "[output]", 'interval = "10s"']), encoding="utf-8")
    return "--config", path


def sealer_of(acquire):
    """The sealing process of an `Acquire`, once it has a live one."""

    def find():
        for child in psutil.Process(acquire.process.pid).children():
            with suppress(psutil.Error):
                # A forked one has its parent's command line.
                if "acquisition.log.sealer" in child.cmdline() or child.cmdline() == child.parent().cmdline():
                    return child
        return None

    return acquire.until(find, "a sealer")


def hurry(sealer):
    """Undo the sealer's low priority where that is allowed, as days of its work are to be done in minutes."""
    with suppress(psutil.Error):
        sealer.nice(psutil.Process().nice())


def alarms(acquire):
    """The alarms in the last status."""
    return acquire.heard["status"][-1]["alarms"]


def next_status(acquire):
    """A status that was made after this call."""
    acquire.listen()
    count = len(acquire.heard["status"])
    acquire.until(lambda: len(acquire.heard["status"]) > count + 1, "a new status")
    return acquire.heard["status"][-1]


def differences_from_replay(cruise):
    """The result files of a cruise that are not, byte for byte, those that a replay of its log gives."""
    with tempfile.TemporaryDirectory() as out:
        problems = echocount.replay(cruise, out).problems
        names = ("intervals.csv", "results/picks.bin", "results/sizes.bin")
        return problems + [n for n in names if Path(cruise, n).read_bytes() != Path(out, n).read_bytes()]
