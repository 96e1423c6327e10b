"""The second stage: add measurements, in order, into intervals."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from acquisition.block import Channel
from acquisition.counting.measurer import Measurement
from acquisition.counting.rows import COLUMNS, Row, iso_time, rounded
from dsp.arrays import Array, Record, grown
from dsp.records import flag_names
from dsp.survey.densities import Sizes, densities, sizes_nearby
from dsp.survey.intervals import CHANNEL, COURSE, NEARBY, SUMS, VOYAGE, accumulate
from dsp.survey.navigation import FRESH_NS, KNOT_M_S, NMI_M
from dsp.survey.plan import make_segments
from dsp.survey.sizes import BINS, invert_beam
from hw_config.settings import Settings
from hw_config.sizing import LEVELS
from hw_config.specs import parse_interval

RUN_START, RUN_END, NOTE = "run_start", "run_end", "note"


class Run(NamedTuple):
    """A stretch of the survey that the operator has marked."""

    stratum: str
    transect: str


@dataclass(slots=True)
class Interval:
    """An interval's rows, and for each the counted fish per 1000 m³ in 1 dB classes from `first_db`."""

    rows: list[Row]
    histograms: Array
    first_db: float


class Tally:
    """The ship's progress, the run in hand and the open interval's sums."""

    def __init__(self, settings: Settings) -> None:
        self.channels: list[Channel] = []
        self.run: Run | None = None
        self._losses: Counter[str] = Counter()
        self._voyage, self._by_channel = np.zeros(1, VOYAGE), np.zeros(0, CHANNEL)
        self._voyage["longitude"] = math.nan
        self._mapped: tuple[Channel, ...] = ()
        self._slots = np.zeros(0, np.int64)
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Go on with other settings. Close the interval first."""
        self.settings, scale, navigation = settings, settings.scale, settings.navigation
        self._inversion = invert_beam(scale.edges_db, settings.sounder.beam_shape == "gaussian")
        self._meanings = grown(self._inversion.levels, BINS + 1)
        self._level_2_m2 = 10 ** (scale.edges_db[1] / 10)
        self._school_sizes = None
        if length_cm := settings.echoes.school_length_cm:
            level = np.searchsorted(settings.sizing.lengths_cm, length_cm, "right")
            self._school_sizes = Sizes(
                (np.arange(1, LEVELS + 1) == level) / 10 ** (scale.ts_db(length_cm) / 10)
            )
        self._segments = make_segments(settings.plan)
        interval = parse_interval(settings.output.interval)
        speed_knots, course_deg = (
            math.nan if v is None else v for v in (navigation.speed_knots, navigation.course_deg)
        )
        course = (
            round(interval.duration_s * 1e9),
            interval.distance_nmi * NMI_M,
            navigation.max_speed_knots * KNOT_M_S,
            speed_knots * KNOT_M_S,
            course_deg,
            navigation.corridor_nmi * NMI_M,
            self._inversion.first_db,
        )
        self._course = np.array([course], COURSE)
        self._voyage["segment"], self._voyage["on_grid"] = -1, False
        if navigation.start_position:
            self._voyage["latitude"], self._voyage["longitude"] = navigation.start_position
        self._sums = np.zeros((len(self.channels), len(settings.output.layers)), SUMS)
        self._nearby = np.zeros((len(self.channels), len(settings.output.layers) + 1, NEARBY))

    def add(self, measured: Measurement) -> list[Interval]:
        """Add a block. Its picks and echoes get their ping numbers, and their place in `channels`."""
        if measured.channels is not self._mapped:
            self._map(measured.channels)
        if measured.losses:
            self._losses.update(measured.losses)
        closed: list[Interval] = []
        ping = echo = fix = 0
        for stop, event in (*measured.events, (len(measured.picks), {})):
            while True:
                ping, echo, fix = accumulate(
                    measured.picks, measured.cells, measured.echoes, measured.fixes, self._slots,
                    self._course, self._segments, self._meanings, self._voyage, self._by_channel,
                    self._sums, self._nearby, ping, stop, echo, fix,
                )  # fmt: skip
                if ping == stop:
                    break
                closed += self.close()
            if event.get("kind") in (RUN_START, RUN_END):
                closed += self.set_run(
                    Run(event["stratum"], event["transect"]) if event["kind"] == RUN_START else None
                )
        return closed

    def set_run(self, run: Run | None) -> list[Interval]:
        """Start or end a run. An interval never spans two."""
        closed = self.close()
        self.run = run
        self._voyage["marked"], self._voyage["on_grid"] = run is not None, False
        return closed

    def close(self) -> list[Interval]:
        """End the open interval, if there is one."""
        voyage = self._voyage[0]
        if not voyage["open"]:
            return []
        slots = np.flatnonzero(self._by_channel["seen"]).tolist()
        when, where = (
            (iso_time(int(voyage["start_ns"])), iso_time(int(voyage["end_ns"]))),
            self._place(voyage),
        )
        rows = [self._row(when, where, slot, layer) for slot in slots for layer in range(self._sums.shape[1])]
        sums = self._sums.reshape(-1)
        fish = sums["received"] @ self._inversion.histogram + sums["compensated"].reshape(
            len(sums), -1, 2
        ).sum(axis=2)
        histograms = 1000 * fish / np.where(sums["counted_m"] > 0, sums["counted_m"], np.nan)[:, np.newaxis]
        histograms = histograms.reshape(*self._sums.shape, -1)[slots].reshape(len(rows), -1)
        self._sums.view(np.uint8).fill(0)
        self._by_channel["seen"] = self._by_channel["seabed_sum"] = self._by_channel["seabeds"] = 0
        voyage["open"] = False
        return [Interval(rows, histograms, self._inversion.first_db)]

    @property
    def losses(self) -> dict[str, int]:
        """Everything lost so far, by kind."""
        wild, gaps = int(self._voyage["nav"]["rejected"][0]), int(self._voyage["gaps"][0])
        return dict(sorted((self._losses + Counter(wild_fixes=wild, gaps=gaps)).items()))

    @property
    def warnings(self) -> list[str]:
        """One for each calibration that none of the channels so far has used."""
        return [
            f"the calibration for '{entry.channel or entry.frequency_hz}' matches no channel, and is unused."
            for entry in self.settings.calibration
            if self.channels and not any(entry.applies_to(*channel) for channel in self.channels)
        ]

    @property
    def pings(self) -> list[int]:
        """The number of pings so far, for each of `channels`."""
        return list(self._by_channel["pings"].tolist())

    @property
    def navigation(self) -> dict[str, Any]:
        """Where the ship is, and whether a GPS says so: `none`, `lost` or `ok`."""
        voyage, nav = self._voyage[0], self._voyage[0]["nav"]
        fresh = not voyage["started"] or voyage["last_ns"] - nav["heard_ns"] <= FRESH_NS
        return {
            "gps": "none" if not nav["track"]["count"] else "ok" if fresh else "lost",
            "latitude": None if math.isnan(voyage["longitude"]) else rounded(voyage["latitude"]),
            "longitude": rounded(voyage["longitude"]),
            "distance_nmi": round(float(voyage["odometer_m"]) / NMI_M, 6),
        }

    def snapshot(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The whole state: a part for JSON, and the arrays."""
        plain = {"channels": list(self.channels), "run": self.run, "losses": dict(self._losses)}
        return plain, {name: array.tobytes() for name, array in self._arrays().items()}

    def restore(self, plain: dict[str, Any], arrays: dict[str, bytes]) -> None:
        """Take up a snapshot, in a new tally with the settings that it had."""
        self._map(tuple(Channel(*channel) for channel in plain["channels"]))
        self.run, self._losses = plain["run"] and Run(*plain["run"]), Counter(plain["losses"])
        for name, array in self._arrays().items():
            array[...] = np.frombuffer(arrays[name], array.dtype).reshape(array.shape)

    def _arrays(self) -> dict[str, Array]:
        return {
            "voyage": self._voyage,
            "by_channel": self._by_channel,
            "sums": self._sums,
            "nearby": self._nearby,
        }

    def _map(self, channels: tuple[Channel, ...]) -> None:
        self.channels += [channel for channel in channels if channel not in self.channels]
        self._mapped, self._slots = channels, np.array([self.channels.index(c) for c in channels], np.int64)
        if len(self.channels) > len(self._sums):
            self._by_channel, self._sums, self._nearby = (
                grown(rows, len(self.channels)) for rows in (self._by_channel, self._sums, self._nearby)
            )

    def _place(self, voyage: Record) -> tuple[Any, ...]:
        """The cells from `stratum` to `distance_nmi`."""
        names: tuple[str | None, str | None] = (None, None)
        if self.run:
            names = (self.run.stratum or None, self.run.transect or None)
        elif voyage["transect"] >= 0:
            planned = self.settings.plan[voyage["transect"]]
            names = (planned.stratum, planned.transect)
        position: tuple[float | None, float | None] = (None, None)
        if count := int(voyage["positions"]):
            longitude = (float(voyage["first_longitude"] + voyage["longitude_sum"] / count) + 180) % 360 - 180
            position = (round(float(voyage["latitude_sum"]) / count, 6), round(longitude, 6))
        distance_nmi = round(float(voyage["odometer_m"] - voyage["start_m"]) / NMI_M, 6)
        return (*names, *position, distance_nmi if voyage["measured"] else None)

    def _row(self, when: tuple[str, str], where: tuple[Any, ...], slot: int, layer: int) -> Row:
        channel, seen, sums = self.channels[slot], self._by_channel[slot], self._sums[slot, layer]
        sizes = self._school_sizes or sizes_nearby(self._nearby[slot, layer], self._nearby[slot, -1])
        found = densities(sums, int(seen["seen"]), sizes, self._level_2_m2, self.settings.echoes.max_nv)
        cells = (
            *(*when, channel.id, round(channel.frequency_hz), self.settings.output.layers[layer], *where),
            round(float(seen["seabed_sum"] / seen["seabeds"]), 3) if seen["seabeds"] else None,
            *(int(sums["pings"]), rounded(sums["volume_m3"]), *sums["counts"].tolist()),
            *map(rounded, found.counted),
            *(rounded(value, 6) for value in (*found.corrected, found.nasc, found.sv_db)),
            ";".join(flag_names(found.flags | int(self._voyage["flags"][0]))),
            None if where[-1] is None else round(float(sums["effort_m"]) / NMI_M, 6),
            rounded(found.thickness_m, 6),
            *(
                rounded(v, 4)
                for v in (found.nv, found.dead_zone_m, found.dead_zone_nasc, found.dead_zone_fish_m2)
            ),
        )
        return dict(zip(COLUMNS, cells, strict=True))
