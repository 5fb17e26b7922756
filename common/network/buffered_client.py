"""paho's client, with fewer system calls.

paho makes three or four reads for a packet, and one write for each acknowledgement. For a busy subscriber those cost
more than checking and summing the reports does.
"""

import io
import struct

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MessageType, MQTTErrorCode

_READ_BYTES = 16_384
"""One TLS record."""
_ACKNOWLEDGEMENT = struct.Struct("!BBH")


class BufferedClient(paho.Client):
    """For one connection. Call `loop_read` again while it `has_unread`, and then `acknowledge`.

    The two overridden methods are paho's private ones. If a later paho stops calling them, the client is only slower.
    """

    def __init__(self, client_id: str) -> None:
        super().__init__(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        self._unread, self._unread_bytes = io.BytesIO(), 0
        self._acknowledgements = bytearray()

    @property
    def has_unread(self) -> bool:
        return self._unread_bytes > 0

    def acknowledge(self) -> None:
        """Acknowledge, in one write, the messages that have been read."""
        if self._acknowledgements:
            packets, self._acknowledgements = self._acknowledgements, bytearray()
            self._packet_queue(MessageType.PUBACK, packets, 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._unread_bytes:
            arrived = super()._sock_recv(_READ_BYTES)
            self._unread, self._unread_bytes = io.BytesIO(arrived), len(arrived)
        part = self._unread.read(bufsize)
        self._unread_bytes -= len(part)
        return part

    def _send_puback(self, mid: int) -> MQTTErrorCode:
        self._acknowledgements += _ACKNOWLEDGEMENT.pack(MessageType.PUBACK, 2, mid)
        return MQTTErrorCode.MQTT_ERR_SUCCESS
