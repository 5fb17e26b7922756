"""What every request passes: the access rules on its way in, and the safety headers on its way out."""

import asyncio
import base64
import hashlib
import logging
import re
import time
from pathlib import Path

from prometheus_client import Counter
from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from aggregator.web.dashboard import throttle
from aggregator.web.dashboard.access import Access, Refusal, offered_token

log = logging.getLogger(__name__)

STATIC = Path(__file__).with_name("static")

MAX_BODY_BYTES = 1024
"""No route reads a body. FastAPI's own limit would therefore let an action run, and only then answer 413."""

KNOWN_CLIENT = "known_client"
"""In a request's state: whether it came with the token or a session."""

_BODY_WAIT_S = 10.0
_REFUSAL_LOG_S = 10.0
_SIGN_IN = (STATIC / "sign-in.html").read_text(encoding="utf-8")
"""It holds its own script and style, because nothing else is served before the token."""

[_SCRIPT] = re.findall(r"<script>(.*)</script>", _SIGN_IN, re.DOTALL)
_SCRIPT_HASH = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
_HEADERS = {
    # plotly writes inline styles, and draws a heat map as a data: image.
    "content-security-policy": f"default-src 'none'; script-src 'self' 'sha256-{_SCRIPT_HASH}'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
}


class AccessMiddleware:
    def __init__(self, app: ASGIApp, access: Access, requests: Counter) -> None:
        self._app, self._access, self._requests = app, access, requests
        self._quiet_until = 0.0
        self._guesses = throttle.GuessLimit()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)

        async def finish(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                # Only files have an ETag, by which a browser asks again for 5 MB of plotly without fetching it.
                headers["cache-control"] = "private, no-cache" if "etag" in headers else "no-store"
                self._note(request, message["status"])
            await send(message)

        refusal = await self._admit(request) or await _body_refusal(request, receive)
        await (_refuse(request, refusal) if refusal else self._app)(scope, receive, finish)

    async def _admit(self, request: Request) -> Refusal | None:
        access, client, offered = self._access, client_of(request), offered_token(request)
        is_right = access.is_token(offered)
        is_spent = offered is not None and self._guesses.is_spent(client, time.monotonic())
        if offered is not None and not is_right and access.has_token:
            self._guesses.note_wrong(client, time.monotonic())
        if is_spent and not (is_right and len(offered or "") >= throttle.UNGUESSABLE_LENGTH):
            await asyncio.sleep(throttle.HELD_S)
        request.scope["state"][KNOWN_CLIENT] = is_right or access.has_session(request, time.time())
        refusal = access.refusal(request, time.time())
        if refusal and is_spent:
            return Refusal(429, "That is not this site's token, and this address has tried many. Wait a few seconds.")
        return refusal

    def _note(self, request: Request, status: int) -> None:
        """Neither the query nor a header is logged, since either may hold a token."""
        self._requests.labels(status).inc()
        level, path, client = logging.DEBUG, request.scope["path"][:200], client_of(request)
        if status in (401, 429) and "authorization" in request.headers and time.monotonic() >= self._quiet_until:
            level, self._quiet_until = logging.WARNING, time.monotonic() + _REFUSAL_LOG_S
        method = request.method[:20]
        extra = {"event": "request", "method": method, "path": path, "status": status, "client": client}
        log.log(level, "%s %s from %s: %d", method, path, client, status, extra=extra)


def client_of(request: Request) -> str:
    return request.client.host if request.client else "unknown"


async def _body_refusal(request: Request, receive: Receive) -> Refusal | None:
    """A chunked body states no length, so it is counted as it comes, before any route may act."""
    size, is_unread = int(request.headers.get("content-length", 0)), "transfer-encoding" in request.headers
    try:
        async with asyncio.timeout(_BODY_WAIT_S):
            while is_unread and size <= MAX_BODY_BYTES:
                message = await receive()
                if message["type"] != "http.request":
                    return Refusal(400, "The body was cut short.")
                size, is_unread = size + len(message["body"]), message["more_body"]
    except TimeoutError:
        return Refusal(408, f"The body did not end within {_BODY_WAIT_S:g} s. Send none: no request needs one.")
    if size > MAX_BODY_BYTES:
        return Refusal(413, f"The body is over {MAX_BODY_BYTES:,} bytes. Send none: no request needs one.")
    return None


def _refuse(request: Request, refusal: Refusal) -> Response:
    if refusal.status == 429:
        return JSONResponse({"detail": refusal.detail}, 429, {"retry-after": str(throttle.GUESS_S)})
    if refusal.status != 401:
        return JSONResponse({"detail": refusal.detail}, refusal.status)
    headers = {"www-authenticate": 'Bearer realm="zwind"'}
    if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
        # Addresses are relative, so that a proxy may serve the dashboard under any path.
        root = "../" * (request.scope["path"].count("/") - 1)
        return HTMLResponse(_SIGN_IN.replace("{root}", root), 401, headers)
    return JSONResponse({"detail": refusal.detail}, 401, headers)
