"""The XML of an EK80 datagram, read within limits."""

import io
import math
import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from hw_config.errors import InputError

MAX_XML_BYTES = 4 << 20
MAX_XML_DEPTH = 32

_STRAY_BYTES = {0xDC00 + byte: byte for byte in range(128, 256)}
_DECLARATION_OR_CONTROL = re.compile(r"^\ufeff?\s*<\?xml[^>]*>|[\x01-\x08\x0b\x0c\x0e-\x1f]")


def xml_encoding(payload: bytes) -> str:
    """UTF-8, as the XML declares, unless a name in it was typed in a Windows code page."""
    try:
        payload.decode()
    except UnicodeDecodeError:
        return "latin-1"
    return "utf-8"


def decode_text(payload: bytes) -> str:
    """UTF-8, with any byte that is not taken as Latin-1: one datagram can hold names of both kinds."""
    return payload.decode(errors="surrogateescape").translate(_STRAY_BYTES)


def parse_xml(payload: bytes) -> Element:
    """The root element. Document types, and so entities, are refused."""
    if len(payload) > MAX_XML_BYTES:
        raise InputError(f"an XML datagram is larger than the limit of {MAX_XML_BYTES >> 20} MB.")
    payload = payload.partition(b"\0")[0]
    text = _DECLARATION_OR_CONTROL.sub("", decode_text(payload))
    depth = 0
    try:
        events = iterparse(io.StringIO(text), ("start", "end"), forbid_dtd=True)
        for event, _ in events:
            depth += 1 if event == "start" else -1
            if depth > MAX_XML_DEPTH:
                raise InputError(f"an XML datagram is nested deeper than the limit of {MAX_XML_DEPTH}.")
    except DefusedXmlException:
        raise InputError(
            "an XML datagram declares a document type or entities, which no sounder does."
        ) from None
    except ParseError as error:
        raise InputError(f"an XML datagram is damaged ({error}).") from None
    root: Element = events.root
    return root


def numbers(element: Element, *names: str) -> list[float]:
    """The `;` list in the first of these attributes that is there. Empty if none is."""
    for name in names:
        if text := element.get(name, "").strip(" ;"):
            try:
                values = [float(part.replace(",", ".")) for part in text.split(";")]
            except ValueError:
                values = [math.nan]
            if not all(abs(value) < 1e12 for value in values):
                raise InputError(f"{element.tag} has {name}='{text[:40]}', which is not a usable number.")
            return values
    return []


def number(element: Element, *names: str, default: float | None = None) -> float:
    """The first of these attributes that is there. Without a default, one must be."""
    values = numbers(element, *names)
    if not values and default is None:
        raise InputError(f"{element.tag} has no {names[0]}.")
    return values[0] if values else default  # type: ignore[return-value]
