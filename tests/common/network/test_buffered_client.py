import asyncio

from common.network.mqtt import Broker, Connection
from tests.support.brokers import until


def test_a_burst_of_small_and_long_messages_arrives_whole_and_in_order(broker):
    """There are more than the broker keeps in flight, so the rest come only if the first are acknowledged."""
    payloads = [str(index).encode() * (9000 if index % 500 == 0 else 1) for index in range(2500)]
    login, heard = Broker([broker.url]), []

    async def scene():
        async with (
            Connection(login, "reader", heard.append, topics=["burst"]) as reader,
            Connection(login, "writer", heard.append, max_queued=len(payloads)) as writer,
        ):
            await until(lambda: reader.ready and writer.ready)
            for payload in payloads:
                writer.publish("burst", payload)
            await until(lambda: len(heard) == len(payloads) and not writer.backlog)

    asyncio.run(scene())
    assert [message.payload for message in heard] == payloads
