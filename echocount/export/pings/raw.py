"""A Simrad .raw: a Simrad's own datagrams as they came, or another sounder's pings as an EK60's."""

import struct
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from acquisition.block import FRAME, GPS, NMEA, Block, sample_bytes
from acquisition.decode.simrad_frames import PAYLOAD_AT
from acquisition.reading.pings import calibrated
from acquisition.reading.reader import Reader
from acquisition.wire import simrad
from dsp.arrays import Array, Record
from echocount.export.pings import as_ek60
from hw_config.errors import InputError
from hw_config.settings import Settings, Water

_MAX_EARLY_MESSAGES = 10_000
_STATED = ("sound_speed_m_s", "absorption_db_m", "gain_db", "psi_db", "effective_duration_s")


def write(reader: Reader, path: Path) -> int:
    """Returns the number of pings written."""
    start = next(((opened, block) for opened, block in reader.blocks() if len(block.pings)), None)
    if start is None:
        raise reader.no_pings()
    settings, block = start[0].settings, start[1]
    if reader.has_sounders_side_by_side:
        raise _mixed(reader)
    if settings.sounder.format == "simrad":
        with path.open("wb") as file:
            skipped = _split_ping(block)
            count = _copy(reader, file, skipped)
        _check_start(reader, path, block.pings[skipped:])
        if skipped:
            reader.warn(
                f"left out the first {skipped} of its pings, whose other channels are in the segment before."
            )
        return count
    with path.open("wb") as file:
        converter, sentences = as_ek60.Converter(reader), _Sentences(int(block.pings["time_ns"][0]))
        file.write(converter.configuration(sentences.sounder_ns))
        for piece in calibrated(reader):
            if piece.settings.sounder.format != settings.sounder.format:
                raise _mixed(reader)
            for message, ping in _in_order(piece.block):
                if message is None:
                    sentences.follow(int(piece.block.pings["time_ns"][ping]))
                    file.write(converter.datagram(piece, ping))
                elif message["kind"] in (NMEA, GPS):
                    file.write(sentences.datagram(message, piece.block.text(message).rstrip(b"\r\n\0")))
    return converter.pings


def _mixed(reader: Reader) -> InputError:
    return InputError(
        f"{reader.path}: is from several kinds of sounder, or two at once. Export each one's files apart."
    )


def _in_order(block: Block) -> Iterator[tuple[Record | None, int]]:
    """Each message, and None for each ping, with the number of pings before it."""
    done = 0
    for message in (*block.messages, None):
        stop = len(block.pings) if message is None else int(message["ping"])
        yield from ((None, ping) for ping in range(done, stop))
        done = stop
        if message is not None:
            yield message, done


class _Sentences:
    """Stamps our own GPS's sentences by the sounder's clock, since readers join them to pings by time."""

    def __init__(self, sounder_ns: int = 0) -> None:
        self.follow(sounder_ns)

    def follow(self, sounder_ns: int) -> None:
        self.sounder_ns, self._host_ns = sounder_ns, 0

    def datagram(self, message: Record, text: bytes) -> bytes:
        time_ns = int(message["time_ns"])
        if message["kind"] == GPS:
            self._host_ns = self._host_ns or time_ns
            time_ns += self.sounder_ns - self._host_ns
        return simrad.datagram(b"NME0", time_ns, simrad.padded(text))


def _is_configuration(datagram: bytes) -> bool:
    return datagram[4:8] == b"CON0" or (datagram[4:8] == b"XML0" and b"<Configuration" in datagram[:200])


def _ping_datagrams(block: Block) -> list[bytes]:
    """The log keeps a header, samples and angles. Anything after those was padding."""
    pings, data, datagrams = block.pings, block.data.data, []
    starts = [pings[name].tolist() for name in ("header_at", "samples_at", "angles_at")]
    sizes = [pings["header_bytes"], sample_bytes(pings), 2 * pings["count"] * (pings["angles_at"] >= 0)]
    for places, lengths in zip(zip(*starts, strict=True), np.transpose(sizes).tolist(), strict=True):
        body = b"".join(data[at : at + size] for at, size in zip(places, lengths, strict=True))
        whole = lengths[0] > 0  # a damaged segment may have lost the header, and has said so
        datagrams.append(
            body.ljust(4 + struct.unpack_from("<i", body)[0], b"\0") + body[:4] if whole else b""
        )
    return datagrams


def _split_ping(block: Block) -> int:
    """How many pings at the start of an EK60 segment finish a transmission that began in the one before.

    echopype gives no Sv at all for a channel that is absent from a file's first transmission.
    """
    early = map(block.text, block.messages[block.messages["ping"] == 0])
    if block.catalog.configuration[4:8] != b"CON0" or any(map(_is_configuration, early)):
        return 0
    times_ns = block.pings["time_ns"]
    first = int(np.argmax(times_ns != times_ns[0]))
    return first if first < np.count_nonzero(times_ns == times_ns[first]) else 0


def _copy(reader: Reader, file: BinaryIO, skipped: int) -> int:
    sentences, configuration, count = _Sentences(), b"", 0
    early: deque[tuple[Record, bytes]] = deque(maxlen=_MAX_EARLY_MESSAGES)

    def write_message(message: Record, text: bytes) -> None:
        if message["kind"] == FRAME:
            file.write(text)
        elif message["kind"] == NMEA:
            file.write(simrad.datagram(b"NME0", message["time_ns"], text))
        elif message["kind"] == GPS:
            file.write(sentences.datagram(message, text))

    for opened, block in reader.blocks():
        if opened.settings.sounder.format != "simrad":
            raise _mixed(reader)
        if _corrects_sv(opened.settings):
            reader.warn(
                "the .raw has the sounder's own calibration, not your changes. --as netcdf has those."
            )
        pings = _ping_datagrams(block)
        for message, ping in _in_order(block):
            text = block.text(message) if message is not None else b""
            configures = message is not None and message["kind"] == FRAME and _is_configuration(text)
            if message is None or configures:
                sentences.follow(int(block.pings["time_ns"][ping] if message is None else message["time_ns"]))
                if not configuration:
                    configuration = text or block.catalog.configuration
                    file.write(configuration)
                    for held in early:
                        if text and held[0]["kind"] == FRAME:
                            continue  # from before the sounder was set up
                        write_message(*held)
                    if configures:
                        continue
                    file.write(_missing_parameters(block, pings, [text for _, text in early]))
            if configures and text[4:8] != configuration[4:8]:
                raise _mixed(reader)
            if configures and not configuration.startswith(text[PAYLOAD_AT:], PAYLOAD_AT):
                reader.warn(
                    "the sounder's configuration changes part way, and other readers use only the first. "
                    "For them, export each file apart."
                )
            if message is None:
                file.write(pings[ping] if count + ping >= skipped else b"")
            elif configuration:
                write_message(message, text)
            else:
                early.append((message, text))
        count += len(pings)
    return count - skipped


def _corrects_sv(settings: Settings) -> bool:
    sounder = settings.sounder
    moved = sounder.draft_m is not None or sounder.looking is not None or sounder.heave == "reversed"
    return bool(settings.calibration) or settings.water != Water() or moved


def _missing_parameters(block: Block, pings: list[bytes], early: list[bytes]) -> bytes:
    """An EK80 ping whose Parameter fell in the segment before borrows its channel's next one."""
    if pings[0][4:8] != b"RAW3":
        return b""
    channel_id = pings[0][PAYLOAD_AT : PAYLOAD_AT + 128].partition(b"\0")[0]

    def fits(text: bytes) -> bool:
        return text[4:8] == b"XML0" and b"<Parameter" in text and b'"%s"' % channel_id in text

    found = None if any(map(fits, early)) else next(filter(fits, map(block.text, block.messages)), None)
    return found[:8] + pings[0][8:PAYLOAD_AT] + found[PAYLOAD_AT:] if found else b""


def _check_start(reader: Reader, path: Path, logged: Array) -> None:
    """A segment from mid-cruise may depend on datagrams in earlier ones. Read it back to find out."""
    again = next((block.pings for _, block in Reader(path).blocks() if len(block.pings)), logged[:0])
    same = all(
        np.array_equal(again[name][:1], logged[name][:1], equal_nan=True) for name in ("time_ns", *_STATED)
    )
    if not same:
        reader.warn(
            "the first pings' settings were sent before this part of the log, and differ in the .raw. "
            "Export the whole cruise to keep them."
        )
