import asyncio
import socket

from common.network import mqtt


def test_retries_spread_ever_wider_while_a_broker_takes_connections_and_answers_none(monkeypatch):
    spreads = []

    def no_wait(low, high):
        if low == 0:
            spreads.append(high)
        return 0.0

    monkeypatch.setattr(mqtt.random, "uniform", no_wait)
    monkeypatch.setattr(mqtt, "_ANSWER_TIMEOUT_S", 0.05)
    monkeypatch.setattr(mqtt, "_LONGEST_BUSY_RETRY_S", 0.3)

    async def connect(port):
        async with asyncio.timeout(30), mqtt.Connection(mqtt.Broker([f"mqtt://127.0.0.1:{port}"]), "a", print):
            while len(spreads) < 5:  # noqa: ASYNC110
                await asyncio.sleep(0.01)

    with socket.create_server(("127.0.0.1", 0)) as silent:
        asyncio.run(connect(silent.getsockname()[1]))
    assert spreads[:5] == [0.05, 0.1, 0.2, 0.3, 0.3]
