"""The first stage: measure each ping. It is nearly all the work, and files can go through it in parallel."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from acquisition.block import EVENT, Block, Catalog, Channel
from acquisition.counting.edits import Edits
from acquisition.decode.nmea import read_fixes
from dsp.arrays import Array, from_bytes, grown, record
from dsp.ping.calibrate import OVERRIDE, TABLE_KEY
from dsp.ping.display import draw_traces
from dsp.ping.measure import MAX_REGIONS, measure_block, pack_replicas
from dsp.ping.memory import MEMORY
from dsp.ping.rules import make_layers, make_override, make_rules
from dsp.ping.seabed import CANDIDATE, MAX_CANDIDATES
from dsp.ping.trace import TRACE
from dsp.records import CELL, ECHO, FIX, PICK, PING
from hw_config.settings import Settings

_CHANNEL = record(("override", OVERRIDE), ("key", TABLE_KEY), ("memory", MEMORY))
_SCRATCH = record(
    ("ping", PING), ("trace", TRACE), ("spans", "i8", (256, 2)), ("cuts", "f8", (MAX_REGIONS, 2))
)
_NO_FIXES, _NO_ECHOES, _NO_EDITS = np.empty(0, FIX), np.empty(0, ECHO), np.empty((1, 0))

BLANK_MEMORY = bytes(MEMORY.itemsize)


@dataclass(slots=True)
class Measurement:
    """What was found in a block, without its samples. An event comes with the number of pings before it."""

    channels: tuple[Channel, ...]
    picks: Array
    cells: Array
    echoes: Array
    fixes: Array
    events: list[tuple[int, dict[str, Any]]]
    losses: dict[str, int]


class Measurer:
    """Holds the kernels' work space, and what each channel remembers."""

    def __init__(self, settings: Settings, edits: Edits | None = None) -> None:
        self._settings, self._edits = settings, edits
        self._rules, self._layers = make_rules(settings), make_layers(settings)
        self._slot_of: dict[Channel, int] = {}
        self._channels = np.zeros(0, _CHANNEL)
        self._scratch, self._candidates = np.zeros(1, _SCRATCH), np.zeros(MAX_CANDIDATES, CANDIDATE)
        self._echoes = np.zeros(4096, ECHO)
        self._work = np.zeros((3, 0), np.float32)
        self._use(Catalog())

    def measure(self, block: Block) -> Measurement:
        """Find the seabed, the echoes and the layers' sums of each ping, and the positions among them."""
        if block.catalog is not self._catalog:
            self._use(block.catalog)
        pings = block.pings
        picks, cells = np.zeros(len(pings), PICK), np.empty((len(pings), len(self._layers)), CELL)
        edits = self._edits.rows(block) if self._edits and len(pings) else _NO_EDITS
        done = found = 0
        while True:
            done, found = measure_block(
                pings, block.data, self._replicas, edits, self._slots, self._rules, self._layers,
                self._channels, self._tables, self._work, self._scratch, self._candidates,
                picks, cells, self._echoes, done, found,
            )  # fmt: skip
            if done == len(pings):
                break
            self._make_room(int(pings["count"][done]), found)
        echoes = from_bytes(self._echoes[:found].tobytes(), ECHO) if found else _NO_ECHOES
        fixes, events, losses = _NO_FIXES, [], block.losses
        if len(block.messages):
            fixes, refused, has_events = read_fixes(block)
            if refused:
                losses = losses | {"void_fixes": refused}
            if has_events:
                events = [
                    (int(m["ping"]), json.loads(block.text(m))) for m in block.messages if m["kind"] == EVENT
                ]
        return Measurement(block.catalog.channels, picks, cells, echoes, fixes, events, losses)

    def draw(self, block: Block, bins: int) -> tuple[Array, Array]:
        """Each ping's mean Sv in dB in `bins` equal steps, and the depths of its top and bottom."""
        if block.catalog is not self._catalog:
            self._use(block.catalog)
        self._make_room(int(block.pings["count"].max(initial=0)), 0)
        sv_db, depths_m = np.empty((len(block.pings), bins), np.float32), np.empty((len(block.pings), 2))
        draw_traces(
            block.pings, block.data, self._replicas, self._slots, self._channels, self._tables, self._work,
            self._scratch, sv_db, depths_m,
        )  # fmt: skip
        return sv_db, depths_m

    @property
    def memory(self) -> dict[Channel, bytes]:
        """All that later pings depend on. A channel that is not there remembers `BLANK_MEMORY`."""
        return {channel: self._channels["memory"][slot].tobytes() for channel, slot in self._slot_of.items()}

    def recall(self, memory: dict[Channel, bytes]) -> None:
        """Take over what another measurer's channels remember."""
        for channel, remembered in memory.items():
            slot = self._slot(channel)
            self._channels["memory"][slot] = np.frombuffer(remembered, MEMORY)[0]
        self._use(self._catalog)

    def _slot(self, channel: Channel) -> int:
        if channel not in self._slot_of:
            self._slot_of[channel] = len(self._channels)
            self._channels = grown(self._channels, len(self._channels) + 1)
            self._channels["override"][-1] = make_override(self._settings, *channel)[0]
        return self._slot_of[channel]

    def _use(self, catalog: Catalog) -> None:
        self._catalog, self._replicas = catalog, pack_replicas(catalog.replicas)
        self._slots = np.array([self._slot(channel) for channel in catalog.channels], np.int64)
        self._new_tables()

    def _new_tables(self) -> None:
        self._tables = np.zeros((len(self._channels), 2, self._work.shape[1]), np.float32)
        self._channels["key"]["count"] = 0

    def _make_room(self, samples: int, echoes: int) -> None:
        if samples > self._work.shape[1]:
            self._work = np.zeros((3, samples + samples // 4 + 16), np.float32)
            self._new_tables()
        if echoes + samples // 2 > len(self._echoes):
            self._echoes = grown(self._echoes, 2 * echoes + samples)
