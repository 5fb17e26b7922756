"""Clients that ask too much of the dashboard, on loopback and in bounded numbers."""

import socket
import time
from contextlib import ExitStack, suppress

import pytest
from pydantic import SecretStr

from aggregator.web.dashboard import middleware, server, throttle
from tests.support.dashboard import BEARER, client_of, dashboard_of

WRONG = {"authorization": "Bearer wrong"}


def connect(sockets, client, request):
    """A client that sends as much of `request` as is taken, and reads nothing."""
    made = sockets.enter_context(socket.socket())
    made.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    made.connect((client.base_url.host, client.base_url.port))
    with suppress(OSError):
        made.send(request, socket.MSG_DONTWAIT)
    return made


@pytest.mark.parametrize(
    ("path", "header", "require_token"),
    [
        ("/", "accept: text/html", True),
        ("/healthz", "accept: */*", True),
        ("/metrics", "authorization: Bearer wrong", True),
        ("/static/plotly.min.js", "accept: */*", False),
    ],
)
def test_clients_that_pipeline_and_read_nothing_keep_out_neither_a_release_nor_a_health_check(
    wire, path, header, require_token
):
    requests = f"GET {path} HTTP/1.1\r\nhost: localhost\r\n{header}\r\n\r\n".encode() * 1000
    with ExitStack() as sockets, dashboard_of(wire, require_token=require_token) as client:
        for _ in range(server.MAX_CONNECTIONS + 8):
            connect(sockets, client, requests)
        assert client.get("healthz").status_code == 200
        with client_of(client.base_url) as operator:
            assert operator.post("api/v1/release", headers=BEARER).json()["released"]
        counts = [line for line in client.get("metrics", headers=BEARER).text.splitlines() if "requests_total{" in line]
    assert sum(float(line.split()[-1]) for line in counts) <= server.MAX_CONNECTIONS + 10


def test_wrong_tokens_are_slowed_and_the_right_one_still_releases(wire, monkeypatch):
    monkeypatch.setattr(throttle, "HELD_S", 0.3)
    monkeypatch.setattr(throttle, "GUESS_S", 3600)
    with dashboard_of(wire) as client:
        answers = [client.post("api/v1/release", headers=WRONG) for _ in range(12)]
        assert [each.status_code for each in answers] == [401] * 10 + [429] * 2
        assert answers[-1].headers["retry-after"] == "3600"
        answers.append(client.post("api/v1/release", headers=BEARER))
        # Were the right token quicker, a guesser would not have to wait for the answer.
        assert all(each.elapsed.total_seconds() >= 0.3 for each in answers[10:])
        assert answers[-1].json()["released"]

        monkeypatch.setattr(throttle, "HELD_S", 3600)
        wire.site.settings.token = SecretStr("x" * throttle.UNGUESSABLE_LENGTH)
        assert client.delete("api/v1/release", headers={"authorization": f"Bearer {'x' * 32}"}).status_code == 200


def test_guesses_come_back_with_time_and_count_by_network():
    limit = throttle.GuessLimit()
    for index in range(500):
        limit.note_wrong(f"2001:db8::{index:x}", 0.0)
    assert limit.is_spent("2001:db8::ffff", 0.0)
    assert not limit.is_spent("2001:db8:1::1", 0.0)
    assert not limit.is_spent("2001:db8::1", 2 * throttle.GUESS_S)


def test_a_chunked_body_over_the_limit_is_refused_before_the_action(wire):
    with dashboard_of(wire) as client:
        assert client.post("api/v1/release", headers=BEARER, content=iter([b"x" * 600] * 2)).status_code == 413
        assert not wire.store.get("released")
        assert client.post("api/v1/release", headers=BEARER, content=iter([b"{}"])).json()["released"]


def test_a_body_that_never_ends_is_refused(wire, monkeypatch):
    monkeypatch.setattr(middleware, "_BODY_WAIT_S", 0.05)

    def slowly():
        yield b"x"
        time.sleep(1)

    with dashboard_of(wire) as client:
        assert client.post("api/v1/release", headers=BEARER, content=slowly()).status_code == 408
    assert not wire.store.get("released")
