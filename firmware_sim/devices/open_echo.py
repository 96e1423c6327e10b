"""Open Echo: a logarithmic receiver that sends frames with no clock, counter or length."""

from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from acquisition.wire import open_echo
from firmware_sim.devices.base import Device, Moment
from firmware_sim.sound.pulse import Shot, tone
from firmware_sim.sound.sonar import Field, level_db


class OpenEcho(Device):
    """Sp = count x db_per_count + 40 log R + 2αR + offset_db. Every setting is compiled in."""

    lacks = frozenset(
        {
            "bad-length",
            "repeat-time",
            "backward-time",
            "counter-wrap",
            "sample-count",
            "sample-interval",
            "pulse-length",
        }
    )
    quiet_sp_db = -39.0

    def shot(self, channel: int, faults: Set[str]) -> Shot:
        return Shot(tone(self.sounder.pulse_duration_s, self.sounder.sample_interval_s), self.sounder.samples)

    def digitise(self, channel: int, shot: Shot, field: Field) -> Sequence[Any]:
        counts = np.rint((level_db(field[0]) - self.sounder.offset_db) / self.sounder.db_per_count)
        return list(np.clip(counts, 0, 255).astype(np.uint8))

    def encode(self, channel: int, shot: Shot, samples: Any, moment: Moment) -> bytes:
        # The sketch's own pick: the strongest sample past a blind zone of a quarter of the ping.
        blind = len(samples) // 4
        return open_echo.frame(samples, blind + int(np.argmax(samples[blind:])))
