"""Imported by the fork server, so that each `acquire` forked from it has its modules and kernels loaded."""

import importlib
import os
import sys

import echocount
from acquisition.live.loop import warm_up
from acquisition.live.publisher import Publisher
from echocount.cli import main


def run(arguments, out_path, err_path):
    """Be the command."""
    for stream, path in ((sys.stdout, out_path), (sys.stderr, err_path)):
        os.dup2(os.open(path, os.O_WRONLY), stream.fileno())
    sys.argv = ["echocount", *arguments]
    main()


def _load():
    import zmq

    settings = echocount.settings("cecs1975")
    with zmq.Context() as context:
        publisher = Publisher(context, "inproc://warm", settings.output.layers)
        warm_up(settings, publisher)
        publisher.close()
    for name in ("acquisition.live.results.ledger", "acquisition.log.sealed", "echocount.core.acquiring"):
        importlib.import_module(name)


_load()
