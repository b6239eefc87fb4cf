"""What every request has to pass before anything else looks at it."""

import base64
import ipaddress
import secrets
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_BYTES = 64 * 1024
READING = ("GET", "HEAD")
HEADERS = {
    # Bars are placed by their style attributes. No script runs but the board's own files.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def is_private(host: str) -> bool:
    """Whether only this machine can reach an address."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Access:
    host: str = "127.0.0.1"  # that the server listens on
    password: str = ""  # user:password
    names: Iterable[str] = ()  # further names by which browsers reach it

    def knows(self, name: str) -> bool:
        """Another site can point a name of its own at this machine, but it cannot own a bare address."""
        if is_private(name) or name in (known.lower() for known in (self.host, *self.names)):
            return True
        return not is_private(self.host) and (_is_address(name) or name == socket.gethostname().lower())


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app, self.access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return None

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if refusal := self._refusal(scope["method"], Headers(scope=scope)):
            return await refusal(scope, receive, send_with_headers)
        if (body := await _body(receive)) is None:
            return await _answer(413, f"A request may have {MOST_BYTES:,} bytes.")(scope, receive, send_with_headers)
        unread = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return await self.app(scope, replay, send_with_headers)

    def _refusal(self, method: str, headers: Headers) -> JSONResponse | None:
        host = headers.get("host", "").lower()
        if not self.access.knows(_name(host)):
            return _answer(
                403, "The board does not know that host name. To allow it, start the board with --allow-host."
            )
        if method not in READING and _is_from_another_site(host, headers):
            return _answer(403, "Another site may not change the plan.")
        if self.access.password and not self._has_password(headers):
            return _answer(401, "Give the user and password.", {"WWW-Authenticate": 'Basic realm="meltplan"'})
        return None

    def _has_password(self, headers: Headers) -> bool:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        wanted = base64.b64encode(self.access.password.encode())
        return scheme.lower() == "basic" and secrets.compare_digest(given.encode(), wanted)


def _name(host: str) -> str:
    """The name in a Host header, or blank if the header holds more than a name and a port."""
    try:
        parts = urlsplit(f"//{host}")
        return parts.hostname or "" if parts.netloc == host and "@" not in host and parts.port != 0 else ""
    except ValueError:
        return ""


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _is_from_another_site(host: str, headers: Headers) -> bool:
    """Browsers say where a write comes from. Programs do not, and need not."""
    own = (f"http://{host}", f"https://{host}")
    elsewhere = headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
    return elsewhere or headers.get("origin", own[0]).lower() not in own


async def _body(receive: Receive) -> bytes | None:
    """None if it is too long. It is counted as it comes, since a stated length may be absent or false."""
    body = b""
    while True:
        message = await receive()
        body += bytes(message.get("body", b""))
        if len(body) > MOST_BYTES:
            return None
        if not message.get("more_body"):
            return body


def _answer(status: int, detail: str, headers: dict[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"detail": detail}, status, headers)
