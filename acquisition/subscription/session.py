"""One session with a sounder: log in, ask one thing at a time, and keep the session alive. It does no I/O."""

from collections import Counter

from acquisition.subscription import messages
from acquisition.subscription.address import Address
from acquisition.subscription.joining import Piece
from acquisition.subscription.messages import Admission, Alive, Call, Part, ReplyPart, Resend, ServerInfo
from acquisition.subscription.subscriber import Subscriber

SILENT_S = 5.0  # the sounder says that it is alive each second
_ALIVE_EVERY_S = 1.0
_ASK_AGAIN_S = 0.5
_UNANSWERED_S = 10.0  # for one request, from a sounder that is alive
_KEPT_REQUESTS = 64  # in case the sounder asks for one again
_MAX_REPLY_PARTS = 16


class Session:
    """Give it each datagram with `hear`, call `tick` often, and send what is in `outbox` to the port named.

    `problem` says why no pings can come. Once `ended` is set, start another.
    """

    def __init__(self, address: Address, own_port: int, now_s: float) -> None:
        self.outbox: list[tuple[bytes, int]] = []
        self.losses: Counter[str] = Counter()
        self.subscriber = Subscriber(own_port, address.range_m, self.losses)
        self.ended = False
        self._address, self._failure = address, ""
        self._command_port = 0
        self._client: int | None = None
        self._heard_s, self._ask_s, self._alive_s = now_s, now_s, now_s
        self._call: Call | None = None
        self._called_s, self._first_number, self._next_number = now_s, 1, 1
        self._sent: dict[int, bytes] = {}
        self._reply: dict[int, bytes] = {}

    @property
    def problem(self) -> str | None:
        """Why no pings can come."""
        if self._failure or self._client is not None:
            return self._failure or self.subscriber.problem
        return f"nothing answers at {self._address.host}, UDP port {self._command_port or self._address.port}"

    def hear(self, datagram: bytes, now_s: float) -> None:
        """Take a datagram from the sounder."""
        message = messages.read(datagram)
        if message is None:
            self.losses["bad_frames"] += 1
        elif self._client is None:
            self._enter(message, now_s)
        else:
            self._heard_s = now_s
            if isinstance(message, Part):
                self.subscriber.add(message, now_s)
            elif isinstance(message, ReplyPart):
                self._take_reply(message, now_s)
            elif isinstance(message, Resend) and message.number in self._sent:
                self._send(self._sent[message.number])
            elif isinstance(message, Alive) and message.number is not None:
                self.subscriber.expect(message.number, now_s)
            elif isinstance(message, Alive):
                self._keep_alive(self._client, now_s)

    def tick(self, now_s: float) -> list[Piece]:
        """Do what is due. Returns the pings that are ready."""
        pieces = self.subscriber.take(now_s)
        if self.subscriber.outdated:
            self.ended = True
        elif now_s > self._heard_s + SILENT_S:
            self.ended = True
            if self._client is not None:
                self._failure = f"{self._address.host} has stopped answering"
        elif self._client is not None:
            self._ask(self._client, now_s)
            if now_s >= self._alive_s:
                self._keep_alive(self._client, now_s)
        elif now_s >= self._ask_s and not self._failure:
            self._ask_s = now_s + _ASK_AGAIN_S
            if self._command_port:
                self._send(messages.log_in(self._address.user, self._address.password))
            else:
                self.outbox.append((messages.DISCOVER, self._address.port))
        return pieces

    def close(self) -> list[Piece]:
        """Log out. Returns the last pings."""
        if self._client is not None:
            self._send(messages.log_out(self._address.user, self._address.password))
        return self.subscriber.flush()

    def _enter(self, message: messages.Message, now_s: float) -> None:
        if isinstance(message, ServerInfo) and not self._command_port:
            self._command_port, self._heard_s, self._ask_s = message.command_port, now_s, now_s
        elif isinstance(message, Admission) and self._command_port:
            self._client, self._heard_s, self._ask_s = message.client, now_s, now_s
            self._failure = (
                f"it refuses the user '{self._address.user}' with {message.result}; "
                "name another as ek80://USER:PASSWORD@HOST"
                if message.client is None
                else ""
            )

    def _ask(self, client: int, now_s: float) -> None:
        if self._call is None:
            self._call, self._first_number = self.subscriber.next_call(now_s), self._next_number
            self._called_s = self._ask_s = now_s
        if self._call and now_s > self._called_s + _UNANSWERED_S:
            self.ended, self._failure = True, f"{self._address.host} does not answer requests"
        elif self._call and now_s >= self._ask_s:
            # With a new number: if it was the reply that was lost, the sounder may ignore the old one.
            number, self._next_number = self._next_number, self._next_number + 1
            self._sent[number] = messages.request(client, number, self._call)
            self._sent.pop(number - _KEPT_REQUESTS, None)
            self._send(self._sent[number])
            self._ask_s, self._reply = now_s + _ASK_AGAIN_S, {}

    def _take_reply(self, part: ReplyPart, now_s: float) -> None:
        if part.parts > _MAX_REPLY_PARTS:
            return
        self._reply[part.part] = part.text
        numbers = range(1, part.parts + 1)
        if all(number in self._reply for number in numbers):
            reply, self._reply = messages.read_reply(b"".join(self._reply[n] for n in numbers)), {}
            if reply and self._call and self._first_number <= reply.request < self._next_number:
                self._call = None
                self.subscriber.answer(reply.fields, now_s)

    def _keep_alive(self, client: int, now_s: float) -> None:
        self._alive_s = now_s + _ALIVE_EVERY_S
        self._send(messages.alive(client, self._next_number))

    def _send(self, datagram: bytes) -> None:
        self.outbox.append((datagram, self._command_port))
