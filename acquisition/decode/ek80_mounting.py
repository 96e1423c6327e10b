"""Where an EK80's transducer is, and which way it looks, from its XML."""

import math
import re
from xml.etree.ElementTree import Element

from acquisition.decode.simrad_xml import number


def find_mounting(transducer: Element, mountings: list[Element]) -> Element:
    """The entry of `Transducers` for a channel's transducer. Early formats have none."""
    named = [m for m in mountings if m.get("TransducerName") == transducer.get("TransducerName")]
    exact = [m for m in named if m.get("TransducerSerialNumber") == transducer.get("SerialNumber")]
    return next(iter(exact + named), transducer)


def is_towed(mounting: Element) -> bool:
    """Whether the transducer is on a towed body, which the ship's heave and draught do not move."""
    return mounting.get("TransducerMounting", "").lower().startswith("tow")


def draft_m(mounting: Element, water: Element, parameters: Element) -> float:
    """The transducer's depth. An autonomous sounder states it with each ping."""
    if (stated_m := number(parameters, "TransducerDepth", default=0.0)) > 0:
        return stated_m
    depth_m = number(mounting, "TransducerOffsetZ", default=0.0)
    if is_towed(mounting):
        return max(depth_m + number(water, "TowedBodyDepth", default=0.0), 0.0)
    if mounting.get("TransducerMounting") == "DropKeel":
        depth_m += number(water, "DropKeelOffset", default=0.0)
    return max(depth_m - number(water, "WaterLevelDraft", default=0.0), 0.0)


def tilt_deg(mounting: Element) -> float:
    """The beam's angle from straight down, by its rotations about the two level axes, or else in words."""
    x, y = (math.radians(number(mounting, f"TransducerAlpha{axis}", default=0.0)) for axis in "XY")
    turned_deg = math.degrees(math.acos(math.cos(x) * math.cos(y)))
    words = mounting.get("TransducerOrientation", "").lower()
    if "up" in words:
        return max(turned_deg, 180 - turned_deg)
    return 90.0 if re.search("horizontal|side|forward|port|starboard", words) else turned_deg
