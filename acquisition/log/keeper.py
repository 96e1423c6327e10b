"""The thread that does all the waiting for the disk, and keeps the sealing process alive."""

import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

SYNC_EVERY_S = 0.25
_RESTART_AFTER_S = 1.0
_LAST_SEAL_S = 60.0


def _nothing() -> None:
    pass


class Keeper:
    """Runs chores in order, and syncs the journal in between. `failure` is the last sync's error, if any."""

    def __init__(self, folder: Path) -> None:
        self.failure: OSError | None = None
        self.sealer_restarts = 0
        self.written = False
        self.waits_s = deque[float](maxlen=100)  # the disk's slow answers, for the loop to take
        self._folder, self._closed_up_to = folder, 0
        self._journal: int | None = None
        self._sealer: subprocess.Popen[bytes] | None = None
        self._started_s = -_RESTART_AFTER_S
        self._chores: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="log keeper", daemon=True)
        self._thread.start()

    def later(self, chore: Callable[[], None]) -> None:
        """Do something slow, after all that was asked before."""
        self._chores.put(chore)

    def note_wait(self, began_s: float) -> None:
        """The disk has answered what was asked of it at `began_s`."""
        if (wait_s := time.monotonic() - began_s) > SYNC_EVERY_S:
            self.waits_s.append(wait_s)

    def switch(self, journal: int | None, closed_up_to: int) -> None:
        """Sync and close the journal in hand, have segments up to a number sealed, and look after another."""

        def chore() -> None:
            old, self._journal = self._journal, journal
            try:
                if old is not None:
                    os.fsync(old)
            finally:
                if old is not None:
                    os.close(old)
                self._closed_up_to, self.written = closed_up_to, True
                self._tell_sealer()

        self.later(chore)

    def close(self) -> None:
        """Finish the chores, and wait for the last segment to be sealed."""
        self._chores.put(None)
        self._thread.join()
        for _ in range(2):
            self._started_s = -_RESTART_AFTER_S
            self._mind_sealer()
            with suppress(subprocess.TimeoutExpired, OSError):
                if self._sealer:
                    self._sealer.communicate(b"\n", timeout=_LAST_SEAL_S)
            if self._sealer is None or self._sealer.returncode in (0, None):
                return

    def _work(self) -> None:
        if hasattr(signal, "pthread_sigmask"):
            # The sealer inherits this, and so is safe from Ctrl-C even while it starts.
            signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM, signal.SIGHUP))
        while True:
            try:
                chore = self._chores.get(timeout=SYNC_EVERY_S)
            except queue.Empty:
                chore = _nothing
            if chore is None:
                return
            began_s = time.monotonic()
            try:
                chore()
                if self._journal is not None and self.written:
                    self.written = False
                    os.fsync(self._journal)
            except OSError as error:
                self.failure = error
            self.note_wait(began_s)
            self._mind_sealer()

    def _mind_sealer(self) -> None:
        if (
            self._sealer and self._sealer.poll() is None
        ) or time.monotonic() < self._started_s + _RESTART_AFTER_S:
            return
        self._started_s = time.monotonic()
        dead, self._sealer = self._sealer, None
        with suppress(OSError):
            if dead:
                self.sealer_restarts += 1
                dead.communicate()
        # -P keeps a user's own modules in the current folder from hiding ours.
        command = [sys.executable, "-P", "-m", "acquisition.log.sealer", str(self._folder)]
        with suppress(OSError):
            self._sealer = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0
            )
            self._tell_sealer()

    def _tell_sealer(self) -> None:
        with suppress(OSError, ValueError):
            if self._sealer and self._sealer.stdin:
                self._sealer.stdin.write(b"%d\n" % self._closed_up_to)
