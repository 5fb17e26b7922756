"""Keys, and the certificates by which the registrar vouches for them."""

import base64
import binascii
import functools
from collections.abc import Callable
from typing import Annotated, Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from pydantic import BaseModel, ConfigDict, Field

from common.protocol.topics import Name

# The last character is restricted so that each key has one spelling, and equal keys are equal strings.
Key = Annotated[str, Field(pattern=r"^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$")]
Signature = Annotated[str, Field(pattern=r"^[A-Za-z0-9+/]{86}==$")]

_HASH = SHA256()


def encode(raw: bytes) -> str:
    return base64.b64encode(raw).decode()


def decode(text: str | bytes) -> bytes:
    """Raises ValueError unless `text` is base64."""
    return binascii.a2b_base64(text, strict_mode=True)


def public_key_of(private_key: Ed25519PrivateKey | X25519PrivateKey) -> str:
    return encode(private_key.public_key().public_bytes_raw())


def _verify(public_key: str, content: bytes, signature: str | bytes) -> bool:
    try:
        Ed25519PublicKey.from_public_bytes(decode(public_key)).verify(decode(signature), content)
    except (InvalidSignature, ValueError):
        return False
    return True


_check: Callable[[str, bytes, str | bytes], bool] = _verify
_pair_secrets: dict[tuple[str, str], bytes] | None = None
_MOST_PAIR_SECRETS = 200_000


def is_signed(public_key: str, content: bytes, signature: str | bytes) -> bool:
    return _check(public_key, content, signature)


def share_checks(remembered: int) -> None:
    """For a process of many simulated homes, which would each check the very same broadcasts and certificates.

    They also work out the fresh secret of each pair once and not twice.
    """
    global _check, _pair_secrets
    _check, _pair_secrets = functools.lru_cache(maxsize=remembered)(_verify), {}


def shared_secret(private_key: X25519PrivateKey, public_key: str) -> bytes:
    """Raises ValueError for a low-order key, with which anyone would know the secret."""
    return private_key.exchange(X25519PublicKey.from_public_bytes(decode(public_key)))


def fresh_secret(private_key: X25519PrivateKey, own_key: str, other_key: str) -> bytes:
    """The secret of two fresh keys. A low-order key gives zeros, so that no member can make the others refuse."""
    if _pair_secrets is not None and (known := _pair_secrets.pop((other_key, own_key), None)):
        return known
    try:
        secret = shared_secret(private_key, other_key)
    except ValueError:
        return bytes(32)
    if _pair_secrets is not None:
        if len(_pair_secrets) >= _MOST_PAIR_SECRETS:
            _pair_secrets.clear()
        _pair_secrets[own_key, other_key] = secret
    return secret


def derive_key(secret: bytes, purpose: bytes) -> bytes:
    return HKDF(_HASH, 32, None, purpose).derive(secret)


def link_key(private_key: X25519PrivateKey, public_key: str, site: str, home: str) -> bytes:
    """The key that authenticates messages between one home and the aggregator. Both ends derive the same."""
    return derive_key(shared_secret(private_key, public_key), f"zwind/v1/{site}/link\n{home}".encode())


class HomeCertificate(BaseModel):
    """The registrar's word that a key belongs to a real home of the site."""

    model_config = ConfigDict(frozen=True)

    home: Name
    key: Key
    signature: Signature

    @staticmethod
    def _content(site: str, home: str, key: str) -> bytes:
        return f"zwind/v1/{site}/home-certificate\n{home}\n{key}".encode()

    @classmethod
    def issue(cls, registrar: Ed25519PrivateKey, site: str, home: str, key: str) -> Self:
        return cls(home=home, key=key, signature=encode(registrar.sign(cls._content(site, home, key))))

    def is_valid(self, registrar_key: str, site: str) -> bool:
        return is_signed(registrar_key, self._content(site, self.home, self.key), self.signature)


class AggregatorCertificate(BaseModel):
    """The registrar's word for the aggregator's keys. A higher serial number replaces a lower one."""

    model_config = ConfigDict(frozen=True)

    serial: int = Field(ge=1, lt=2**53)
    signing_key: Key
    exchange_key: Key
    signature: Signature

    @staticmethod
    def _content(site: str, serial: int, signing_key: str, exchange_key: str) -> bytes:
        return f"zwind/v1/{site}/aggregator-certificate\n{serial}\n{signing_key}\n{exchange_key}".encode()

    @classmethod
    def issue(cls, registrar: Ed25519PrivateKey, site: str, serial: int, signing_key: str, exchange_key: str) -> Self:
        signature = encode(registrar.sign(cls._content(site, serial, signing_key, exchange_key)))
        return cls(serial=serial, signing_key=signing_key, exchange_key=exchange_key, signature=signature)

    def is_valid(self, registrar_key: str, site: str) -> bool:
        content = self._content(site, self.serial, self.signing_key, self.exchange_key)
        return is_signed(registrar_key, content, self.signature)
