"""Tell one state of the counting code from another. The version number does not change with every edit."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

_COUNTING_CODE = ("acquisition", "dsp", "hw_config")


@cache
def code_digest() -> str:
    """Of the source of all that can change a count. It is the same on Windows and Linux."""
    digest, root = hashlib.sha256(), Path(__file__).parents[2]
    sources = (path for name in _COUNTING_CODE for path in (root / name).rglob("*.py"))
    for path in sorted(sources, key=Path.as_posix):
        with suppress(OSError):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
