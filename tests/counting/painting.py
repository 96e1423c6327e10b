"""EK60 files whose Sv is painted ping by ping, for seas that the emulator does not make."""

import numpy as np

import echocount

COUNTS_PER_DB = 256 / (10 * np.log10(2))
_POWER_AT = 88  # in a RAW0 datagram, after its count of samples


def datagrams(data):
    at = 0
    while at < len(data):
        size = int.from_bytes(data[at : at + 4], "little") + 8
        yield data[at : at + size]
        at += size


def with_power(datagram, power, angles=None):
    """A RAW0 datagram with other power samples, which may be fewer."""
    count = int.from_bytes(datagram[_POWER_AT - 4 : _POWER_AT], "little")
    angles = angles or datagram[_POWER_AT + 2 * count : -4][: 2 * len(power)]
    body = (
        datagram[4 : _POWER_AT - 4]
        + len(power).to_bytes(4, "little")
        + power.astype("<i2").tobytes()
        + angles
    )
    return len(body).to_bytes(4, "little") + body + len(body).to_bytes(4, "little")


def band(depth_m, top_m, bottom_m, sv_db):
    return 10 ** (sv_db / 10) * ((top_m <= depth_m) & (depth_m < bottom_m))


def ground(depth_m, top_m, sv_db):
    """An echo that starts at once and falls by 5 dB a metre, and a long tail 30 dB down."""
    under_m = np.maximum(depth_m - top_m, 0)
    return 10 ** (sv_db / 10) * (depth_m >= top_m) * (10 ** (-under_m / 2) + 1e-3 * 10 ** (-under_m / 10))


def paint(path, sv, pings=100, channels=1, range_m=150, ping_rate_hz=1.0):
    """`sv(ping, channel, depth_m)` gives the mean sv, which is then speckled. A shorter one ends the ping."""
    scene = {
        "seabed": {"depth_m": 3000},
        "sounder": {"range_m": range_m, "ping_rate_hz": ping_rate_hz},
        "channel": [{"frequency_hz": hz} for hz in (38_000, 120_000)[:channels]],
    }
    echocount.emulate("ek60", path, scene, pings=pings)
    sent, rng, out = enumerate(list(echocount.read_pings(path))), np.random.default_rng(1), []
    for datagram in datagrams(path.read_bytes()):
        if datagram[4:8] != b"RAW0":
            out.append(datagram)
            continue
        k, ping = next(sent)
        depth_m = echocount.range_m(ping) + ping.settings["draft_m"]
        mean = sv(k // channels, k % channels, depth_m) + 1e-12
        speckle = np.repeat(rng.exponential(size=len(mean)), 2)[: len(mean)]
        change_db = np.nan_to_num(
            10 * np.log10(mean * speckle) - echocount.sv_db(ping)[: len(mean)], posinf=0
        )
        power = ping.samples[: len(mean)] + np.round(change_db * COUNTS_PER_DB)
        out.append(with_power(datagram, power, rng.integers(-30, 31, 2 * len(power), np.int8).tobytes()))
    path.write_bytes(b"".join(out))
    return path
