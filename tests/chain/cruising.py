"""One stretch of sea as one file and as several, to show that the way of counting changes nothing."""

from acquisition.counting.results import read_results

SCENE = {
    "seabed": {"wave_height_m": 8, "wavelength_m": 400},
    "sounder": {"range_m": 200},
    "channel": [{"frequency_hz": 38_000}, {"frequency_hz": 120_000}],
    "patch": {"density": 2},
    "school": {"repeat_m": [150, 1e6]},
    # Whether a ping was attenuated depends on those before it, and so on the file before.
    "noise": {"attenuated": 0.1, "attenuation_db": 18, "pulses": 0.1},
}


def outputs(folder):
    tables = [read_results(folder, name) for name in ("picks", "echoes", "schools")]
    fields = [table[name].tobytes() for table in tables for name in table.dtype.names]
    return (folder / "intervals.csv").read_bytes(), fields
