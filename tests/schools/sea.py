"""The scene that these tests share."""

PINGS = 200  # 640 m, so the last school ends within the window's length of the end


def _school(east_m, layer, response_db):
    shape = {"shape": "box", "radius_m": [30, 20], "centre_m": [east_m, 0], "layer": layer}
    return shape | {"density": 100, "response_db": response_db}


SCENE = {
    "channel": [{"frequency_hz": 120_000}, {"frequency_hz": 38_000}],
    "seabed": {"depth_m": 60},
    "sounder": {"range_m": 75},
    "patch": [],
    "school": [
        _school(120, "surface:30-40", "swimbladder"),
        _school(330, "surface:42-50", "krill"),
        _school(560, "surface:30-40", {120_000: 3}),
    ],
    "layer": [{"layer": "surface:10-20", "sv_db": -70, "response_db": "krill"}],
}
