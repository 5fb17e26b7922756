"""Private keys on disk."""

import secrets
from pathlib import Path
from typing import Literal

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from common.errors import InputError
from common.files import write_atomically
from common.protocol.keys import AggregatorCertificate, Key, decode, derive_key, encode
from common.readers.documents import Section, read_json, validate

Role = Literal["home", "aggregator", "registrar"]


class KeyFile(Section):
    """One random seed, from which a party's signing key and exchange key both derive."""

    version: Literal[1] = 1
    role: Role
    seed: Key
    certificate: AggregatorCertificate | None = None

    @classmethod
    def generate(cls, role: Role) -> "KeyFile":
        return cls(role=role, seed=encode(secrets.token_bytes(32)))

    @classmethod
    def read(cls, path: Path, role: Role) -> "KeyFile":
        data = read_json(path)
        try:
            keys = validate(cls, data, path)
        except InputError:
            # The usual message quotes the faulty value, which here may be most of a secret.
            raise InputError(f"{path}: not a key file of this version of zwind. Restore it from a copy.") from None
        if keys.role != role:
            raise InputError(f"{path}: holds the key of a {keys.role}, not of a {role}. Check the path.")
        return keys

    def write(self, path: Path) -> None:
        write_atomically(path, self.model_dump_json(exclude_none=True) + "\n", mode=0o600)

    def signing_key(self) -> Ed25519PrivateKey:
        return Ed25519PrivateKey.from_private_bytes(derive_key(decode(self.seed), b"zwind/v1/signing-key"))

    def exchange_key(self) -> X25519PrivateKey:
        return X25519PrivateKey.from_private_bytes(derive_key(decode(self.seed), b"zwind/v1/exchange-key"))

    def __repr_args__(self) -> list[tuple[str, str]]:
        return [("role", self.role)]
