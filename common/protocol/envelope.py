"""Authentication of payloads: a line of JSON, then a line of base64 that vouches for it.

What goes to many homes is signed. What passes between one home and the aggregator carries an HMAC under their link
key, which costs a thirtieth of a signature to check. Either covers the site and the kind of message too.
"""

import hmac
from typing import TypeVar

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import ValidationError

from common.protocol.keys import encode, is_signed
from common.protocol.messages import MAX_PAYLOAD_BYTES, Body, NoisyRoster, Roster

Kind = TypeVar("Kind", bound=Body)


class RefusedError(Exception):
    """A message is dropped. The argument is a short, fixed reason under which it is counted."""


def sign(message: Body, site: str, key: Ed25519PrivateKey) -> bytes:
    body = _body(message)
    return body + b"\n" + encode(key.sign(_content(site, message.kind, body))).encode()


def open_signed(kind: type[Kind], payload: bytes, site: str, public_key: str) -> Kind:
    return _parse(kind, _signed_body(kind.kind, payload, site, public_key))


def open_roster(payload: bytes, site: str, public_key: str) -> NoisyRoster | Roster:
    body = _signed_body(Roster.kind, payload, site, public_key)
    try:
        return _parse(NoisyRoster, body)
    except RefusedError:
        return _parse(Roster, body)


def seal(message: Body, site: str, link_key: bytes) -> bytes:
    body = _body(message)
    return body + b"\n" + _tag(link_key, _content(site, message.kind, body))


def open_sealed(kind: type[Kind], payload: bytes, site: str, link_key: bytes) -> Kind:
    body, tag = _split(payload)
    if not hmac.compare_digest(tag, _tag(link_key, _content(site, kind.kind, body))):
        raise RefusedError("forged")
    return _parse(kind, body)


def _signed_body(kind: str, payload: bytes, site: str, public_key: str) -> bytes:
    body, signature = _split(payload)
    if not is_signed(public_key, _content(site, kind, body), signature):
        raise RefusedError("forged")
    return body


def _body(message: Body) -> bytes:
    return message.model_dump_json(exclude_none=True).encode()


def _content(site: str, kind: str, body: bytes) -> bytes:
    return f"zwind/v1/{site}/{kind}\n".encode() + body


def _tag(key: bytes, content: bytes) -> bytes:
    return encode(hmac.digest(key, content, "sha256")).encode()


def _split(payload: bytes) -> tuple[bytes, bytes]:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise RefusedError("oversized")
    body, _, proof = payload.rpartition(b"\n")
    if not body:
        raise RefusedError("malformed")
    return body, proof


def _parse(kind: type[Kind], body: bytes) -> Kind:
    try:
        return kind.model_validate_json(body)
    except ValidationError:
        raise RefusedError("malformed") from None
