"""Put numbered parts back in order and into whole messages, and count those that were late or lost."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from acquisition.subscription.messages import Part

REORDER_S = 0.25  # a part that is later than this is given up
_MOST_SKIPPED = 1 << 20  # a longer step is a new numbering, not a loss
_REMEMBERED = 4096  # numbers, to tell a part that comes twice from one that was given up
_MAX_MESSAGE_BYTES = 1 << 20  # far above the 60 kB of the longest ping
_WRAP = 1 << 32


class Whole(NamedTuple):
    """A message, and when its last part came. `payload` is None where something was lost."""

    stream: int | None
    payload: bytes | None
    arrived_s: float


class Sequence:
    """Parts that share one numbering."""

    def __init__(self, losses: Counter[str]) -> None:
        self._losses = losses
        self._next: int | None = None
        self._numbers_recur = False
        self._early: dict[int, tuple[Part | None, float]] = {}  # None holds the place of a keep-alive
        self._streams: dict[int, int | None] = {}  # of the latest numbers
        self._begun: dict[int | None, tuple[Part, bytearray]] = {}  # each stream's last part, and all so far

    @property
    def waiting(self) -> bool:
        """Whether a part is missing that may yet come."""
        return any(part or number != self._next for number, (part, _) in self._early.items())

    def clashes(self, part: Part) -> bool:
        """Whether another stream has had this part's number."""
        return self._streams.get(part.number % _WRAP, part.stream) != part.stream

    def add(self, part: Part, now_s: float) -> None:
        """Take a part. One that has come before is dropped."""
        number = part.number % _WRAP
        if self._next is None:
            self._next = (number - part.part + 1) % _WRAP
        if number in self._streams:
            return
        self._streams[number] = part.stream
        if len(self._streams) > _REMEMBERED:
            del self._streams[next(iter(self._streams))]
        if self._ahead(number) >= _WRAP - _REMEMBERED:
            return  # too late, and counted as lost
        later = (other for other, (held, _) in reversed(self._early.items()) if held)
        if any(self._ahead(number) < self._ahead(other) < _MOST_SKIPPED for other in later):
            self._losses["reordered_parts"] += 1
        self._numbers_recur |= number in self._early
        self._early[number] = part, now_s

    def expect(self, number: int, now_s: float) -> None:
        """A keep-alive says that all before `number` were sent.

        It may use up that number itself, until one of its numbers has been seen to come again.
        """
        number %= _WRAP
        self._next = number if self._next is None else self._next
        if self._ahead(number) < _MOST_SKIPPED:
            self._numbers_recur |= number in self._early
            self._early.setdefault(number, (None, now_s))

    def take(self, now_s: float) -> Iterator[Whole]:
        """The messages that are whole and next in order, and a mark for each loss."""
        while self._next is not None and self._early:
            part, arrived_s = self._early.get(self._next, (None, now_s))
            if part:
                del self._early[self._next]
                self._next = (self._next + 1) % _WRAP
                yield from self._join(part, arrived_s)
                continue
            later = [number for number in self._early if number != self._next]
            if not later or now_s < min(self._early[number][1] for number in later) + REORDER_S:
                return
            number = min(later, key=self._ahead)
            used_up = self._early.pop(self._next, None) is not None and not self._numbers_recur
            lost, self._next = self._ahead(number) - used_up, number
            if lost:
                self._losses["lost_parts"] += lost if lost < _MOST_SKIPPED else 1
                yield Whole(None, None, now_s)

    def _ahead(self, number: int) -> int:
        return (number - (self._next or 0)) % _WRAP

    def _join(self, part: Part, arrived_s: float) -> Iterator[Whole]:
        last, payload = self._begun.pop(part.stream, (None, bytearray()))
        if part.part == 1:
            payload = bytearray()
        elif not (last and (last.part + 1, last.parts) == (part.part, part.parts)):
            return
        elif (last.number - last.part - part.number + part.part) % _WRAP:
            return  # the start of one message and the end of another
        payload += part.payload
        if part.part == part.parts:
            yield Whole(part.stream, bytes(payload), arrived_s)
        elif len(payload) < _MAX_MESSAGE_BYTES:
            self._begun[part.stream] = part, payload


class SampleParts:
    """The parts of all subscriptions to samples.

    The specification does not say whether they share one numbering. They do, until two have the same number.
    """

    _MAX_STREAMS = 256

    def __init__(self, losses: Counter[str]) -> None:
        self._losses, self._shared = losses, Sequence(losses)
        self._own: dict[int | None, Sequence] = {}

    @property
    def waiting(self) -> bool:
        """Whether a part is missing that may yet come."""
        return any(sequence.waiting for sequence in (self._shared, *self._own.values()))

    def add(self, part: Part, now_s: float) -> None:
        """Take a part."""
        if not (self._own or self._shared.clashes(part)):
            self._shared.add(part, now_s)
        elif part.stream in self._own or len(self._own) < self._MAX_STREAMS:
            if part.stream not in self._own:
                self._own[part.stream] = Sequence(self._losses)
            self._own[part.stream].add(part, now_s)

    def take(self, now_s: float) -> Iterator[Whole]:
        """As `Sequence.take`."""
        for sequence in (self._shared, *self._own.values()):
            yield from sequence.take(now_s)
