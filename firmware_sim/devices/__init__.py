"""The emulated sounders, and the GPS receiver beside them."""

from firmware_sim.devices.adc import Adc
from firmware_sim.devices.base import Device
from firmware_sim.devices.ek60 import Ek60
from firmware_sim.scene import Scene
from hw_config.settings import Settings

_BY_FORMAT: dict[str, type[Device]] = {"adc": Adc, "simrad": Ek60}


def make_device(settings: Settings, scene: Scene, start_ns: int) -> Device:
    """The device that the settings describe, switched on at `start_ns`."""
    return _BY_FORMAT[settings.sounder.format](settings, scene, start_ns)
