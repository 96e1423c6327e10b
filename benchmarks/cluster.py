"""How much of a replay on a Dask cluster stays with the main process: `python -m benchmarks.cluster`.

That share cannot be spread, so its inverse is the most workers that can be of use. It is processor time, over
that of the same replay with one job. The scheduler and its two workers are other processes on this computer.
"""

import argparse
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import echocount
from benchmarks.recordings import repeat, seed
from benchmarks.replay import LAYERS


def serve(pipe):
    from distributed import LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as cluster:
        pipe.send(cluster.scheduler_address)
        pipe.recv()


def processor_s(source, out, **options):
    start = time.process_time()
    count = echocount.replay(source, out, layers=LAYERS, jobs=1, **options)
    assert not [text for text in count.warnings if "Dask" in text], count.warnings
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=20)
    parser.add_argument("--megabytes", type=float, default=100, help="in each")
    args, context = parser.parse_args(), get_context("spawn")
    ours, theirs = context.Pipe()
    (server := context.Process(target=serve, args=[theirs])).start()
    try:
        address = ours.recv()
        for kind in ("empty", "busy"):
            with tempfile.TemporaryDirectory() as scratch:
                small, (raw, alone, spread) = seed(kind, scratch), (Path(scratch, name) for name in "abc")
                raw.mkdir()
                repeat(small, [raw / f"{k:03}.raw" for k in range(args.files)], args.megabytes)
                processor_s(small, Path(scratch, "warm"), scheduler=address)
                whole_s, main_s = processor_s(raw, alone), processor_s(raw, spread, scheduler=address)
                assert (alone / "intervals.csv").read_bytes() == (spread / "intervals.csv").read_bytes()
                print(f"{kind}: {main_s / whole_s:.1%} of {whole_s:.1f} s, so {whole_s / main_s:.0f} workers")
    finally:
        ours.send(None)
        server.join()


if __name__ == "__main__":
    main()
