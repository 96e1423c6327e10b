"""Reaching a console as a browser does, and with a real one."""

import http.client
import json
import shutil
import struct
from contextlib import closing, contextmanager
from urllib.parse import urlencode, urlsplit

from tests.processes import PATIENCE_S

_QUIET = "gpu quic background-networking component-update sync"


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def launch():
    from playwright.sync_api import sync_playwright

    flags = ["--no-first-run", *(f"--disable-{name}" for name in _QUIET.split())]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=flags)


def request(url, path, headers=None, body=None):
    """The response to a GET, or with a body a POST, with its `body` read."""
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE_S)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        response.body = response.read()
        return response


def ask(url, name, **query):
    """An answer of the console's. Each of its pings gets its samples as `binary`."""
    response = request(url, f"/api/{name}?{urlencode(query)}")
    assert response.status == 200, response.body
    if "json" in response.getheader("Content-Type"):
        return json.loads(response.body)
    at = 4 + struct.unpack_from("<I", response.body)[0]
    answer = json.loads(response.body[4:at])
    for ping, bins in zip(answer["pings"], answer["bins"], strict=True):
        ping["binary"], at = response.body[at : at + bins], at + bins
    return answer
