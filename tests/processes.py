"""Real processes and sockets for the tests, and for the benchmarks that drive the product from outside."""

import csv
import json
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from acquisition.live.subscriber import Subscriber

PATIENCE_S = 200  # a first process compiles its kernels

# On Windows a signal from another process is a kill, and Ctrl-C needs a shared console. So there the command
# presses Ctrl-C on itself when a file appears.
_STOPPABLE = """
import os, runpy, signal, sys, threading, time

def watch(path):
    while not os.path.exists(path):
        time.sleep(0.02)
    signal.raise_signal(signal.SIGINT)

threading.Thread(target=watch, args=[sys.argv.pop(1)], daemon=True).start()
runpy.run_module("echocount", run_name="__main__", alter_sys=True)
"""


def wait_for(condition, what="the condition", timeout_s=PATIENCE_S):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def read_rows(folder):
    """The rows of a folder's intervals.csv."""
    with (Path(folder) / "intervals.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


class Command:
    """An echocount command in the background. It is killed on leaving the `with`, if it still runs."""

    def __init__(self, *args, **popen):
        # On Windows the sealer of a killed command holds these files for a moment longer.
        self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._out, self._err = Path(self._folder.name, "out"), Path(self._folder.name, "err")
        self._ctrl_c = Path(self._folder.name, "ctrl-c")
        start = ["-c", _STOPPABLE, self._ctrl_c] if sys.platform == "win32" else ["-m", "echocount"]
        with self._out.open("wb") as out, self._err.open("wb") as err:
            command = [sys.executable, *map(str, [*start, *args])]
            self.process = subprocess.Popen(command, **{"stdout": out, "stderr": err} | popen)

    @property
    def stdout(self):
        return self._out.read_text(encoding="utf-8")

    @property
    def stderr(self):
        return self._err.read_text(encoding="utf-8")

    def wait_for(self, condition, what="the condition"):
        """As `wait_for`, but fail at once if the process ends first."""

        def met():
            running = self.process.poll() is None
            value = condition()
            assert value or running, f"it ended before {what}: {self.stderr}"
            return value

        return wait_for(met, what)

    def first_line(self):
        self.wait_for(lambda: "\n" in self.stdout, "its first line")
        return self.stdout.splitlines()[0]

    def wait(self):
        assert self.process.wait(PATIENCE_S) == 0, self.stderr
        assert "Traceback" not in self.stderr, self.stderr

    def stop(self, number=signal.SIGTERM):
        if sys.platform == "win32":
            self._ctrl_c.touch()
        else:
            self.process.send_signal(number)
        self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        self._folder.cleanup()


class Acquire(Command):
    """A running `acquire`, and a subscriber to it. `heard` holds the fields of each message, by topic."""

    def __init__(self, profile, source, out, *args, publish="tcp://127.0.0.1:*", topics=("",), **popen):
        options = ("--profile", profile, "--source", source, "--out", out, "--publish", publish)
        super().__init__("acquire", *options, *args, **popen)
        self.heard = {topic: [] for topic in ("ping", "interval", "status", "event", "echogram", "school")}
        self.missed = dict.fromkeys(self.heard, 0)
        try:
            self.wait_for(lambda: "Ready." in self.stderr, "it was ready")
            self.endpoint = json.loads((Path(out) / "acquire.json").read_text())["publish"]
            self._subscriber = Subscriber(self.endpoint, [*topics, "status"])
            self.until(lambda: self.heard["status"], "a status")
        except BaseException:
            super().__exit__()
            raise

    def listen(self, timeout_s=0.0):
        while message := self._subscriber.receive(timeout_s):
            binary = {"binary": message.binary} if message.binary else {}
            self.heard[message.topic].append(message.fields | binary)
            self.missed[message.topic] += message.missed

    def until(self, condition, what="the condition"):
        """Listen until `condition()` is true."""
        return self.wait_for(lambda: self.listen() or condition(), what)

    def until_pings(self, count):
        self.until(lambda: len(self.heard["ping"]) >= count, f"{count} pings")

    def stop(self, number=signal.SIGTERM):
        super().stop(number)
        self.listen(0.2)

    def __exit__(self, *error):
        self._subscriber.close()
        super().__exit__()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def sounder_socket():
    """A listening socket for `acquire` to connect to, and its URL."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE_S)
        yield server, f"socket://127.0.0.1:{server.getsockname()[1]}"
