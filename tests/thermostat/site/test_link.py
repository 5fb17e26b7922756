import asyncio

import pytest

from common.clock import ManualClock
from common.errors import InputError
from common.network.mqtt import Broker, Connection
from common.protocol.messages import RollCall, Roster
from tests.support.brokers import until
from tests.support.wire import FIRST_WINDOW
from thermostat.site.identity import load_member
from thermostat.site.ledger import Ledger
from thermostat.site.link import SiteLink


def test_nothing_but_hello_leaves_until_the_ledger_is_on_disk(make_wire, broker, tmp_path):
    wire = make_wire(homes=8, old=8)
    wire.tamper = lambda message: [] if message.topic.endswith("roll-call") else [message]
    wire.advance(900)
    fleet, path, heard = wire.aggregator.fleet, tmp_path / "gone" / "ledger.json", []
    call = fleet.to_all(RollCall(window=FIRST_WINDOW))
    roster = fleet.to_all(Roster(window=FIRST_WINDOW, members=tuple(h.certificate for h in fleet.homes.values())))

    async def scene():
        member, login = wire.members["h0000"], Broker([broker.url])
        async with Connection(login, "spy", heard.append, topics=["zwind/v1/test/from/#"]) as spy:
            await until(lambda: spy.ready)
            async with SiteLink(member, ManualClock(wire.now), ledger_path=path, broker=login) as link:
                await until(lambda: heard)
                for message in (call, roster):
                    link.disk_problem = None
                    spy.publish(message.topic, message.payload)
                    await until(lambda: link.disk_problem)
                assert len(link.sent) == 1
                path.parent.mkdir()
                spy.publish(roster.topic, roster.payload)
                await until(lambda: len(heard) == 2)
                assert FIRST_WINDOW in Ledger.model_validate_json(path.read_text()).answered
                assert [(sent.topic, sent.payload) for sent in link.sent] == [message[:2] for message in heard]

    asyncio.run(scene())
    assert [message.topic.rpartition("/")[2] for message in heard] == ["hello", "report"]
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_damaged_ledger_stops_reporting_and_is_kept(tmp_path):
    (tmp_path / "ledger.json").write_text('{"version": 1, "answ')
    with pytest.raises(InputError, match="damaged"):
        load_member(tmp_path / "key", tmp_path / "enrolment", tmp_path / "ledger.json")
    assert (tmp_path / "ledger.json").read_text() == '{"version": 1, "answ'
