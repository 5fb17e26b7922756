"""Puts the routes, the pages and the middleware together."""

import importlib.util
import sqlite3
import time
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp

from aggregator.web.dashboard import api, energy, exports, health, monitoring, savings
from aggregator.web.dashboard.access import HEALTH_PATHS, SESSION_PATH, SESSION_S
from aggregator.web.dashboard.middleware import STATIC, AccessMiddleware
from aggregator.web.dashboard.reference import reference_page
from aggregator.web.dashboard.view import Problem, SiteView, View
from common.errors import InputError

_DESCRIPTION = (
    "Send the site's token as `Authorization: Bearer TOKEN`. Actions always need it; off loopback, so does "
    "everything but /healthz and /readyz. Times are Unix seconds in JSON and UTC in CSV. Powers are kW."
)


def _plotly_folder() -> Path:
    """Found without importing plotly, of which only this one file is wanted."""
    spec = importlib.util.find_spec("plotly")
    assert spec
    assert spec.origin
    return Path(spec.origin).with_name("package_data")


_own_files, _plotly_files = StaticFiles(directory=STATIC), StaticFiles(directory=_plotly_folder())
_pages = APIRouter(include_in_schema=False)


@_pages.api_route("/", methods=["GET", "HEAD"])
async def _index(request: Request) -> Response:
    return await _own_files.get_response("index.html", request.scope)


@_pages.get("/static/plotly.min.js")
async def _plotly(request: Request) -> Response:
    return await _plotly_files.get_response("plotly.min.js", request.scope)


@_pages.get("/docs")
async def _docs(request: Request) -> Response:
    return HTMLResponse(reference_page(request.app.openapi()))


@_pages.post(SESSION_PATH, status_code=204)
async def _sign_in(view: View, request: Request, response: Response) -> None:
    # Without a path the cookie takes that of this route's folder, wherever a proxy has put it.
    is_https = request.headers.get("origin", "").startswith("https:")
    name, value = view.access.cookie_name, view.access.new_session(time.time())
    response.set_cookie(name, value, SESSION_S, path=None, secure=is_https, httponly=True, samesite="lax")


@_pages.delete(SESSION_PATH, status_code=204)
async def _sign_out(view: View, response: Response) -> None:
    response.set_cookie(view.access.cookie_name, "", 0, path=None, httponly=True)


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds the token, which the middleware asks for and FastAPI knows nothing of."""
        document = super().openapi()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                if path not in HEALTH_PATHS:
                    operation["security"] = [{"token": []}, *([{}] if method == "get" else [])]
        return document


def new_app(view: SiteView) -> ASGIApp:
    app = _App(
        title="zwind",
        version=monitoring.VERSION,
        description=_DESCRIPTION,
        servers=[{"url": "."}],
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={RequestValidationError: _bad_request, sqlite3.Error: _no_store, InputError: _no_store},
    )
    app.state.view = view
    app.state.registry, requests = monitoring.process_metrics()
    refusals: dict[int | str, dict[str, Any]] = {
        "4XX": {
            "description": "401 without the token, 429 after many wrong ones, 422 for a bad parameter.",
            # Given as a model, it would be listed as CSV for the exports.
            "content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{Problem.__name__}"}}},
        }
    }
    for router in (api.reading, energy.router, health.router, savings.router, exports.router, api.actions):
        app.include_router(router, prefix="/api/v1", responses=refusals)
    app.include_router(monitoring.router)
    app.include_router(_pages)
    app.mount("/static", _own_files)
    app.add_middleware(GZipMiddleware, compresslevel=3)
    return AccessMiddleware(app, view.access, requests)


async def _bad_request(_request: Request, error: RequestValidationError) -> Response:
    return JSONResponse({"detail": " ".join(f"`{each['loc'][-1]}`: {each['msg']}." for each in error.errors())}, 422)


async def _no_store(_request: Request, error: Exception) -> Response:
    return JSONResponse({"detail": f"The store cannot be read: {error}"}, 503)
