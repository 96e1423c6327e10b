"""Set up a Ping1D or an S500, check that it obeyed, and stop it at the end."""

import struct
import time
from collections import deque

from acquisition.block import FRAME, Block
from acquisition.wire import ping_protocol as wire
from hw_config.settings import Sounder

_DEVICE, _VERSION, _REQUEST = 4, 5, 6
_RANGE, _SOUND_SPEED, _MODE, _INTERVAL, _GAIN, _SHAPE, _S500_PING = 1001, 1002, 1003, 1004, 1005, 1007, 1015
_START, _STOP = 1400, 1401
_PING1D_PROFILE, _S500_PROFILE = 1300, 1308
_PING1D_POINTS = 200
_SPACING_S = 0.02  # a device takes one command at a time
_REPLY_S = 3.0
_TRIES = 3  # a device that is still booting, or a noisy line, loses commands


def _frame(message: int, layout: str = "", *values: int) -> bytes:
    return wire.message(message, struct.pack("<" + layout, *values))


class PingSession:
    """The commands still to send, and the replies still to come. It never waits for one."""

    def __init__(self, sounder: Sounder) -> None:
        self._s500 = sounder.format == "s500"
        speed, length = round(1000 * sounder.sound_speed_m_s), round(1000 * sounder.range_m)
        interval, gain = min(max(round(1000 / sounder.ping_rate_hz), 1), 32_767), sounder.gain_index
        commands = [b"U" * 10, _frame(_REQUEST, "H", _VERSION), _frame(_REQUEST, "H", _DEVICE)]
        # By reply: the setting, its layout and the values asked for.
        self._expected: dict[int, tuple[str, str, tuple[int, ...]]] = {1203: ("sound speed", "I", (speed,))}
        if self._s500:
            start = _frame(_S500_PING, "IIhhHHHBB", 0, length, gain, interval, 0, _S500_PROFILE, 0, 0, 0)
            self.farewell = _frame(_S500_PING, "IIhhHHHBB", 0, length, gain, interval, 0, 0, 0, 0, 0)
            commands.append(_frame(_SOUND_SPEED, "I", speed))
            # It has one command to set and to start, and each profile states what came of it.
            self._expected[_S500_PROFILE] = ("range and gain", "4xII49xB", (0, length, gain))
        else:
            start, self.farewell = _frame(_START, "H", _PING1D_PROFILE), _frame(_STOP, "H", _PING1D_PROFILE)
            commands += [
                _frame(_MODE, "B", 0),
                _frame(_SOUND_SPEED, "I", speed),
                _frame(_RANGE, "II", 0, length),
            ]
            commands += [_frame(_GAIN, "B", gain), _frame(_INTERVAL, "H", interval)]
            # The open firmware otherwise stretches each ping to full scale.
            commands.append(_frame(_SHAPE, "HBB", _PING1D_POINTS, 0, 0))
            self._expected |= {
                1204: ("range", "II", (0, length)),
                1205: ("manual mode", "B", (0,)),
                1206: ("ping interval", "H", (interval,)),
                1207: ("gain", "I", (gain,)),
            }
        commands += [_frame(_REQUEST, "H", reply) for reply in self._expected if reply != _S500_PROFILE]
        self._set_up = [*commands, start]
        self._commands, self._next_s, self._tries = deque(self._set_up), 0.0, 1
        self._wrong: dict[int, str] = {}

    def next_command(self) -> bytes | None:
        """The command to send now, if any."""
        if self._overdue and self._tries < _TRIES:
            self._commands, self._tries = deque(self._set_up), self._tries + 1
        if not self._commands or time.monotonic() < self._next_s:
            return None
        self._next_s = time.monotonic() + _SPACING_S
        return self._commands.popleft()

    def hear(self, block: Block) -> None:
        """Check a block's replies against what was asked for."""
        if not self._expected:
            return
        frames = [block.text(message) for message in block.messages if message["kind"] == FRAME]
        if self._s500 and not self._commands and time.monotonic() > self._next_s + 1:
            frames += [
                block.data[ping["header_at"] : ping["samples_at"]].tobytes() for ping in block.pings[:1]
            ]
        for frame in frames:
            reply = int.from_bytes(frame[4:6], "little")
            if reply in self._expected and len(frame) >= 8 + struct.calcsize("<" + self._expected[reply][1]):
                name, layout, asked = self._expected[reply]
                found = struct.unpack_from("<" + layout, frame, 8)
                if any(abs(a - b) > 0.02 * a for a, b in zip(asked, found, strict=True)):
                    self._wrong[reply] = f"its {name} is {list(found)}, not {list(asked)} as asked"
                else:
                    del self._expected[reply]
                    self._wrong.pop(reply, None)

    @property
    def _overdue(self) -> bool:
        return bool(self._expected) and not self._commands and time.monotonic() > self._next_s + _REPLY_S

    @property
    def complaint(self) -> str | None:
        """What the device got wrong, or has not confirmed in time."""
        problems = list(self._wrong.values())
        silent = [name for reply, (name, _, _) in self._expected.items() if reply not in self._wrong]
        if silent and (self._overdue or self._tries > 1):
            problems.append(f"it has not confirmed its {', '.join(silent)}")
        return "; ".join(problems) or None
