"""The three-node NATS configuration in deploy/, with its TLS and logins, on three loopback addresses."""

import shutil
import signal
import sys
from contextlib import ExitStack
from dataclasses import replace

import psutil
import pytest

from common.network.sockets import free_port
from common.protocol.enrolment import read_enrolment
from tests.support.brokers import wait_until
from tests.support.commands import run
from tests.support.deployed import NATS, NATS_HOSTS, SERVE_ENV, Books, Homes, nats_node, service
from tests.support.peers import Peer, is_let_in

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not NATS or sys.platform != "linux", reason="needs nats-server, on Linux"),
]


def test_a_cluster_carries_on_without_the_node_that_the_aggregator_used(tmp_path):
    site, homes, port, route_port = tmp_path / "site", Homes(tmp_path / "fleet"), free_port(), free_port()
    hosts = [f"--host={host}" for host in NATS_HOSTS]
    run("zwind", "init", site, "--nats", *hosts, "--port", port, "--slot-s", 1, "--slots", 4)
    run("zwind", "enroll", homes.folder, "--site", site, env=SERVE_ENV)
    books = Books(site, homes)
    with ExitStack() as stack:
        nodes = {host: stack.enter_context(nats_node(site, host, port, route_port)) for host in NATS_HOSTS}
        aggregator = stack.enter_context(service(site))
        stack.enter_context(homes)
        first = books.wait_for_whole_window(timeout_s=120)
        connections = psutil.Process(aggregator.popen.pid).net_connections()
        [used] = [each.raddr.ip for each in connections if each.raddr and each.raddr.port == port]
        nodes.pop(used).kill()
        books.wait_for_no_gap(first, books.wait_for_whole_window(timeout_s=120))

        host = next(iter(nodes))
        url = f"mqtts://{host}:{port}"
        mine = replace(read_enrolment(homes.folder / "h-00000.enrolment.json").broker, urls=[url])
        assert not is_let_in(replace(mine, password="wrong"))
        with Peer(mine) as peer:
            peer.client.publish("zwind/v1/site/from/h-00001/hello", "1")
            wait_until(lambda: 'Publish Violation - User "h-00000"' in nodes[host].log.read_text(), "the refusal")
        run("zwind", "revoke", "h-00000", "--site", site, env=SERVE_ENV)
        for host, each in nodes.items():
            shutil.copy(site / "broker" / "users.json", tmp_path / host)
            each.popen.send_signal(signal.SIGHUP)
        wait_until(lambda: not is_let_in(mine), "the revoked login to fail")
        books.wait_for_whole_window(homes=23)
    books.audit()
