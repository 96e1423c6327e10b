"""The emulated sounders, and the GPS receiver beside them."""

from firmware_sim.devices.adc import Adc
from firmware_sim.devices.base import Device
from firmware_sim.devices.ek60 import Ek60
from firmware_sim.devices.ek80 import Ek80
from firmware_sim.devices.open_echo import OpenEcho
from firmware_sim.devices.ping import S500, Ping1d
from firmware_sim.scene import Scene
from hw_config.settings import Settings

_BY_FORMAT: dict[str, type[Device]] = {
    "adc": Adc,
    "simrad": Ek60,
    "ping1d": Ping1d,
    "s500": S500,
    "open-echo": OpenEcho,
}


def make_device(settings: Settings, scene: Scene) -> Device:
    """The device that the settings describe."""
    # The two Simrad families share a format, so only the profile's name tells them apart.
    is_ek80 = (settings.profile, settings.sounder.format) == ("ek80", "simrad")
    return (Ek80 if is_ek80 else _BY_FORMAT[settings.sounder.format])(settings, scene)
