"""Fuzz every parser of `acquire` with atheris, and the counting and publishing behind it.

Kernels do not check bounds, so here they run as plain Python, which does. An input is a list of frames whose
lengths and checksums are put right, so that a change gets past them. With --compiled the kernels are compiled
with Numba's index checks: many more inputs, but guided only by the Python around the kernels.
Exits 1 if anything is found, and leaves the input that shows it in --keep. Needs `pip install atheris`.
"""

import argparse
import importlib.util
import inspect
import json
import math
import os
import random
import re
import struct
import subprocess
import sys
import tempfile
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from benchmarks.fuzz.frames import DECODERS, OPEN_ECHO_SAMPLES, bodies, frame
from benchmarks.fuzz.mutation import EXTREMES

TARGETS = (*DECODERS, "xml", "nmea", "journal", "control")

_WITHOUT_KERNELS = (
    "decode.ek60",
    "decode.ek80",
    "decode.simrad",
    "decode.simrad_xml",
    "log.journal",
    "live.control",
    "live.publisher",
    "counting.tally",
    "counting.measurer",
)
_BETWEEN = b"\xfe|\xfd|"  # between an input's frames
_AS_IT_IS = b"!"  # starts a piece that is not put right


def _frames(target: str, data: bytes) -> list[bytes]:
    return [p[1:] if p.startswith(_AS_IT_IS) else frame(target, p) for p in data.split(_BETWEEN)]


def _seeds(target: str) -> list[bytes]:
    """Sound inputs to start from."""
    from acquisition.block import Catalog, event_block
    from acquisition.log import journal
    from acquisition.log.segment import Context
    from tests.decode.streams import decode, packets, settings_of

    mark = {"kind": "run_start", "stratum": "bank", "transect": "1", "text": "calm"}
    if target == "control":
        return [
            json.dumps(mark | {"kind": kind}).encode()
            for kind in ("run_start", "run_end", "note", "correction")
        ]
    if target == "nmea":
        sentences = (
            b"GPGGA,2359%02d.00,4500.00000,N,17959.9%d000,E,1,09,0.9,12.0,M,0.0,M,,",
            b"GNRMC,2359%02d,A,8959.5,S,00000.0%d,W,9.0,90.0,010625,,,A",
            b"INGLL,4500.00,N,06300.0%d,W,2359%02d,A,A",
        )
        return [_BETWEEN.join(sentence % (k, k) for k in range(8)) for sentence in sentences]
    if target == "journal":
        blocks = decode("ek60", packets("ek60", 2))
        records = [
            journal.encode_context(Context(settings_of("ek60").model_dump_json(), ("bank", "1"))),
            journal.encode_catalog(Catalog(blocks[-1].catalog.channels)),
            *map(journal.encode_block, [*blocks, event_block(mark, 0, Catalog())]),
        ]
        return [_BETWEEN.join(bodies(target, b"".join(records)))]
    names = ("ek80", "ek80-fm") if target in ("ek80", "xml") else (target,)
    streams = [
        b"".join(packets(name, count)) for name in names for count in ((1,) if "fm" in name else (1, 4))
    ]
    return [_BETWEEN.join(bodies(target, stream)) for stream in streams]


def _as_compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiled, `math` gives NaN or infinity where Python raises, and so does dividing by its result."""
    import numpy as np

    twin = getattr(
        np, {"atan2": "arctan2", "asin": "arcsin", "acos": "arccos"}.get(function.__name__, function.__name__)
    )
    return lambda *values: twin(*map(np.float64, values))


def _make_target(target: str) -> Callable[[bytes], None]:
    """A function that runs one input through all that `acquire` would."""
    import zmq

    from acquisition.block import GPS, Block, Catalog, event_block, message_block
    from acquisition.counting.measurer import Measurer
    from acquisition.counting.rows import csv_lines
    from acquisition.counting.tally import Tally
    from acquisition.decode import make_decoder
    from acquisition.live.control import check_mark
    from acquisition.live.publisher import Publisher
    from acquisition.log import journal
    from acquisition.wire import adc
    from echocount.api.counting import settings
    from echocount.cli.aboard.teletype import Teletype
    from hw_config.errors import InputError

    lenient = ("log", "log10", "log2", "exp", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan2", "hypot")
    compiled_math = SimpleNamespace(
        **vars(math) | {name: _as_compiled(getattr(math, name)) for name in lenient}
    )
    for name, module in list(sys.modules.items()):
        if "NUMBA_DISABLE_JIT" in os.environ and name.startswith("dsp."):
            module.math = compiled_math  # type: ignore[attr-defined]
    config: dict[str, Any] = {"calibration": {"frequency_hz": 70_000, "psi_db": -20}}
    if target == "open-echo":
        config["sounder"] = {
            "samples": OPEN_ECHO_SAMPLES,
            "sample_interval_s": 2e-4,
            "pulse_duration_s": 4e-4,
        }
    profile = target if target in DECODERS else "ek80" if target == "xml" else "cecs1975"
    chosen = settings(
        profile,
        config=config,
        interval="0.01nmi" if target == "nmea" else "1s",
        layers=["seabed:0-4", "surface:3-20"],
    )
    tallies = sys.modules[Tally.__module__]
    inversion = tallies.invert_beam(chosen.scale.edges_db)
    tallies.invert_beam = lambda *_: inversion  # the same each time, and slow
    publisher = Publisher(zmq.Context.instance(), "inproc://fuzz", chosen.output.layers)

    def blocks_of(data: bytes) -> list[Block]:
        if target == "control":
            try:
                mark = check_mark(json.loads(data)) | {"time": "2025-06-01T00:00:00.000000Z"}
            except (ValueError, RecursionError):  # as the loop answers them
                return []
            "".join(Teletype().mark(mark)).encode()
            return [event_block(mark, 0, Catalog()), *ping_at(0)]
        frames = _frames(target, data)
        if target == "journal":
            with suppress(InputError):
                return [journal.decode_journal(bytearray(b"".join(frames)), Path("fuzz")).block]
            return []
        if target == "nmea":
            return [
                b
                for k, f in enumerate(frames)
                for b in (message_block(GPS, k * 10**9, [f], Catalog()), *ping_at(k))
            ]
        stream, decoder = b"".join(frames), make_decoder(chosen, live=len(data) % 2 == 0)
        cut = zlib.crc32(data) % (len(stream) + 1)
        blocks = (
            decoder.feed(stream[:cut], 10**18) + decoder.feed(stream[cut:], 10**18) + decoder.finish(10**18)
        )
        for block in blocks:
            logged = journal.encode_catalog(block.catalog) + journal.encode_block(block)
            assert not journal.decode_journal(bytearray(logged), Path("fuzz")).damaged
        return blocks

    def ping_at(second: int) -> list[Block]:
        return make_decoder(chosen).feed(adc.samples_frame([], second, 10**15 + second * 10**6, 100_000), 0)

    def run(data: bytes) -> None:
        measurer, tally, closed = Measurer(chosen), Tally(chosen), []
        for block in blocks_of(data):
            if target == "xml":
                block.pings["count"] = block.pings["count"].clip(max=24)  # its time goes to the set-up
            measurer.take(block)
            provisional = measurer.glance()
            publisher.pings(provisional)
            publisher.echograms(provisional, *measurer.draw(block, 4))
            closed += tally.add(measurer.settle())
        for interval in closed + tally.add(measurer.flush()) + tally.close():
            publisher.interval(interval)
            csv_lines(row.values() for row in interval.rows)
            Teletype().interval(interval.rows)
        publisher.send(b"status", tally.navigation | {"losses": tally.losses})

    return run


def _mutate(data: bytes, max_size: int, seed: int) -> bytes:
    """Change one frame: as libFuzzer would, or by giving one of its numbers an extreme value."""
    import atheris

    rng, pieces = random.Random(seed), data.split(_BETWEEN)
    for _ in range(rng.choice((1, 1, 2, 4))):
        k, way, value = rng.randrange(len(pieces)), rng.random(), rng.choice(EXTREMES)
        piece, spelt = pieces[k], list(re.finditer(rb'(?<=[";:,])-?\d[\d.e-]*', pieces[k]))
        if way < 0.4 and len(spelt) > 2:
            found = rng.choice(spelt)
            pieces[k] = piece[: found.start()] + str(value).encode() + piece[found.end() :]
        elif way < 0.5 and len(piece) > 8:
            at = rng.randrange(0, min(len(piece), rng.choice((90, 160, 1000))) - 4, 2)
            number = (
                struct.pack("<f", value)
                if way < 0.3
                else rng.choice((b"\0", b"\xff", b"\x7f", b"\1")) * rng.choice((1, 2, 4))
            )
            pieces[k] = piece[:at] + number + piece[at + len(number) :]
        elif way < 0.55:
            pieces.insert(rng.randrange(len(pieces) + 1), piece)
        elif way < 0.58 and len(pieces) > 1:
            del pieces[k]
        else:
            pieces[k] = atheris.Mutate(piece or b"\0", len(piece) + rng.choice((1, 1, 64)))
    return _BETWEEN.join(pieces)[:max_size]


def _fuzz(target: str, arguments: list[str]) -> None:
    """The child process. libFuzzer ends it."""
    import atheris
    import numba  # noqa: F401  loaded first, to keep it from being instrumented

    warnings.simplefilter("ignore")
    if "NUMBA_DISABLE_JIT" in os.environ:
        with atheris.instrument_imports(include=["acquisition", "dsp"], enable_loader_override=False):
            run = _make_target(target)
    else:
        run = _make_target(target)
        run(Path(arguments[0], "seed-0").read_bytes())  # compiles, before the clock starts
        for module in (sys.modules[f"acquisition.{name}"] for name in _WITHOUT_KERNELS):
            owners = [module, *(c for c in vars(module).values() if inspect.isclass(c))]
            for function in (f for owner in owners for f in vars(owner).values() if inspect.isfunction(f)):
                if function.__module__ == module.__name__:
                    atheris.instrument_func(function)
    atheris.Setup([sys.argv[0], *arguments], run, custom_mutator=_mutate)
    atheris.Fuzz()


def main() -> int:
    """Fuzz each target in a process of its own, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "targets", nargs="*", metavar="TARGET", help=f"of {', '.join(TARGETS)}; by default all"
    )
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder for findings, and for inputs to carry on from")
    parser.add_argument("--compiled", action="store_true", help="compile the kernels, with index checks")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"there is no target {min(unknown)}")
    if importlib.util.find_spec("atheris") is None:
        parser.error("this needs atheris. Run: pip install atheris")
    keep, found = options.keep or Path(tempfile.mkdtemp(prefix="echocount-fuzz-")), 0
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(keep / "kernels")}
    for target in options.targets or TARGETS:
        (keep / target).mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(_seeds(target)):
            (keep / target / f"seed-{number}").write_bytes(seed)
        flags = [
            f"-max_total_time={options.seconds}",
            f"-seed={options.seed}",
            "-max_len=60000",
            "-timeout=60",
        ]
        command = [
            sys.executable,
            "-m",
            "benchmarks.fuzz.guided",
            "--child",
            target,
            str(keep / target),
            *flags,
        ]
        done = subprocess.run(
            [*command, f"-artifact_prefix={keep / target}-"],
            env=os.environ | (checked if options.compiled else {"NUMBA_DISABLE_JIT": "1"}),
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if ended := re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", done.stderr) if done.returncode == 0 else None:
            print(
                f"{target}: nothing in {int(ended[1]):,} inputs, which covered {ended[2]} edges", flush=True
            )
        else:
            found += 1
            print(f"{target}: FOUND", done.stdout[-2500:], done.stderr[-300:], sep="\n", flush=True)
    return int(found > 0)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        _fuzz(sys.argv[2], sys.argv[3:])
    sys.exit(main())
