"""A recording's pings with the user's calibration, and their Sv."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from acquisition.block import Block, Channel
from acquisition.counting.calibrator import Calibrator
from acquisition.reading.channels import matching, no_channel
from acquisition.reading.logs import sealed_contents
from acquisition.reading.reader import Reader
from acquisition.replay.parts import Part
from dsp.arrays import Array, from_bytes
from dsp.ping.display import apply_overrides
from dsp.ping.geometry import UPWARD_DEG
from dsp.ping.given import make_override
from dsp.ping.override import OVERRIDE
from hw_config.loading import load_profile
from hw_config.settings import Settings


@dataclass
class Calibrated:
    """A block whose pings have the user's settings."""

    block: Block
    settings: Settings
    calibrator: Calibrator

    def by_channel(self) -> Iterator[tuple[Channel, Array]]:
        """Each channel that has pings here, and those pings."""
        pings = self.block.pings
        for number in np.unique(pings["channel"]).tolist():
            yield self.block.catalog.channels[number], pings[pings["channel"] == number]

    def draw(self, pings: Array, bins: int) -> tuple[Array, Array]:
        """As `Calibrator.draw`, for some of the block's pings."""
        return self.calibrator.draw(replace(self.block, pings=pings), bins)

    def sv_db(self, pings: Array) -> Array:
        """Sv by range, for pings of one length. NaN where there is no value; silence is -200."""
        count = int(pings["count"][0])
        sv_db, upward = self.draw(pings, count)[0], looks_up(pings)
        sv_db[upward] = sv_db[upward, ::-1]
        with np.errstate(all="ignore"):
            delays = pings["gain_delay_s"] / pings["sample_interval_s"] - pings["first_sample"]
        sv_db[np.arange(count) <= delays[:, np.newaxis] + 1e-3] = np.nan
        return sv_db


def range_step_m(pings: Array) -> Array:
    """The range from one sample to the next."""
    return np.asarray(pings["sound_speed_m_s"] * pings["sample_interval_s"] / 2)


def looks_up(rows: Array) -> Array:
    """Which of these pings or picks look up."""
    return np.asarray(rows["tilt_deg"] >= UPWARD_DEG)


def calibrated(reader: Reader, parts: Iterable[Part] | None = None) -> Iterator[Calibrated]:
    """Every block of the recording, or of some of its `parts`."""
    settings = catalog = None
    calibrator = Calibrator(load_profile("ek60"))  # changes nothing, since the pings are changed here
    for opened, block in reader.blocks(parts):
        if opened.settings is not settings:
            settings, catalog = opened.settings, None
        if block.catalog is not catalog:
            catalog = block.catalog
            rows = (make_override(opened.settings, *channel).tobytes() for channel in catalog.channels)
            overrides = from_bytes(b"".join(rows), OVERRIDE)
        apply_overrides(block.pings, overrides)
        yield Calibrated(block, opened.settings, calibrator)


def pings_between(
    reader: Reader, channel: str | int | None, start_ns: int, end_ns: int
) -> Iterator[tuple[Block, Array]]:
    """Each block, and its pings of `channel` from `start_ns` up to `end_ns`. Nothing is counted."""

    def is_due(times_ns: Array) -> Array:
        return (times_ns >= start_ns) & (times_ns < end_ns)

    seen: list[Channel] = []  # in the order that they first appear, which gives them their numbers

    def due_parts() -> Iterator[Part]:
        for part in reader.parts:
            contents = sealed_contents(part)
            if contents is None or is_due(contents.times_ns).any():
                yield part
            else:
                seen.extend([each for each in contents.channels if each not in seen])

    for piece in calibrated(reader, due_parts()):
        pings, catalog = piece.block.pings, piece.block.catalog.channels
        seen.extend([each for each in catalog if each not in seen])
        wanted = matching(seen, channel).values()
        slots = [slot for slot, each in enumerate(catalog) if each in wanted]
        yield piece.block, pings[is_due(pings["time_ns"]) & np.isin(pings["channel"], slots)]
    if seen and not matching(seen, channel):
        raise no_channel(reader.path, seen, channel)


def first_pings(reader: Reader, wanted: set[Channel] | None = None) -> dict[Channel, Array]:
    """Each channel's first ping. Reading stops once the `wanted` channels have theirs."""
    found: dict[Channel, Array] = {}
    for piece in calibrated(reader):
        for channel, pings in piece.by_channel():
            found.setdefault(channel, pings[:1].copy())
        if wanted and wanted <= found.keys():
            break
    return found
