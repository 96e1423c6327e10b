"""What the terminal, or the file that stands in for it, can take."""

import logging
import os
import sys
from typing import TextIO

_VIRTUAL_TERMINAL = 0x4  # the mode in which a Windows console obeys escape codes


def prepare_streams() -> None:
    """Write UTF-8 to a file or pipe, where Windows would use a code page that lacks most letters."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="replace")


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)  # looked up each time, as a progress bar replaces it


def show_waits() -> None:
    """Print what the library logs, which is only what it is waiting for."""
    logger = logging.getLogger("echocount")
    logger.setLevel(logging.INFO)
    logger.handlers = [_Saying()]


def obeys_escapes(stream: TextIO) -> bool:
    """Whether escape codes colour the text here. A console older than Windows 10's would print them."""
    if not stream.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    if sys.platform == "win32":
        import ctypes
        import msvcrt
        from ctypes import wintypes

        console, mode = wintypes.HANDLE(msvcrt.get_osfhandle(stream.fileno())), wintypes.DWORD()
        system = ctypes.windll.kernel32
        return bool(
            system.GetConsoleMode(console, ctypes.byref(mode))
            and system.SetConsoleMode(console, mode.value | _VIRTUAL_TERMINAL)
        )
    return True
