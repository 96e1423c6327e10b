"""Where compiled kernels are kept, and how to go on while one is not yet compiled.

Numba has no public hooks for either, so this module reaches into its dispatchers.
"""

import os
import re
import shutil
import stat
import sys
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import get_host_cpu_features

CHECKED = os.environ.get("NUMBA_BOUNDSCHECK", "0") != "0"

_ROOT = Path(__file__).parent.parent
_INSTALLED = _ROOT / "dsp" / "compiled"  # filled by setup.py
_IMPORT = re.compile(rb"^from ((?:dsp|acquisition|hw_config)[\w.]*) import", re.MULTILINE)

_thread = threading.local()
_put_off: dict[Any, tuple[Any, ...]] = {}  # kernels that have run as Python, with their arguments' types


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A module's source, and the modules of ours that it takes names from."""
    source = path.read_bytes()
    named = (_ROOT.joinpath(*name.decode().split(".")).with_suffix(".py") for name in _IMPORT.findall(source))
    return source, [module for module in named if module.is_file()]


def _homes() -> Iterator[Path]:
    """The folders in which a cache may go, the best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(__file__).parent / "__pycache__"
    with suppress(RuntimeError):  # a service's user may have no home
        yield Path("~/.cache/echocount").expanduser()
    if hasattr(os, "getuid"):
        with suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"echocount-{os.getuid()}")
            folder.mkdir(0o700, exist_ok=True)
            # A cache is code, so nobody else may be able to write to it.
            found = folder.lstat()
            if found.st_uid == os.getuid() and found.st_mode & ~stat.S_ISGID == stat.S_IFDIR | 0o700:
                yield folder


@cache
def _machine() -> bytes:
    """All besides our source that a compiled kernel depends on."""
    processor = (llvm.get_process_triple(), llvm.get_host_cpu_name(), get_host_cpu_features())
    return repr((numba.__version__, sys.version_info[:2], processor, CHECKED)).encode()


@cache
def _cache_folder(module: Path) -> Path | None:
    """A cache named after a module and all that it imports, as Numba misses a change in another file."""
    sources = [module]
    for path in sources:
        sources += [imported for imported in _read(path)[1] if imported not in sources]
    name = f"kernels-{zlib.crc32(b''.join(_read(path)[0] for path in sources) + _machine()):08x}"
    for home in _homes():
        with suppress(OSError):
            (home / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=home / name).close()
            if not os.environ.get("NUMBA_CACHE_DIR"):
                _stock(home / name, _INSTALLED / name)
            return home / name
    return None


def _stock(folder: Path, installed: Path) -> None:
    """Give a cache what it lacks of the kernels that were compiled on installing."""
    with suppress(OSError):
        for path in sorted(installed.iterdir()):  # a kernel's code, .nbc, before its index, .nbi
            if not (folder / path.name).exists():
                shutil.copyfile(path, folder / f"{path.name}.{os.getpid()}").replace(folder / path.name)


class _Place:
    """Where to keep a kernel. Numba would go by its source's path and date, which installing changes."""

    def __init__(self, function: Any) -> None:
        self._code = function.__code__

    @classmethod
    def from_function(cls, function: Any, _: str) -> "_Place":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(_cache_folder(Path(self._code.co_filename)))

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return str(self._code.co_firstlineno)


class _Cache(FunctionCache):
    """A cache whose full disk, or whose file cut short by a power cut, costs only a compile."""

    _impl_class: Any = type("_Placed", (CompileResultCacheImpl,), {"_locator_classes": [_Place]})

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # it reads the index first, which may be damaged and beyond repair
            super().save_overload(sig, data)


def keep_compiled(kernel: Any) -> None:
    """Give a kernel a cache on the disk, if any folder can be written."""
    if _cache_folder(Path(kernel.py_func.__code__.co_filename)):
        kernel._cache = _Cache(kernel.py_func)


def needs_compiling(kernel: Any) -> bool:
    """Whether a kernel is not loaded, and has a cache on the disk that lacks it."""
    if not hasattr(kernel, "signatures") or kernel.signatures:  # with no JIT it is a plain function
        return False
    folder = kernel.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*.{kernel.__name__}-*.nbi"))


def allow_putting_off(kernel: Any) -> None:
    """Let a kernel obey `without_waiting`. Once it is compiled, this costs its calls nothing."""
    compile_now = kernel._compile_for_args

    def as_python(*args: Any) -> Any:
        with np.errstate(all="ignore"):  # as compiled code, which wraps and overflows in silence
            return kernel.py_func(*args)

    def compile_or_not(*args: Any, **named: Any) -> Callable[..., Any]:
        if not getattr(_thread, "hurried", False):
            return compile_now(*args, **named)
        if kernel not in _put_off:
            _put_off[kernel] = tuple(map(numba.typeof, args))
        return as_python

    kernel._compile_for_args = compile_or_not


@contextmanager
def without_waiting() -> Iterator[None]:
    """On this thread, run as Python any kernel that is not yet loaded. That is slow, but starts at once."""
    before, _thread.hurried = getattr(_thread, "hurried", False), True
    try:
        yield
    finally:
        _thread.hurried = before


def compile_put_off() -> None:
    """Compile or load the kernels that have run as Python, on whatever thread."""
    while _put_off:
        kernel, types = _put_off.popitem()
        kernel.compile(types)
