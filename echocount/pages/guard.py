"""Who may look, and who may mark."""

import hmac
import ipaddress
import re
import secrets
import socket
from collections.abc import Iterable, Mapping

from hw_config.errors import InputError

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    """Whether only this computer can reach a host."""
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def needed_token(host: str, names: Iterable[str], token: str | None) -> str | None:
    """A new token, if other computers can reach the page and none was given."""
    return secrets.token_hex(8) if token is None and (list(names) or not is_loopback(host)) else None


class Guard:
    """The checks on each request. With no `token`, anyone who can reach the `page` may mark or edit."""

    def __init__(self, host: str, names: Iterable[str], token: str | None, page: str = "console") -> None:
        if token is not None and not re.fullmatch(r"[!-~]{8,200}", token):
            raise InputError("the token must be 8 to 200 ASCII letters, digits or signs, with no spaces.")
        self.token, self._page = token, page
        self._names = {name.lower() for name in ("localhost", host, *names)}
        if not is_loopback(host):
            own = socket.gethostname().lower()
            self._names |= {own, f"{own}.local"}

    def refusal(self, headers: Mapping[str, str], front_page: bool) -> str | None:
        """Why a request is not answered. Another site may link to the front page, and to nothing else."""
        host = headers.get("Host", "").lower()
        found = _HOST.fullmatch(host)
        # Another site can point its own name at us (DNS rebinding), but cannot be served from our address.
        if not found or not (_address(name := found[1] or found[2]) or name.rstrip(".") in self._names):
            return (
                f"The {self._page} does not go by that name. Use its address, or start it with --allow-host."
            )
        foreign = headers.get("Origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}")
        fetched = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        return (
            f"Another site's page may not use the {self._page}."
            if foreign or (fetched and not front_page)
            else None
        )

    def may_mark(self, headers: Mapping[str, str]) -> bool:
        """Whether a request has the token, if one is needed."""
        given = headers.get("Authorization", "").encode(errors="replace")
        return self.token is None or hmac.compare_digest(given, f"Bearer {self.token}".encode())
