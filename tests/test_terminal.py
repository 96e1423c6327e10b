"""Output that is redirected, and terminals that know no escape codes."""

import os
import subprocess
import sys
from contextlib import suppress

import pytest

ALARM = """
from echocount.cli.aboard.printer import Printer
printer = Printer()
printer.hear("event", dict(kind="alarm", alarm="link", active=True, time="2024-06-01T12:00:00", text="Down"))
printer.close()
"""


def test_redirected_output_is_utf8_whatever_the_code_page(tmp_path):
    # On Windows the code page is enough. Elsewhere these variables give an encoding as narrow.
    narrow = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    code = "from echocount.cli import app, main\napp.command('info')(lambda: print('\\u03c8 \\u0141'))\n"
    code += "app.registered_groups.clear()\nmain()"
    done = subprocess.run([sys.executable, "-c", code, "info"], env=os.environ | narrow, capture_output=True)
    assert done.stdout.strip() == "ψ Ł".encode(), done.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("term", "coloured"), [("xterm", True), ("dumb", False)])
def test_an_alarm_is_coloured_only_where_the_terminal_can(term, coloured):
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": term, "NO_COLOR": ""}
    subprocess.run([sys.executable, "-c", ALARM], stderr=theirs, env=environment, check=True)
    os.close(theirs)
    shown = b""
    with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while more := terminal.read(1000):
            shown += more
    assert b"ALARM 12:00:00: Down" in shown and b"\a" in shown
    assert (b"\x1b" in shown) == coloured


@pytest.mark.skipif(os.name != "nt", reason="needs Windows")
def test_a_windows_device_that_refuses_the_mode_gets_no_escape_codes():
    from echocount.cli.terminal import obeys_escapes

    with open(os.devnull, "w") as device:  # noqa: PTH123
        assert device.isatty() and not obeys_escapes(device)
