"""Imported by the fork server, so that each `acquire` forked from it has its modules and kernels loaded."""

import importlib
import os
import subprocess
import sys
import time
import traceback
from pathlib import Path
from types import SimpleNamespace

import echocount
from acquisition.live.loop import warm_up
from acquisition.live.publisher import Publisher
from acquisition.live.results import catching_up
from acquisition.log import keeper, sealer
from echocount.cli import main


def run(arguments, out_path, err_path, loading_s):
    """Be the command."""
    for stream, path in ((sys.stdout, out_path), (sys.stderr, err_path)):
        os.dup2(os.open(path, os.O_WRONLY), stream.fileno())
    sys.argv = ["echocount", *arguments]
    if arguments[0] == "acquire":
        _fork_sealer()
        catching_up.warm_up = lambda *given: time.sleep(loading_s) or warm_up(*given)
    main()


def _fork_sealer():
    """Fork the first sealer too, while this process has no threads. It waits to be told its folder."""
    reader, writer = os.pipe()
    if not (pid := os.fork()):
        os.close(writer)
        os.dup2(reader, 0)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os.closerange(3, 256)
        sys.stdin = os.fdopen(0)
        try:
            if folder := sys.stdin.readline().strip():
                sealer.main(Path(folder))
            os._exit(0)
        finally:
            traceback.print_exc()
            os._exit(1)
    os.close(reader)

    class Forked(subprocess.Popen):
        def _execute_child(self, command, *rest):
            keeper.subprocess = subprocess  # any later one is started in the usual way
            os.write(writer, f"{command[-1]}\n".encode())
            os.dup2(writer, self.stdin.fileno(), inheritable=False)
            os.close(writer)
            self.pid = pid

    keeper.subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": Forked})


def _load():
    import zmq

    settings = echocount.settings("cecs1975")
    with zmq.Context() as context:
        publisher = Publisher(context, "inproc://warm", settings.output.layers)
        warm_up(settings, publisher)
        publisher.close()
    for name in ("acquisition.live.results.ledger", "echocount.core.acquiring"):
        importlib.import_module(name)


_load()
