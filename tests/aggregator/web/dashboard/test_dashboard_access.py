import socket
import time
from contextlib import ExitStack

import pytest
from pydantic import SecretStr
from starlette.requests import Request

from aggregator.web.dashboard import server
from aggregator.web.dashboard.access import HEALTH_PATHS, SESSION_S, Access
from common.errors import InputError
from tests.support.dashboard import BEARER, TOKEN, dashboard_of


def test_off_loopback_everything_but_health_needs_the_token(wire):
    with dashboard_of(wire, "0.0.0.0") as client:
        paths = client.get("openapi.json", headers=BEARER).json()["paths"]
        pages = ["/", "/docs", "/openapi.json", "/static/dashboard.js", "/static/plotly.min.js", "/healthz/", "/none"]
        for method, path in [(m, p) for p in paths for m in paths[p]] + [("get", page) for page in pages]:
            expected = 200 if path in HEALTH_PATHS else 401
            assert client.request(method, path.replace("{number}", "1")).status_code == expected, path
        assert client.get("metrics", headers=BEARER).status_code == 200
        assert client.get("metrics", params={"token": TOKEN}).status_code == 401
    assert not wire.store.get("released")


@pytest.mark.parametrize("offer", [b"", b"Bearer", b"Bearer wrong", f"Basic {TOKEN}".encode(), "Bearer é".encode()])
def test_an_action_needs_the_token_on_loopback_too(lived, lived_client, offer):
    assert lived_client.post("api/v1/release", headers={"authorization": offer}).status_code == 401
    assert not lived.store.get("released")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"host": "localhost:8000"}, 200),
        ({"host": "[::1]:8000"}, 200),
        ({"host": "rebound.example"}, 401),
        ({"host": "127.0.0.1.rebound.example"}, 401),
        ({"x-forwarded-for": "192.0.2.1"}, 401),
        ({"forwarded": "for=192.0.2.1"}, 401),
        ({"host": "grid.example", "x-forwarded-for": "192.0.2.1", **BEARER}, 200),
    ],
)
def test_on_loopback_only_a_plainly_local_request_reads_freely(lived_client, headers, status):
    assert lived_client.get("api/v1/status", headers=headers).status_code == status


def test_a_session_reads_but_never_acts_and_ends_with_its_token(wire):
    with dashboard_of(wire, require_token=True) as client:
        assert client.post("session").status_code == 401
        cookie = client.post("session", headers=BEARER).headers["set-cookie"]
        assert "HttpOnly" in cookie
        assert TOKEN not in cookie
        assert client.get("api/v1/status").json()["signed_in"]
        assert client.post("api/v1/release").status_code == 401
        assert client.post("session").status_code == 401
        wire.site.settings.token = SecretStr("a-token-after-a-rotation")
        assert client.get("api/v1/status").status_code == 401
        assert client.get("api/v1/status", headers=BEARER).status_code == 401
        wire.site.settings.token = SecretStr("short")
        assert client.get("api/v1/status", headers={"authorization": "Bearer short"}).status_code == 403


def test_a_session_expires_and_cannot_be_prolonged():
    access, now = Access(lambda: SecretStr(TOKEN), guarded=True), time.time()

    def holds(value, at):
        headers = [(b"cookie", f"{access.cookie_name}={value}".encode())]
        return access.has_session(Request({"type": "http", "headers": headers}), at)

    value = access.new_session(now)
    assert holds(value, now + SESSION_S - 2)
    assert not holds(value, now + SESSION_S + 2)
    assert not holds(value.replace("1.", "1.9", 1), now)


def test_without_a_token_reading_works_and_actions_give_the_remedy(wire):
    wire.site.settings.token = None
    with dashboard_of(wire) as client:
        assert client.get("api/v1/status").json()["actions_enabled"] is False
        for headers in ({}, {"authorization": "Bearer"}):
            response = client.post("api/v1/release", headers=headers)
            assert response.status_code == 403
            assert "secrets/zwind_token" in response.json()["detail"]
        assert client.get("/", headers={"host": "rebound.example"}).status_code == 403


@pytest.mark.parametrize(("token", "named"), [(None, "none"), (" \n", "none"), ("abc", "shorter"), ("é" * 20, "ASCII")])
def test_it_does_not_start_off_loopback_without_a_fit_token(wire, token, named):
    wire.site.settings.token = token and SecretStr(token)
    with pytest.raises(InputError, match=f"{named}.*zwind_token"), dashboard_of(wire, "0.0.0.0"):
        pass


def test_a_large_body_is_refused_before_the_action(lived, lived_client):
    assert lived_client.post("api/v1/release", headers=BEARER, content=b"x" * 2000).status_code == 413
    assert not lived.store.get("released")


def test_other_sites_may_neither_read_nor_frame_it(lived_client):
    response = lived_client.get("/", headers={"origin": "http://other.example"})
    assert "access-control-allow-origin" not in response.headers
    assert "frame-ancestors 'none'" in response.headers["content-security-policy"]


def test_silent_connections_make_room_and_do_not_hold_up_a_stop(wire, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 8)
    with ExitStack() as sockets, dashboard_of(wire) as client:
        address = client.base_url.host, client.base_url.port
        silent = [sockets.enter_context(socket.create_connection(address, timeout=60)) for _ in range(9)]
        assert silent[0].recv(1) == b""
        assert client.get("healthz").status_code == 200
