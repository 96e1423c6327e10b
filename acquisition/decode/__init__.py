"""Decoders: bytes in, blocks of pings out. They take bytes cut anywhere, and recover after damage."""

from acquisition.decode.adc import AdcDecoder
from acquisition.decode.base import Decoder
from acquisition.decode.open_echo import OpenEchoDecoder
from acquisition.decode.ping_protocol import PingDecoder
from acquisition.decode.simrad import SimradDecoder
from hw_config.settings import Settings

_DECODERS: dict[str, type[Decoder]] = {
    "adc": AdcDecoder,
    "simrad": SimradDecoder,
    "ping1d": PingDecoder,
    "s500": PingDecoder,
    "open-echo": OpenEchoDecoder,
}


def make_decoder(settings: Settings, live: bool = False) -> Decoder:
    """The decoder for a profile's wire format."""
    return _DECODERS[settings.sounder.format](settings, live)
