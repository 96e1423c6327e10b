"""Commands as in `processes`, but forked from a server that has loaded the modules and the kernels."""

import multiprocessing
import os
import tempfile
from pathlib import Path

from tests import processes


class _Fork:
    """A process from the fork server, with as much of Popen as `Command` uses."""

    def __init__(self, *arguments):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.forked", "tests.warm"])
        self._process = context.Process(target=_run_warm, args=arguments)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout_s=None):
        self._process.join(timeout_s)
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


def _run_warm(*arguments):
    from tests import warm

    warm.run(*arguments)


class Command(processes.Command):
    """The real command in a process of its own, but forked where that saves its seconds of loading."""

    def __init__(self, *args, loading_s=0.0, **popen):
        """`loading_s` stands in for a compile: the count of a forked `acquire` starts that much later."""
        if popen or "forkserver" not in multiprocessing.get_all_start_methods():
            super().__init__(*args, **popen)
            return
        self._folder = tempfile.TemporaryDirectory()
        self._out, self._err = Path(self._folder.name, "out"), Path(self._folder.name, "err")
        self._out.touch()
        self._err.touch()
        self.process = _Fork(list(map(str, args)), self._out, self._err, loading_s)


class Acquire(processes.Acquire, Command):
    """A running `acquire`, started in that way."""
