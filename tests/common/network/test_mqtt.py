import asyncio
from contextlib import AsyncExitStack

import pytest

from common.errors import InputError
from common.network.mqtt import Address, Broker, Connection
from common.network.sockets import free_port
from tests.support.brokers import until


def listener(urls, name, heard, topics=("t/+",), **options):
    return Connection(Broker(urls), name, heard.append, topics=topics, **options)


@pytest.mark.parametrize(
    "url", ["", "host:1883", "http://h", "mqtt://", "mqtt://h:99999", "mqtt://h/x", "mqtt://u:p@h"]
)
def test_a_bad_address_is_refused(url):
    with pytest.raises(InputError, match="broker address"):
        Address.parse(url)


def test_addresses_default_to_the_standard_ports():
    assert [str(Address.parse(url)) for url in ("mqtt://H", "mqtts://[::1]")] == ["mqtt://h:1883", "mqtts://[::1]:8883"]


def test_subscriptions_return_after_the_broker_restarts_empty(broker):
    async def scene():
        heard = []
        async with listener([broker.url], "a", heard) as connection:
            await until(lambda: connection.ready)
            broker.kill()
            await until(lambda: not connection.ready)
            assert not connection.publish("t/lost", b"stale")
            broker.start()
            await until(lambda: connection.ready)
            connection.publish("t/1", b"fresh")
            await until(lambda: heard)
        assert [message.payload for message in heard] == [b"fresh"]

    asyncio.run(scene())


def test_a_dead_node_is_passed_over(broker):
    async def scene():
        dead = [f"mqtt://127.0.0.1:{free_port()}" for _ in range(2)]
        async with listener([*dead, broker.url], "a", []) as connection:
            assert await until(lambda: connection.ready)

    asyncio.run(scene())


def test_a_failing_handler_costs_one_message(broker, caplog):
    async def scene():
        heard = []
        async with Connection(Broker([broker.url]), "a", lambda m: heard.append(int(m.payload)), topics=["t"]) as link:
            await until(lambda: link.ready)
            link.publish("t", b"oops")
            link.publish("t", b"2")
            assert await until(lambda: heard) == [2]

    asyncio.run(scene())
    assert "handler failed" in caplog.text


def test_the_queue_is_bounded_and_what_it_takes_arrives(broker):
    async def scene():
        heard = []
        async with listener([broker.url], "a", heard, max_queued=500) as connection:
            await until(lambda: connection.ready)
            assert sum(connection.publish("t/1", bytes(15_000)) for _ in range(600)) == 500
            await until(lambda: len(heard) == 500 and not connection.backlog)
            assert connection.dropped == 100

    asyncio.run(scene())


def test_topics_can_change_while_connected(broker):
    async def scene():
        heard = []
        async with listener([broker.url], "a", heard) as connection:
            await until(lambda: connection.ready)
            connection.set_topics(["u/+"])
            connection.publish("t/1", b"old")
            connection.publish("u/1", b"new")
            assert [message.payload for message in await until(lambda: heard)] == [b"new"]

    asyncio.run(scene())


def test_one_process_holds_more_connections_than_pahos_threads_can(broker):
    async def scene():
        heard = []
        async with AsyncExitStack() as stack:
            links = [await stack.enter_async_context(listener([broker.url], f"c{i}", heard)) for i in range(400)]
            await until(lambda: all(link.ready for link in links))
            links[0].publish("t/1", b"x")
            assert await until(lambda: len(heard) == 400)

    asyncio.run(scene())


def test_an_unexpected_error_is_named_and_the_connection_tries_again(broker, caplog):
    async def scene():
        connection = Connection(Broker([broker.url], username=object()), "a", lambda _: None)
        async with connection:
            await until(lambda: "internal error" in connection.problem, timeout_s=10)
            connection.broker = Broker([broker.url])
            await until(lambda: connection.ready)

    asyncio.run(scene())
    assert "failed to connect" in caplog.text
