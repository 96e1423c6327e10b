"""Asking the editor as its page does."""

import json
import queue
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlencode

import numpy as np

import echocount
from tests.console.browsing import request
from tests.processes import PATIENCE_S

JSON = {"Content-Type": "application/json"}


def get(url, name, **query):
    """An answer, with its arrays as numpy's."""
    response = request(url, f"/api/{name}?{urlencode(query)}")
    assert response.status == 200, response.body
    if "json" in response.getheader("Content-Type"):
        return json.loads(response.body)
    end = 4 + struct.unpack_from("<I", response.body)[0]

    def revive(fields):
        kind, offset, length = fields.get("array", (None, 0, 0))
        return np.frombuffer(response.body, kind, length, end + offset) if kind else fields

    return json.loads(response.body[4:end], object_hook=revive)


def post(url, name, **fields):
    response = request(url, f"/api/{name}", JSON, json.dumps(fields))
    assert response.status == 200, response.body
    return json.loads(response.body)


def until_counted(url):
    """The status, once the numbers are those of the edits."""
    status = get(url, "status")
    while status["counted"] != status["revision"]:
        assert not status["problem"], status["problem"]
        status = get(url, "status", seen=status["key"])
    return status


def iso(ms):
    return f"{np.datetime64(round(1000 * ms), 'us')}Z"


def box(first_ms, last_ms, top_m, bottom_m, time=iso):
    """The corners of a region."""
    corners = ((first_ms, top_m), (last_ms, top_m), (last_ms, bottom_m), (first_ms, bottom_m))
    return [[time(ms), depth_m] for ms, depth_m in corners]


@contextmanager
def editing(paths, out, **options):
    """The URL of an editor that runs in this process."""
    stop, urls = threading.Event(), queue.Queue()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(
            echocount.serve_review, paths, out, port=0, stop=stop, on_ready=urls.put, **options
        )
        running.add_done_callback(lambda _: urls.put(None))
        try:
            yield urls.get(timeout=PATIENCE_S) or running.result()
        finally:
            stop.set()
        running.result()
