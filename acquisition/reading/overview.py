"""What is in a recording, for `info`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.block import Block
from acquisition.counting.measurer import Measurement, Measurer
from acquisition.counting.rows import iso_time, rounded
from acquisition.counting.tally import Tally
from acquisition.replay.gps_log import is_gps_log, read_gps_log
from acquisition.replay.parts import Part, find_parts
from dsp.arrays import Array
from dsp.ping.display import apply_overrides
from dsp.ping.rules import make_override
from dsp.records import ENCODINGS, PASSIVE
from dsp.survey.navigation import NMI_M
from hw_config.errors import InputError
from hw_config.loading import Overrides
from hw_config.settings import Settings

_SHOWN_SETTINGS = (
    *("pulse_duration_s", "sample_interval_s", "sound_speed_m_s", "absorption_db_m", "draft_m"),
    *("transmit_power_w", "gain_db", "sa_correction_db", "psi_db", "width_along_deg", "width_athwart_deg"),
)


@dataclass
class ChannelOverview:
    """One channel. `settings` are those of its last ping, and each pair is (least, most)."""

    id: str
    frequency_hz: float
    pings: int = 0
    passive_pings: int = 0
    seabed_pings: int = 0
    data: str | None = None
    beam: str | None = None
    samples: tuple[float, float] | None = None
    seabed_m: tuple[float, float] | None = None
    noise_db: tuple[float, float] | None = None
    settings: dict[str, float | None] = field(default_factory=dict)


@dataclass
class Track:
    """Where the ship went. Positions are (latitude, longitude)."""

    first: tuple[float, float] | None = None
    last: tuple[float, float] | None = None
    distance_nmi: float | None = None


@dataclass
class Overview:
    """A recording at a glance. `events` are its marks and alarms, and `problems` what could not be used."""

    files: int
    size_bytes: int
    profile: str | None = None
    start: str | None = None
    end: str | None = None
    channels: list[ChannelOverview] = field(default_factory=list)
    track: Track = field(default_factory=Track)
    events: list[dict[str, Any]] = field(default_factory=list)
    losses: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    settings: dict[str, Any] | None = None


def survey(paths: list[Path], profile: str | None, overrides: Overrides) -> Overview:
    """Count a recording, keeping only the overview."""
    parts = find_parts(paths, profile, overrides)
    overview = Overview(sum(len(part.paths) for part in parts), sum(part.size_bytes for part in parts))
    if len(parts) == 1 and parts[0].kind == "unknown" and is_gps_log(parts[0].paths[0]):
        positions, distance_m, overview.losses = read_gps_log(parts[0].paths[0])
        _extend_track(overview.track, positions)
        overview.track.distance_nmi = round(distance_m / NMI_M, 6) if len(positions) else None
        return overview
    tally = None
    for part in parts:
        try:
            tally = _survey_part(overview, part, tally)
        except InputError as error:
            if len(parts) == 1:
                raise
            overview.problems.append(str(error))
    if tally:
        overview.profile, overview.settings = tally.settings.profile, tally.settings.model_dump(mode="json")
        overview.losses = tally.losses
        overview.problems += tally.warnings
        overview.track.distance_nmi = tally.navigation["distance_nmi"] if overview.track.first else None
    elif overview.problems:
        raise InputError("\n".join(overview.problems))
    return overview


def _survey_part(overview: Overview, part: Part, tally: Tally | None) -> Tally | None:
    if (opened := part.open()) is None:
        return tally
    tally, measurer = tally or Tally(opened.settings), Measurer(opened.settings)
    if not opened.settings.counts_like(tally.settings):
        tally.close()
        tally.configure(opened.settings)
    for block in opened.blocks:
        measured = measurer.measure(block)
        tally.add(measured)
        overview.channels += [
            ChannelOverview(*channel) for channel in tally.channels[len(overview.channels) :]
        ]
        overview.events += [event for _, event in measured.events]
        if len(picks := measured.picks):
            times = [iso_time(int(picks["time_ns"].min())), iso_time(int(picks["time_ns"].max()))]
            overview.start, overview.end = (
                min(times[0], overview.start or times[0]),
                max(times[1], overview.end or ""),
            )
            _extend_track(overview.track, np.column_stack([picks["latitude"], picks["longitude"]]))
            for slot in np.unique(picks["channel"]):
                _extend_channel(
                    overview.channels[slot], picks["channel"] == slot, block, measured, opened.settings
                )
    return tally


def _extend_track(track: Track, positions: Array) -> None:
    known = positions[~np.isnan(positions).any(axis=1)].round(6)
    if len(known):
        track.first, track.last = track.first or tuple(known[0].tolist()), tuple(known[-1].tolist())


def _widened(span: tuple[float, float] | None, values: Array) -> tuple[float, float] | None:
    known = values[np.isfinite(values)]
    ends = (
        [*(span or ()), *(round(end.item(), 2) for end in (known.min(), known.max()))] if len(known) else span
    )
    return (min(ends), max(ends)) if ends else None


def _extend_channel(
    channel: ChannelOverview, chosen: Array, block: Block, measured: Measurement, settings: Settings
) -> None:
    picks, last = measured.picks[chosen], int(np.flatnonzero(chosen)[-1])
    channel.pings += len(picks)
    channel.passive_pings += int(np.count_nonzero(picks["flags"] & PASSIVE))
    channel.seabed_pings += int(np.isfinite(picks["seabed_m"]).sum())
    channel.samples = _widened(channel.samples, block.pings["count"][chosen])
    channel.seabed_m = _widened(channel.seabed_m, picks["seabed_m"])
    channel.noise_db = _widened(channel.noise_db, picks["noise_db"])
    ping = block.pings[last : last + 1].copy()
    ping["channel"] = 0
    apply_overrides(ping, make_override(settings, channel.id, channel.frequency_hz))
    channel.data = "broadband" if ping["replica"][0] >= 0 else ENCODINGS[ping["encoding"][0]].name
    channel.beam = "split" if picks["split"][-1] else "single"
    channel.settings = {name: rounded(ping[name].item(), 6) for name in _SHOWN_SETTINGS}
