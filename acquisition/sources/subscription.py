"""A Simrad sounder's UDP subscription. A process of its own listens, and its datagrams are decoded here."""

import pickle
import queue
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO

from acquisition.block import FRAME, Block, message_block
from acquisition.decode import make_decoder
from acquisition.sources.links import WAIT_S
from acquisition.subscription.joining import Report
from hw_config.settings import Settings

_RESTART_S = 1.0
_CLOSE_S = 5.0
_MAX_REPORTS = 64  # the rest wait in the listener


class SubscriptionSource:
    """`problem` says why the link is down. A listener that dies is started again."""

    def __init__(self, name: str, settings: Settings) -> None:
        self.problem: str | None = None
        self.arrived_s = 0.0
        self._name = name
        self._complaint: str | None = None
        self._reports: queue.Queue[Report | None] = queue.Queue(_MAX_REPORTS)
        self._process: subprocess.Popen[bytes] | None = None
        self._after_loss = False
        self._start()
        self._decoder = make_decoder(settings, live=True)

    @property
    def complaint(self) -> str | None:
        """What is wrong with the sounder's settings."""
        return self._complaint or self._decoder.refusal

    def read(self) -> list[Block]:
        """The blocks that have come, or none after a short wait."""
        if self._process is None and time.monotonic() >= self._started_s + _RESTART_S:
            self._start()
        try:
            report = self._reports.get(timeout=WAIT_S)
        except queue.Empty:
            return []
        if report is None:
            self._end()
            self.problem, self._after_loss = "the process that listens to it has died", True
            return []
        return self._decode(report)

    def nudge(self) -> None:
        """The link is silent: have the listener ask the sounder why."""
        self._say("")

    def close(self) -> list[Block]:
        """Log out. Returns the last blocks."""
        blocks: list[Block] = []
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.close()
            with suppress(queue.Empty):
                while report := self._reports.get(timeout=_CLOSE_S):
                    blocks += self._decode(report)
        self._end()
        return blocks

    def _decode(self, report: Report) -> list[Block]:
        self.problem, self._complaint = report.problem, report.complaint
        blocks = []
        for piece in report.pieces:
            self.arrived_s, self._after_loss = piece.arrived_s, self._after_loss or piece.after_loss
            for block in self._decoder.feed(piece.data, 0):
                if self._after_loss and len(block.pings):
                    block.pings["after_loss"][0], self._after_loss = True, False
                blocks.append(block)
        if report.losses:
            blocks.append(message_block(FRAME, 0, [], self._decoder.catalog))
            blocks[-1].losses = report.losses
        return blocks

    def _start(self) -> None:
        self._started_s = time.monotonic()
        # -P keeps a user's own modules in the current folder from hiding ours.
        command = [sys.executable, "-P", "-m", "acquisition.subscription.listener"]
        try:
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        except OSError as error:
            self.problem = f"no process can be started to listen to it: {error.strerror or error}"
            return
        self.problem = None
        self._say(self._name)
        threading.Thread(target=self._gather, args=(self._process.stdout,), name="ek80", daemon=True).start()

    def _say(self, line: str) -> None:
        with suppress(OSError):
            if self._process and self._process.stdin:
                self._process.stdin.write(f"{line}\n".encode())
                self._process.stdin.flush()

    def _gather(self, reports: IO[bytes]) -> None:
        with reports, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._reports.put(pickle.load(reports))
        self._reports.put(None)

    def _end(self) -> None:
        process, self._process = self._process, None
        if process and process.stdin:
            process.kill()
            process.wait()
            with suppress(OSError):
                process.stdin.close()
