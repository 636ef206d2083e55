"""What a request must show before it reaches the workbench."""

import secrets
from dataclasses import dataclass

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hgkinetics.measurements.files.grid import MAX_BYTES

LOOPBACK = "127.0.0.1"
LARGEST_REQUEST = MAX_BYTES + 1_000_000  # a file, and the form around it
_HEADERS = {
    # Vue compiles its templates in the page, which needs 'unsafe-eval'.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Gate:
    """The token is the first part of every path. A cookie would also go to each other port of this computer."""

    app: ASGIApp
    token: str
    port: int

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] == "lifespan" or not (refusal := self._refusal(scope)):
            await self.app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before it is accepted, that is a 403
        else:
            await refusal(scope, receive, send)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers, hosts = Headers(scope=scope), [f"{name}:{self.port}" for name in (LOOPBACK, "localhost")]
        first = scope["path"].removeprefix("/").partition("/")[0]
        if not (
            secrets.compare_digest(first.encode(errors="replace"), self.token.encode())
            and headers.getlist("host") in [[host] for host in hosts]
            and all(origin in [f"http://{host}" for host in hosts] for origin in headers.getlist("origin"))
        ):
            return PlainTextResponse("Open the address that hgkinetics printed when it started.", 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("An upload must state its length.", 411)
        if int(headers.get("content-length", 0)) > LARGEST_REQUEST:
            return PlainTextResponse(f"An upload may have up to {MAX_BYTES / 1e6:g} MB.", 413)
        return None
