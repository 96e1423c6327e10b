"""What a grid of a hundred layers costs, beside two: `python -m benchmarks.layers`."""

import tempfile
import time
from pathlib import Path

import echocount
from benchmarks.accuracy import fish, krill

PINGS, REPEATS = 10_000, 5
SCENE = {
    "seabed": {"depth_m": 210},
    "sounder": {"range_m": 250},
    "patch": fish(0.2, gamma=2) | {"layer": "surface:8-200"},
    "layer": krill(-72),
}
LAYERS = {"two": ["surface:0-100", "surface:100-200"], "a hundred": ["surface:0-200/2"]}


def main():
    with tempfile.TemporaryDirectory() as folder:
        echocount.emulate("ek60", Path(folder, "sea.raw"), SCENE, pings=PINGS)
        for interval in ("5min", "0.1nmi"):
            best_s = dict.fromkeys(LAYERS, float("inf"))
            for name in [*LAYERS] * REPEATS:
                started_s = time.process_time()
                echocount.replay(
                    Path(folder, "sea.raw"), Path(folder, "out"), layers=LAYERS[name], interval=interval
                )
                best_s[name] = min(best_s[name], time.process_time() - started_s)
            times = ", ".join(f"{name} {1e6 * each / PINGS:.0f} µs a ping" for name, each in best_s.items())
            print(f"Intervals of {interval}: {times}; ratio {best_s['a hundred'] / best_s['two']:.2f}")


if __name__ == "__main__":
    main()
