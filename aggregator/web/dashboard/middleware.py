"""What every request passes: the access rules on its way in, and the safety headers on its way out."""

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

from aggregator.web.dashboard.access import Access, Refusal

log = logging.getLogger(__name__)

STATIC = Path(__file__).with_name("static")

MAX_BODY_BYTES = 1024
"""No route reads a body. FastAPI's own limit would therefore let an action run, and only then answer 413."""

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

        refusal = self._access.refusal(request, time.time())
        if not refusal and int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
            refusal = Refusal(413, f"The body is over {MAX_BODY_BYTES:,} bytes. Send none: no request needs one.")
        await (_refuse(request, refusal) if refusal else self._app)(scope, receive, finish)

    def _note(self, request: Request, status: int) -> None:
        """Neither the query nor a header is logged, since either may hold a token."""
        self._requests.labels(status).inc()
        level, path, client = logging.DEBUG, request.scope["path"][:200], client_of(request)
        if status == 401 and "authorization" in request.headers and time.monotonic() >= self._quiet_until:
            level, self._quiet_until = logging.WARNING, time.monotonic() + _REFUSAL_LOG_S
        method = request.method[:20]
        extra = {"event": "request", "method": method, "path": path, "status": status, "client": client}
        log.log(level, "%s %s from %s: %d", method, path, client, status, extra=extra)


def client_of(request: Request) -> str:
    return request.client.host if request.client else "unknown"


def _refuse(request: Request, refusal: Refusal) -> Response:
    if refusal.status != 401:
        return JSONResponse({"detail": refusal.detail}, refusal.status)
    headers = {"www-authenticate": 'Bearer realm="zwind"'}
    if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
        # Addresses are relative, so that a proxy may serve the dashboard under any path.
        root = "../" * (request.scope["path"].count("/") - 1)
        return HTMLResponse(_SIGN_IN.replace("{root}", root), 401, headers)
    return JSONResponse({"detail": refusal.detail}, 401, headers)
