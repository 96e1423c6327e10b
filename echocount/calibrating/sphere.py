"""From a recording of a standard sphere to each channel's calibration."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from acquisition.block import Block, Channel
from dsp.arrays import Array
from dsp.ping.replicas import pack_replicas
from dsp.records import ACTIVE, COMPLEX_HALF
from dsp.sphere.finding import MIN_ECHOES, POINT, Track, find_tracks, point_echoes
from dsp.sphere.fitting import Fit, fit_single_beam, fit_split_beam
from hw_config.errors import InputError
from hw_config.instrument import Calibration
from hw_config.loading import FILE_VERSION
from hw_config.template import assignment, comment
from hw_config.validation import validate

_MAX_SIMRAD_ERROR_DB = 12.0  # in TS, unless the user has said where the sphere is
_USUAL_ERROR_DB = 5.0
_POOR_RMS_DB = 0.4
_SETUP = ["pulse_duration_s", "transmit_power_w", "frequency_hz", "gain_db", "offset_db"]
_BEAM = ("width_along_deg", "width_athwart_deg", "offset_along_deg", "offset_athwart_deg")


@dataclass(frozen=True)
class ChannelCalibration:
    """`measured` holds the new settings, and `stated` the same ones as they were.

    `measured_ts_db` is the sphere's TS on the axis by the stated ones. `points` describes each echo.
    """

    channel: str
    frequency_hz: float
    pulse_duration_s: float
    sphere_ts_db: float
    measured_ts_db: float
    range_m: float
    echoes: int
    rms_db: float
    stated: dict[str, float]
    measured: dict[str, float]
    points: dict[str, Array] = field(repr=False)


@dataclass(frozen=True)
class SphereCalibration:
    """The channels that were calibrated. `refused` says why each of the others was not."""

    channels: list[ChannelCalibration]
    refused: dict[str, str]
    warnings: list[str]

    @property
    def config(self) -> dict[str, Any]:
        """The result as `config` takes it."""
        return {"calibration": [{"channel": c.channel} | c.measured for c in self.channels]}

    def toml(self) -> str:
        """The result as a file for `--config`."""
        lines = [
            *comment("From a standard sphere. Give this file to --config."),
            assignment("version", FILE_VERSION),
        ]
        for c, entry in zip(self.channels, self.config["calibration"], strict=True):
            basis = (
                f"Only for {c.frequency_hz / 1000:g} kHz with a pulse of {1000 * c.pulse_duration_s:.4g} ms. "
                f"A sphere of {c.sphere_ts_db:g} dB at {c.range_m:.1f} m: "
                f"{c.echoes} echoes, rms {c.rms_db:.2f} dB."
            )
            lines += ["", *comment(basis), "[[calibration]]"]
            lines += [
                assignment(key, value) + (f"  # was {c.stated[key]:g}" if key in c.stated else "")
                for key, value in entry.items()
            ]
        return "\n".join(lines) + "\n"


@dataclass
class _Heard:
    """The point echoes of one channel at one setting, and the last of those pings."""

    ping: Any
    echoes: list[bytes] = field(default_factory=list)


def calibrate(
    blocks: Iterable[Block], ts_db: float | Mapping[float, float], range_m: tuple[float, float] | None
) -> SphereCalibration:
    """Calibrate each channel for whose frequency there is a TS."""
    heard, channels = _listen(blocks, ts_db, range_m or (1.0, math.inf))
    result = SphereCalibration([], {}, [])
    for channel in channels:
        sphere_db, setups, cautions = _ts_for(channel, ts_db), heard.get(channel, {}), list[str]()
        try:
            if sphere_db is None:
                raise InputError(f"no TS was given for {channel.frequency_hz / 1000:g} kHz.")
            if not setups:
                raise InputError("it has no active pings.")
            if len(setups) > 1:
                cautions.append("its pulse, power or gain changed. Only the commonest setting was used.")
            commonest = max(setups.values(), key=lambda setup: len(setup.echoes))
            result.channels.append(_calibrate_channel(channel, commonest, sphere_db, bool(range_m), cautions))
            result.warnings.extend(f"channel '{channel.id}': {caution}" for caution in cautions)
        except InputError as error:
            result.refused[channel.id] = str(error)
    return result


def _ts_for(channel: Channel, ts_db: float | Mapping[float, float]) -> float | None:
    if not isinstance(ts_db, Mapping):
        return ts_db
    return next((ts for hz, ts in ts_db.items() if abs(hz / channel.frequency_hz - 1) < 0.01), None)


def _listen(
    blocks: Iterable[Block], ts_db: float | Mapping[float, float], range_m: tuple[float, float]
) -> tuple[dict[Channel, dict[Any, _Heard]], list[Channel]]:
    heard: dict[Channel, dict[Any, _Heard]] = {}
    channels: dict[Channel, None] = {}
    for block in blocks:
        channels |= dict.fromkeys(block.catalog.channels)
        khz = sorted({channel.frequency_hz / 1000 for channel in channels})
        if len(khz) > 1 and not isinstance(ts_db, Mapping):
            raise InputError(
                f"the recording has {', '.join(f'{f:g}' for f in khz)} kHz, and a sphere's TS differs "
                f"between them. Give it for each that you want, like --ts-db {khz[0]:g}:{ts_db:g}."
            )
        replicas = pack_replicas(block.catalog.replicas)
        for index, ping in enumerate(block.pings):
            channel = block.catalog.channels[ping["channel"]]
            if ping["mode"] == ACTIVE and ping["count"] and _ts_for(channel, ts_db) is not None:
                row = block.pings[index : index + 1].copy()
                setup = heard.setdefault(channel, {}).setdefault(ping[_SETUP].item(), _Heard(row[0]))
                echoes = point_echoes(row, block.data, replicas, *range_m)
                echoes["ping"] = len(setup.echoes)
                setup.echoes.append(echoes.tobytes())
    return heard, list(channels)


def _choose(heard: _Heard, sphere_db: float, located: bool, cautions: list[str]) -> Track:
    """Of the targets that hang in the beam, the most often seen of those about as strong as the sphere."""
    ping = heard.ping
    pulse_m = ping["sound_speed_m_s"] * max(ping["echo_duration_s"], ping["sample_interval_s"]) / 2
    tracks = find_tracks(np.frombuffer(b"".join(heard.echoes), POINT), pulse_m)
    if not tracks:
        raise InputError(
            f"no sphere was found in its {len(heard.echoes):,} pings. It must give {MIN_ECHOES} echoes "
            "or more at about one range, with two pulse lengths of clear water above and below it."
        )
    track, *others = sorted(tracks, key=lambda track: max(abs(track.level_db - sphere_db), _USUAL_ERROR_DB))
    if (
        ping["encoding"] <= COMPLEX_HALF
        and not located
        and abs(track.level_db - sphere_db) > _MAX_SIMRAD_ERROR_DB
    ):
        raise InputError(
            f"the likeliest target, at {track.range_m:.1f} m, has {track.level_db:.1f} dB and not about "
            f"{sphere_db:g} dB. Check --ts-db. If that is the sphere, say so with --range-m."
        )
    if others:
        elsewhere = ", ".join(f"{other.range_m:.1f}" for other in others[:5])
        cautions.append(
            f"the target at {track.range_m:.1f} m was taken for the sphere, and not that at {elsewhere} m. "
            "If that is wrong, give --range-m."
        )
    if track.echoes["clipped"].mean() > 0.02:
        raise InputError(
            f"the echo at {track.range_m:.1f} m saturates the receiver. Lower the gain, or hang it deeper."
        )
    return track._replace(echoes=track.echoes[~track.echoes["clipped"]])


def _calibrate_channel(
    channel: Channel, heard: _Heard, sphere_db: float, located: bool, cautions: list[str]
) -> ChannelCalibration:
    ping, track = heard.ping, _choose(heard, sphere_db, located, cautions)
    echoes = track.echoes
    if np.isnan(echoes["along_deg"]).all():
        fit = fit_single_beam(echoes)
    else:
        fit = fit_split_beam(echoes, (ping["width_along_deg"], ping["width_athwart_deg"]))
    if fit.caution:
        cautions.append(fit.caution)
    if fit.rms_db > _POOR_RMS_DB:
        cautions.append(f"the echoes scatter by {fit.rms_db:.2f} dB, which is poor.")
    if ping["echo_duration_s"] < 1.9 * ping["sample_interval_s"] and ping["replica"] < 0:
        cautions.append(
            "with under two samples in a pulse, the peak may be missed by a few dB. Use a shorter range."
        )
    measured = _new_settings(ping, echoes, fit, sphere_db)
    validate(Calibration, measured, "the result")
    points = {name: echoes[name] for name in ("ping", "range_m", "sp_db", "along_deg", "athwart_deg")}
    return ChannelCalibration(
        channel.id,
        channel.frequency_hz,
        round(float(ping["pulse_duration_s"]), 9),
        sphere_db,
        round(fit.on_axis_db, 3),
        round(track.range_m, 2),
        int(fit.used.sum()),
        round(fit.rms_db, 3),
        {name: round(float(ping[name]), 3) for name in measured},
        measured,
        points | {"loss_db": fit.loss_db, "used": fit.used},
    )


def _new_settings(ping: Any, echoes: Array, fit: Fit, sphere_db: float) -> dict[str, float]:
    """G' = G + (measured - true TS) / 2, as gain acts both ways: an echo 3 dB too strong adds 1.5 dB.

    With that gain, the sphere integrates to σ / (ψ r²) if 2 Sa is the echo's energy over the stated pulse's.
    """
    error_db = fit.on_axis_db - sphere_db
    if ping["encoding"] <= COMPLEX_HALF:
        values = {"gain_db": ping["gain_db"] + error_db / 2}
    else:
        values = {"offset_db": ping["offset_db"] - error_db}
    values["sa_correction_db"] = 5 * np.log10(np.mean(10 ** (echoes["energy_db"][fit.used] / 10)))
    if fit.beam is not None:
        # The echoes' angles were measured from the stated axis.
        stated_axis = np.array([0, 0, ping["offset_along_deg"], ping["offset_athwart_deg"]])
        values |= dict(zip(_BEAM, fit.beam + stated_axis, strict=True))
    return {name: round(float(value), 3) + 0.0 for name, value in values.items()}
