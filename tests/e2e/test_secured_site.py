"""What `zwind init` makes, run as it is: Mosquitto with TLS, logins and the ACL."""

import json
import shutil
import ssl
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import httpx
import pytest

from aggregator.service.enrolment.registry import read_homes
from aggregator.service.site.folder import Site
from common.network.mqtt import Broker
from common.network.sockets import free_port
from common.protocol.enrolment import read_enrolment
from tests.support.brokers import MOSQUITTO, wait_until
from tests.support.commands import refusal, run, run_json
from tests.support.deployed import SERVE_ENV, Books, Homes, own_broker, service
from tests.support.peers import Peer, is_let_in

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="needs Mosquitto")

PREFIX = "zwind/v1/site"


@pytest.fixture
def secured(tmp_path):
    """The homes are enrolled while the broker is running."""
    site, homes, port = tmp_path / "site", Homes(tmp_path / "fleet"), free_port()
    run("zwind", "init", site, "--port", port, "--slot-s", 1, "--slots", 2)

    def zwind(*args):
        return run_json("zwind", *args, "--site", site, env=SERVE_ENV)

    def login(home):
        return read_enrolment(homes.folder / f"{home}.enrolment.json").broker

    def wind_login():
        found = json.loads((site / "wind-login.json").read_text())
        return Broker(found["brokers"], found["username"], found["password"], (site / "ca.pem").read_text())

    with own_broker(site, port) as broker:
        zwind("enroll", homes.folder)
        wait_until(lambda: is_let_in(login("h-00000")), "the broker to learn of the homes")
        yield SimpleNamespace(**locals())


def test_a_login_reaches_only_its_own_topics_and_ends_with_its_home(secured):
    login, site = secured.login, Site(secured.site)
    mine = login("h-00000")
    assert not is_let_in(replace(mine, username=None))
    assert not is_let_in(replace(mine, username="h-00001"))
    with pytest.raises(ssl.SSLCertVerificationError):
        is_let_in(replace(mine, ca_pem=None))
    with site.open_store() as store:
        cohort = read_homes(store)["h-00000"].cohort

    with (
        Peer(site.settings.broker, "#", client_id="aggregator") as aggregator,
        Peer(mine, "#", client_id="aggregator") as home,
        Peer(login("h-00001"), "#") as neighbour,
        Peer(secured.wind_login(), "#") as feed,
    ):
        down = ["to/h-00001/assignment", f"cohort/{1 - cohort}/roster"]
        for_home = ["to/h-00000/assignment", f"cohort/{cohort}/roster", "all/signal"]
        up = ["from/h-00001/report", "wind", "from/h-00000/report"]
        for speaker in (neighbour, feed, home):
            for topic in down + for_home + up:
                speaker.say(f"{PREFIX}/{topic}")
        for topic in down + for_home:
            aggregator.say(f"{PREFIX}/{topic}")
        wait_until(lambda: len(home.heard) >= 3 and len(aggregator.heard) >= 3)
        assert home.heard == [f"{PREFIX}/{topic}" for topic in for_home]
        assert aggregator.heard == [f"{PREFIX}/{topic}" for topic in up]
        assert feed.heard == []

        secured.zwind("revoke", "h-00000")
        wait_until(lambda: home.closed, "the revoked home to be cut off")
        assert not is_let_in(mine)
        assert not neighbour.closed
        assert not aggregator.closed
    assert secured.broker.stop() == 0


@pytest.mark.slow
def test_every_secret_rotates_while_the_site_runs(secured):
    site, port, zwind = secured.site, free_port(), secured.zwind
    books, old_login, old_wind = Books(site, secured.homes), Site(site).settings.broker, secured.wind_login()
    old_token, old_keys = (site / "secrets" / "zwind_token").read_text().strip(), Site(site).read_keys()

    def certificate():
        with Peer(secured.wind_login()) as peer:
            return peer.accepted and peer.client.socket().getpeercert()["serialNumber"]

    def token_works(token):
        headers = {"Authorization": f"Bearer {token}"}
        url = f"http://127.0.0.1:{port}/api/v1/release"
        return httpx.delete(url, headers=headers, trust_env=False).is_success

    with service(site, ZWIND_HTTP_PORT=str(port)), secured.homes as homes:
        first, old_certificate = books.wait_for_whole_window(), certificate()
        assert token_works(old_token)
        for secret in ("keys", "tls", "token", "password", "wind"):
            zwind("rotate", secret)
        wait_until(lambda: certificate() not in (False, old_certificate), "the new certificate")
        assert not is_let_in(old_wind)
        assert not is_let_in(old_login)
        books.wait_for_no_gap(first, books.wait_for_whole_window())
        assert not token_works(old_token)
        assert token_works((site / "secrets" / "zwind_token").read_text().strip())
        assert {link.member.ledger.aggregator for link in homes.links} == {Site(site).read_keys().certificate}
        assert Site(site).read_keys().seed != old_keys.seed
    books.audit()


@pytest.mark.slow
def test_a_lost_site_returns_from_a_backup_older_than_its_keys(secured, tmp_path):
    site, zwind, backup = secured.site, secured.zwind, tmp_path / "site.zip"
    books = Books(site, secured.homes)
    with ExitStack() as stack:
        aggregator, homes = stack.enter_context(service(site)), stack.enter_context(secured.homes)
        books.wait_for_whole_window()
        zwind("backup", backup)
        assert "Stop that one first" in refusal("zwind", "restore", backup, "--site", site, "--force")
        zwind("rotate", "keys")
        wait_until(lambda: all(link.member.ledger.aggregator for link in homes.links), "the homes to see new keys")
        aggregator.kill()
        secured.broker.kill()
        shutil.rmtree(site)

        assert zwind("restore", backup)["homes"] == 24
        books.read()
        secured.broker.start()
        aggregator.start()
        books.wait_for_whole_window()
    books.audit()
