"""The faults of a link: bytes that are lost, changed, added or cut short."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from numpy.random import Generator

from firmware_sim.faults import Fault, Timetable
from firmware_sim.packets import Kind, Packet

LINK_FAULTS = frozenset({"late-start", "unplug", "silence", "garbage", "bit-flip", "bad-length", "cut-last"})


def simrad_with_length(data: bytes, length: int) -> bytes:
    """Datagrams of which the last, which holds the samples, opens with a false length."""
    start = max(len(data) - 8 - int.from_bytes(data[-4:], "little"), 0)
    return data[:start] + length.to_bytes(4, "little") + data[start + 4 :]


def damage(
    packets: Iterable[Packet],
    faults: Sequence[Fault],
    with_length: Callable[[bytes, int], bytes],
    configuration: Callable[[float], Packet],
    spoil: Callable[[Packet, bool], None],
    rng: Generator,
) -> Iterator[Packet]:
    """The packets as a faulty link delivers them.

    `spoil` is told of each ping that does not arrive whole, and whether the stream ends with it.
    """
    timetable = Timetable(fault for fault in faults if fault.kind != "late-start")
    silences = [(fault.start_s - 1e-9, fault.end_s - 1e-9) for fault in faults if fault.kind == "silence"]
    back_s = max((fault.end_s for fault in faults if fault.kind == "late-start"), default=0.0) or None
    if back_s:
        yield Packet(0.0, Kind.UNPLUG)
    for packet in packets:
        if back_s is not None and (packet.time_s >= back_s - 1e-9 or packet.kind is Kind.WAIT):
            yield Packet(back_s, Kind.PLUG)
            yield configuration(packet.time_s)
            back_s = None
        is_ping = packet.kind is Kind.PING
        starting, kinds = timetable.at(packet.time_s) if is_ping else ([], set())
        silent = any(start_s <= packet.time_s < end_s for start_s, end_s in silences)
        lost = back_s is not None or (silent and packet.kind is not Kind.CONFIGURATION)
        if packet.kind in (Kind.GPS, Kind.WAIT):
            yield packet
            continue

        data = packet.data
        if "bad-length" in kinds:
            data = with_length(data, int(rng.choice([len(data) // 3, 3 * len(data), 0x7FFFFFF0])))
        if "bit-flip" in kinds:
            bit = int(rng.integers(8 * len(data)))
            data = data[: bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1 :]
        ends_s = [fault.end_s for fault in starting if fault.kind == "unplug"]
        if ends_s or "cut-last" in kinds:
            data = data[: len(data) * 2 // 3]
        if is_ping and (lost or data != packet.data):
            spoil(packet, "cut-last" in kinds)
        if "garbage" in kinds and not lost:
            # It holds the start of a true frame, to tempt a decoder that trusts a sync word.
            junk = (
                rng.bytes(int(rng.integers(20, 300)))
                + packet.data[:8]
                + rng.bytes(int(rng.integers(20, 300)))
            )
            yield Packet(packet.time_s, Kind.OTHER, junk, leg=packet.leg)
        yield packet._replace(kind=Kind.IDLE, data=b"") if lost else packet._replace(data=data)
        if "cut-last" in kinds:
            return
        if ends_s:
            if back_s is None:
                yield Packet(packet.time_s, Kind.UNPLUG)
            back_s = max(*ends_s, back_s or 0.0)
