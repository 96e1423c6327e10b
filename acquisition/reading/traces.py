"""Pings as `echogram` messages, a file at a time, with the seabed and the echoes that were counted."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.block import Block, Channel
from acquisition.counting.calibrator import Calibrator
from acquisition.live.publisher import ECHOGRAM_BINS, echogram_bytes
from acquisition.reading.logs import Log, sealed_path
from acquisition.reading.lookup import Found, Lookup
from acquisition.reading.measuring import Recount, message_fields
from acquisition.reading.reader import Reader
from acquisition.reading.stored import Stored, stamp
from acquisition.replay.parts import Part
from dsp.arrays import Array, from_bytes
from dsp.records import PING
from hw_config.errors import InputError


@dataclass
class Drawing:
    """One channel of one file: each ping's time, and the JSON and the samples of its message.

    It is `final` if no later results can change it. `problem` says why the file was not read to its end.
    """

    times_ns: list[int] = field(default_factory=list)
    fields: list[dict[str, Any]] = field(default_factory=list)
    samples: list[bytes] = field(default_factory=list)
    final: bool = False
    problem: str | None = None


class Traces:
    """Draws from a cruise's log, even as it grows, or from the recordings behind a replay's results."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lookup = folder, Lookup()
        self._log = Log(folder) if Stored(folder).has_log else None
        self._replayed = [] if self._log else Reader(folder).parts

    def numbers(self) -> list[int]:
        """The numbers of the files that there are now, in recorded order."""
        return self._log.numbers() if self._log else list(range(len(self._replayed)))

    def file_stamp(self, number: int) -> str:
        """Text that changes whenever a file's pings do."""
        part = self._part(number)
        return stamp(sealed_path(part)) + stamp(part.paths[-1])

    def results_stamp(self) -> str:
        """Text that changes whenever a drawing that is not final may have."""
        return "/".join(map(stamp, Stored(self._folder).files))

    def first_time_ns(self, number: int) -> int | None:
        """The time of a file's first ping, if it has one that can be read."""
        with suppress(InputError, OSError):
            opened = self._part(number).open()
            for block in opened.blocks if opened else ():
                if len(block.pings):
                    return int(block.pings["time_ns"][0])
        return None

    def draw(self, number: int, channel_id: str) -> Drawing:
        """Draw a channel. Pings that the stored results do not cover are measured, with this file alone."""
        part, drawing = self._part(number), Drawing()
        times_ns, channels, depths = list[int](), list[Channel](), list[Array]()
        try:
            if opened := part.open():
                calibrator = Calibrator(opened.settings)
                for block in opened.blocks:
                    times_ns += block.pings["time_ns"].tolist()
                    channels += [block.catalog.channels[slot] for slot in block.pings["channel"].tolist()]
                    if len((own := _only(block, channel_id)).pings):
                        sv_db, depths_m = calibrator.draw(own, ECHOGRAM_BINS)
                        drawing.times_ns += own.pings["time_ns"].tolist()
                        drawing.samples += [trace.tobytes() for trace in echogram_bytes(sv_db)]
                        depths.append(depths_m)
        except (InputError, OSError) as error:
            drawing.problem = str(error)
        if self._log and (missing := self._log.missing_beside(number)):
            drawing.problem = f"{drawing.problem or ''} {missing}".lstrip()
        if not depths:
            drawing.final = True
            return drawing

        depths_m = np.concatenate(depths)
        if found := self._find(np.array(times_ns), channels):
            picks = found.picks[np.array([c.id == channel_id for c in channels[: len(found.picks)]])]
            drawing.fields = message_fields(channel_id, picks, found.echoes, depths_m[: len(picks)])
            drawing.final = found.final
        if len(drawing.fields) < len(depths_m):
            drawing.fields += _measured(part, channel_id, depths_m)[len(drawing.fields) :]
        # The file may have become unreadable between the two readings.
        del drawing.times_ns[len(drawing.fields) :], drawing.samples[len(drawing.fields) :]
        return drawing

    def _part(self, number: int) -> Part:
        return self._log.part(number) if self._log else self._replayed[number]

    def _find(self, times_ns: Array, channels: list[Channel]) -> Found | None:
        # Results may be missing or damaged, or be cut short by a restart while they are being read.
        with suppress(OSError, ValueError, LookupError, TypeError):
            return self._lookup.find(Stored(self._folder), times_ns, channels)
        return None


def _only(block: Block, channel_id: str) -> Block:
    slots = [slot for slot, each in enumerate(block.catalog.channels) if each.id == channel_id]
    pings = block.pings[np.isin(block.pings["channel"], slots)]
    return replace(block, pings=from_bytes(pings.tobytes(), PING), messages=block.messages[:0])


def _measured(part: Part, channel_id: str, depths_m: Array) -> list[dict[str, Any]]:
    """The JSON for each of the pings that were drawn, from a count of this channel and file alone."""
    fields: list[dict[str, Any]] = []

    def take(picks: Array, echoes: Array) -> None:
        left_m = depths_m[len(fields) : len(fields) + len(picks)]  # a live file may have grown since
        fields.extend(message_fields(channel_id, picks[: len(left_m)], echoes, left_m))

    with suppress(InputError, OSError):  # the drawing has met the same fault, and reports it
        if opened := part.open():
            recount = Recount(opened.settings, take)
            try:
                for block in opened.blocks:
                    recount.add(_only(block, channel_id))
            finally:
                recount.finish()
    return fields
