"""The third stage: add measurements, in order, into intervals."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from acquisition.block import RUN_END, RUN_START, Channel
from acquisition.cautions import channel_warnings
from acquisition.counting.account import account
from acquisition.counting.measurer import Measurement
from acquisition.counting.rows import COLUMNS, Row, iso_time, rounded
from dsp.arrays import Array, Record, grown
from dsp.records import SUSPECT, doubt_names, flag_names
from dsp.tally.densities import Densities, Sizes, densities, raised_flags, sizes_nearby
from dsp.tally.doubts import channel_doubts, row_doubts
from dsp.tally.intervals import COURSE, VOYAGE, accumulate
from dsp.tally.inversion import BINS, invert_beam
from dsp.tally.navigation import FRESH_NS, KNOT_M_S, NMI_M
from dsp.tally.sums import BY_PING, CHANNEL, LAYER_SUMS, NEARBY, weighting
from dsp.tally.transects import make_segments
from hw_config.settings import Settings
from hw_config.sizing import LEVELS
from hw_config.specs import parse_interval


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
        self._voyage["longitude"] = self._voyage["speed_m_s"] = math.nan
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
            settings.integration.weight_by_distance,
        )
        self._course = np.array([course], COURSE)
        self._voyage["segment"], self._voyage["on_grid"] = -1, False
        if navigation.start_position:
            self._voyage["latitude"], self._voyage["longitude"] = navigation.start_position
        self._sums = np.zeros((len(self.channels), len(settings.output.layers)), LAYER_SUMS)
        self._nearby = np.zeros((len(self.channels), len(settings.output.layers) + 1, NEARBY))

    def add(self, measured: Measurement) -> list[Interval]:
        """Add a block. Its picks and echoes get their ping numbers, and their place in `channels`."""
        if measured.channels is not self._mapped:
            self._map(measured.channels)
        if measured.losses:
            self._losses.update(measured.losses)
        closed: list[Interval] = []
        reached = (0, 0, 0)
        found = (measured.picks, measured.cells, measured.echoes, measured.fixes, self._slots)
        setup = (self._course, self._segments, self._meanings)
        state = (self._voyage, self._by_channel, self._sums, self._nearby)
        for stop, event in (*measured.events, (len(measured.picks), {})):
            while (reached := accumulate(found, setup, state, reached, stop))[0] < stop:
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
        slots, layers = np.flatnonzero(self._by_channel["open"]["seen"]).tolist(), range(self._sums.shape[1])
        when = (iso_time(int(voyage["start_ns"])), iso_time(int(voyage["end_ns"])))
        where = self._place(voyage)
        means = {(slot, layer): self._means(slot, layer) for slot in slots for layer in layers}
        found = {key: self._densities(*key, sums) for key, sums in means.items()}
        rows = []
        for slot, layer in means:
            doubts = row_doubts(self._sums[slot, layer], self._by_channel[slot]["open"], found[slot, layer])
            doubts |= channel_doubts(
                found[slot, layer], [found[other, layer] for other in slots if other != slot]
            )
            rows.append(
                self._row((*when, *self._whose(slot, layer), *where), slot, layer, found[slot, layer], doubts)
            )
        histograms = np.array([self._histogram(sums) for sums in means.values()])
        self._sums.view(np.uint8).fill(0)
        self._by_channel["open"] = 0
        voyage["open"] = False
        return [Interval(rows, histograms, self._inversion.first_db)]

    @property
    def losses(self) -> dict[str, int]:
        """Everything lost so far, by kind."""
        return dict(sorted((self._losses + Counter(self.navigation_losses)).items()))

    @property
    def navigation_losses(self) -> dict[str, int]:
        """The wild fixes and the gaps so far, if there were any."""
        return dict(
            +Counter(wild_fixes=int(self._voyage["nav"]["rejected"][0]), gaps=int(self._voyage["gaps"][0]))
        )

    @property
    def warnings(self) -> list[str]:
        """One for each calibration that none of the channels so far has used, and the channels' cautions."""
        return channel_warnings(self.accounts) + [
            f"the calibration for '{entry.channel or entry.frequency_hz}' matches no channel, and is unused."
            for entry in self.settings.calibration
            if self.channels and not any(entry.applies_to(*channel) for channel in self.channels)
        ]

    @property
    def pings(self) -> list[int]:
        """The number of pings so far, for each of `channels`."""
        return list(self._by_channel["pings"].tolist())

    @property
    def accounts(self) -> list[dict[str, Any]]:
        """For each of `channels`: the pings counted and left out so far, and what was cleaned from them."""
        return [account(channel, sums) for channel, sums in zip(self.channels, self._by_channel, strict=True)]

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

    def _means(self, slot: int, layer: int) -> Record:
        """The sums from which a row's means are taken: by distance if the ship slowed, else by ping."""
        totals = self._sums[slot, layer]["totals"]
        chosen = totals[weighting(self._by_channel[slot]["open"])]
        return chosen if chosen["pings"] > 0 else totals[BY_PING]

    def _densities(self, slot: int, layer: int, sums: Record) -> Densities:
        sizes = self._school_sizes or sizes_nearby(self._nearby[slot, layer], self._nearby[slot, -1])
        flags = raised_flags(self._sums[slot, layer]["flagged"], int(self._by_channel[slot]["open"]["seen"]))
        return densities(sums, flags, sizes, self._level_2_m2, self.settings.echoes.max_nv)

    def _histogram(self, sums: Record) -> Array:
        fish = sums["received"] @ self._inversion.histogram + sums["compensated"].reshape(-1, 2).sum(axis=1)
        return np.asarray(1000 * fish / (sums["counted_m"] or math.nan))

    def _whose(self, slot: int, layer: int) -> tuple[str, int, str]:
        channel = self.channels[slot]
        return channel.id, round(channel.frequency_hz), self.settings.output.layers[layer]

    def _row(self, opening: tuple[Any, ...], slot: int, layer: int, found: Densities, doubts: int) -> Row:
        """`opening` has the cells up to `distance_nmi`."""
        seen, sums = self._by_channel[slot]["open"], self._sums[slot, layer]
        plain = sums["totals"][BY_PING]
        flags = found.flags | int(self._voyage["flags"][0]) | (SUSPECT if doubts else 0)
        cleaned = (found.noise_nasc, found.interference_nasc, found.false_seabed_nasc, found.motion_nasc)
        cells = (
            *opening,
            round(float(seen["seabed_sum"] / seen["seabeds"]), 3) if seen["seabeds"] else None,
            *(int(plain["pings"]), rounded(plain["volume_m3"]), *plain["counts"].astype(int).tolist()),
            *map(rounded, found.counted),
            *(rounded(value, 6) for value in (*found.corrected, found.nasc, found.sv_db)),
            ";".join(flag_names(flags)),
            None if opening[-1] is None else round(float(sums["effort_m"]) / NMI_M, 6),
            rounded(found.thickness_m, 6),
            *(
                rounded(v, 4)
                for v in (found.nv, found.dead_zone_m, found.dead_zone_nasc, found.dead_zone_fish_m2)
            ),
            ";".join(doubt_names(doubts)),
            int(seen["seen"] - plain["pings"]),
            *(rounded(value, 4) for value in cleaned),
        )
        return dict(zip(COLUMNS, cells, strict=True))
