"""Give each decoder a million changed frames, with its kernels compiled to check every index.

A finding is an exception, a read out of bounds, or a ping that points outside its bytes. Each is printed
once, with the session that shows it, and the exit status is then 1. --planted first puts a fault into a copy
of a decoder, to show that it is found. `benchmarks.fuzz.guided` also fuzzes the counting and the journal.
"""

import argparse
import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from itertools import count, islice
from pathlib import Path
from random import Random
from typing import Any

from benchmarks.fuzz.frames import DECODERS

TARGETS = (*DECODERS, "nmea", "subscription")

_SESSION_INPUTS = 2000
# A module, a check in it, and the same check a little too lax.
_PLANTED = {
    "open-echo": ("open_echo", "if end > len(data) or", "if end > len(data) + 1 or"),
    "ping1d": ("ping_protocol", "if body > len(data):", "if body > len(data) + 3:"),
    "ek80": ("simrad_frames", "(size - _RAW3_FIELDS) // sample_bytes)", "size // sample_bytes)"),
}


def _plant(target: str, folder: Path) -> None:
    """Have the decoders import a faulty copy of one of their modules."""
    name, sound, faulty = _PLANTED[target]
    package = importlib.util.find_spec("acquisition.decode")
    assert package and package.submodule_search_locations and package.loader
    source = Path(package.submodule_search_locations[0], f"{name}.py").read_text(encoding="utf-8")
    assert sound in source, f"{name}.py has changed, so the fault must be planted elsewhere"
    (folder / f"{name}.py").write_text(source.replace(sound, faulty), encoding="utf-8")
    package.submodule_search_locations.insert(0, str(folder))
    sys.modules[package.name] = module = importlib.util.module_from_spec(package)
    package.loader.exec_module(module)


def _fuzz(target: str, seeds: list[Any], options: argparse.Namespace) -> bool:
    """In the child process. Returns whether anything was found."""
    from benchmarks.fuzz.targets import session_of  # only now, as it imports the decoders

    warnings.simplefilter("ignore")
    inputs, fruitful, places, began_s = 0, 0, set(), time.process_time()
    for session in count(options.seed * 10**6) if options.session is None else [options.session]:
        rng = Random(session)
        try:
            for gave in islice(session_of(target, rng.choice(seeds), rng), _SESSION_INPUTS):
                inputs, fruitful = inputs + 1, fruitful + gave
        except Exception as error:
            inputs, last = inputs + 1, traceback.extract_tb(error.__traceback__)[-1]
            if (place := (type(error), last.filename, last.lineno)) not in places:
                places.add(place)
                print(f"{target}: FOUND after {inputs:,} inputs. See it again with --session {session}.")
                traceback.print_exc(-4, sys.stdout)
        if inputs >= options.inputs or (places and options.planted):
            break
    print(
        f"{target}: {len(places) or 'nothing'} found in {inputs:,} inputs, of which "
        f"{fruitful / max(inputs, 1):.0%} gave a {'position' if target == 'nmea' else 'ping'}; "
        f"{time.process_time() - began_s:.0f} s of CPU"
    )
    return bool(places)


def main() -> int:
    """Fuzz each target in a process of its own, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "targets", nargs="*", metavar="TARGET", help=f"of {', '.join(TARGETS)}; by default all"
    )
    parser.add_argument("--inputs", type=int, default=1_000_000, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--session", type=int, help="run only this one, as named in a finding")
    parser.add_argument("--planted", action="store_true", help=f"for {', '.join(_PLANTED)}")
    parser.add_argument("--python", action="store_true", help="run the kernels as Python, to trace a finding")
    options = parser.parse_args()
    known = tuple(_PLANTED) if options.planted else TARGETS
    if unknown := set(options.targets) - set(known):
        parser.error(f"there is no such target as {min(unknown)}")
    from benchmarks.fuzz.seeds import seeds

    failed = False
    for target in options.targets or known:
        mode = {"NUMBA_DISABLE_JIT" if options.python else "NUMBA_BOUNDSCHECK": "1"}
        job = pickle.dumps((target, [tuple(own) for own in seeds(target)], options))
        command = [sys.executable, "-m", "benchmarks.fuzz", "--child"]
        if (status := subprocess.run(command, input=job, env=os.environ | mode).returncode) not in (0, 1):
            print(f"{target}: FOUND a crash, with exit status {status}", flush=True)
        failed |= status != 0
    return int(failed)


def _child() -> int:
    target, seeds, options = pickle.load(sys.stdin.buffer)
    with tempfile.TemporaryDirectory(prefix="echocount-fuzz-") as folder:
        if options.planted:
            os.environ["NUMBA_CACHE_DIR"] = folder
            _plant(target, Path(folder))
        return int(_fuzz(target, seeds, options))


if __name__ == "__main__":
    sys.exit(_child() if sys.argv[1:] == ["--child"] else main())
