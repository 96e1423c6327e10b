"""The name of a sounder on the network: ek80://[USER:PASSWORD@]HOST[:PORT][?range_m=METRES]."""

import re
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from hw_config.errors import InputError

SCHEME = "ek80"
DEFAULT_PORT = 37655
MAX_RANGE_M = 10_000

_MAX_ACCOUNT_CHARACTERS = 100


class Address(NamedTuple):
    """Where the sounder listens, the account to use, and the range to ask for instead of its own."""

    host: str
    port: int = DEFAULT_PORT
    user: str = "Simrad"
    password: str = ""
    range_m: int | None = None


def is_subscription(name: str) -> bool:
    """Whether a source or a target is of this kind."""
    return name.lower().startswith(f"{SCHEME}://")


def usual_profile(name: str) -> str | None:
    """The profile that a source or a target implies, if any."""
    return "ek80" if is_subscription(name) else None


def read_address(name: str) -> Address:
    """The parts of a name. Port 0 is let through, as an emulator takes it for any free port."""
    shown = re.sub(r"//.*@", "//", name)  # without the password
    try:
        parts = urlsplit(name)
        host, port = parts.hostname or "", DEFAULT_PORT if parts.port is None else parts.port
        if not host.encode("idna") or ":" in host or parts.path.strip("/") or parts.fragment:
            raise ValueError("it is no IPv4 host")
    except ValueError:
        raise InputError(
            f"'{shown}' has no valid host and port. Write it like {SCHEME}://192.168.1.20 or "
            f"{SCHEME}://ek80-pc:{DEFAULT_PORT}."
        ) from None
    metres = re.fullmatch(r"range_m=([0-9]{1,5})", parts.query)
    if parts.query and not (metres and 1 <= int(metres[1]) <= MAX_RANGE_M):
        raise InputError(
            f"'{shown}': the only option is a range in whole metres, from 1 to {MAX_RANGE_M}. "
            "Write it like ?range_m=500."
        )
    address = Address(host, port, range_m=int(metres[1]) if metres else None)
    if parts.username:
        address = address._replace(user=unquote(parts.username), password=unquote(parts.password or ""))
    if len(account := address.user + address.password) > _MAX_ACCOUNT_CHARACTERS or not account.isprintable():
        raise InputError(
            f"'{shown}': the user or the password is too long, or cannot be printed. Check them."
        )
    return address
