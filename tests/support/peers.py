"""A plain MQTT client, to see what a broker lets a login do."""

import ssl
import uuid

from paho.mqtt import client as paho

from common.network.mqtt import Address
from tests.support.brokers import wait_until


class Peer:
    """One connection, never renewed. `heard` holds the topics of the messages that arrived."""

    def __init__(self, broker, *topics, client_id=None):
        self._address, self._topics = Address.parse(broker.urls[0]), topics
        self.heard, self.accepted, self.closed, self._subscribed = [], None, False, False
        client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, client_id or uuid.uuid4().hex, reconnect_on_failure=False
        )
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if self._address.tls:
            context = ssl.create_default_context(cadata=broker.ca_pem)
            context.verify_flags |= ssl.VERIFY_X509_STRICT
            client.tls_set_context(context)
        client.on_connect = lambda *event: setattr(self, "accepted", not event[3].is_failure)
        client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        client.on_disconnect = lambda *_: setattr(self, "closed", True)
        client.on_message = lambda *event: self.heard.append(event[2].topic)
        self.client = client

    def __enter__(self):
        self.client.connect(self._address.host, self._address.port)
        self.client.loop_start()
        wait_until(lambda: self.accepted is not None or self.closed, "the broker's answer")
        if self.accepted and self._topics:
            self.client.subscribe([(topic, 1) for topic in self._topics])
            wait_until(lambda: self._subscribed, "the subscription")
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def say(self, topic, payload="1"):
        self.client.publish(topic, payload, qos=1).wait_for_publish(10)


def is_let_in(broker):
    with Peer(broker) as peer:
        return bool(peer.accepted)
