"""A client's session and the emulator's sounder, joined with no socket and no clock."""

from functools import cache

import numpy as np

import echocount
from acquisition.decode import make_decoder
from acquisition.subscription.address import Address
from acquisition.subscription.session import Session
from acquisition.wire import subscription as wire
from firmware_sim.subscription.recording import Recording
from firmware_sim.subscription.sounder import Sounder

PLACE = ("127.0.0.1", 5000)
SCENE = {
    "ship": {"heave_m": 0.5, "roll_deg": 2},
    "sounder": {"samples": 1500},
    "channel": [{"frequency_hz": 38_000}, {"frequency_hz": 120_000}],
}


def recorded(profile="ek60", scene=SCENE, **options):
    return b"".join(frame.data for frame in echocount.emulator(profile, scene, **options).frames())


@cache
def usual():
    return recorded(pings=8)


def decoded(data):
    """The one block of some datagrams."""
    (block,) = make_decoder(echocount.settings("ek80")).feed(data, 0)
    return block


def arrays(block):
    """The bytes of each ping's power and angles."""
    return [
        tuple(block.data[at : at + 2 * ping["count"]].tobytes() if at >= 0 else None for at in places)
        for ping in block.pings
        for places in [(ping["samples_at"], ping["angles_at"])]
    ]


class Wiring:
    """`network` changes each list of the sounder's datagrams. Parameters named in `without` do not exist."""

    def __init__(self, data, without=(), address=None):
        recording = Recording()
        self.events = [
            event._replace(values={k: v for k, v in event.values.items() if not k.endswith(tuple(without))})
            for event in recording.read(data)
        ]
        self.sounder, self.session = Sounder(), Session(address or Address(PLACE[0]), PLACE[1], 0.0)
        self.now_s, self.pieces, self.sent, self.heard = 0.0, [], [], []
        self.network = lambda datagrams: datagrams
        for event in reversed(self.events):
            self.sounder.update(event)
        self.sounder.set_channels(recording.channels)

    def deliver(self, datagrams):
        for datagram in self.network([datagram for datagram, _ in datagrams]):
            self.heard.append(datagram)
            self.session.hear(datagram, self.now_s)

    def wait(self, seconds=0.0):
        """Let time pass, in which requests are answered at once."""
        until_s = self.now_s + seconds
        while not self.session.ended:
            self.pieces += self.session.tick(self.now_s)
            if self.session.outbox:
                datagram, _ = self.session.outbox.pop(0)
                self.sent.append(datagram)
                answers = self.sounder.hear(datagram, PLACE, self.now_s)
                self.deliver([(wire.server_info(1234, "x"), PLACE)] if datagram == b"RSI\0" else answers)
            elif self.now_s < until_s:
                self.now_s += 0.125
                if self.now_s % 1 == 0:
                    self.deliver(self.sounder.keep_alive(self.now_s))
            else:
                break
        return self

    def play(self, events=None, pause_s=0.25):
        for event in self.events if events is None else events:
            self.deliver(self.sounder.update(event) + (self.sounder.samples(event) if event.channel else []))
            self.wait(pause_s)
        return self

    def block(self):
        self.wait(4)
        return decoded(b"".join(piece.data for piece in self.pieces))

    @property
    def losses(self):
        return dict(+self.session.losses)

    @property
    def doubted(self):
        return np.flatnonzero([piece.after_loss for piece in self.pieces]).tolist()


@cache
def conversation():
    """Every datagram that a client hears in a short session, to be damaged and given to `listen`."""
    return tuple(Wiring(recorded(scene=SCENE | {"channel": [{}]}, pings=3)).wait().play().heard)


def listen(datagrams):
    """The Simrad datagrams that a new session makes of whatever it hears."""
    session, pieces = Session(Address(PLACE[0]), PLACE[1], 0.0), []
    for number, datagram in enumerate(datagrams):
        pieces += session.tick(number / 1000)
        session.hear(datagram, number / 1000)
    assert session.subscriber.complaint != "" and session.problem != ""
    return b"".join(piece.data for piece in pieces + session.close())
