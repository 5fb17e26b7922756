"""Masked sums: each pair of homes shares a mask that one adds and the other subtracts, modulo 2⁶⁴.

A vector holds grid power for each slot, then discomfort, then a check word, as little-endian 64-bit words.
"""

import hashlib
import struct
from collections.abc import Collection, Iterable, Mapping, Sequence

from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20

from common.protocol.keys import HomeCertificate, derive_key

STEP = 1e-6
"""The fixed-point step: a milliwatt of power, or a millionth of a squared degree."""

CHECK_WORD = int.from_bytes(b"zwind/v1", "little")

_WORD = 2**64
# Each key serves one stream only, so a constant nonce is safe.
_NONCE = bytes(16)


def to_fixed(values: Iterable[float]) -> list[int]:
    return [round(value / STEP) for value in values]


def report_bytes(slots: int) -> int:
    return 8 * (slots + 2)


def roster_digest(site: str, window: int, members: Iterable[HomeCertificate]) -> bytes:
    """What binds a mask to the site, the window and the whole roster."""
    lines = [f"zwind/v1/{site}/roster", str(window), *(f"{member.home} {member.key}" for member in members)]
    return hashlib.sha256("\n".join(lines).encode()).digest()


def mask(values: Sequence[int], home: str, secrets: Mapping[str, bytes], digest: bytes) -> bytes:
    """Hide `values`. `secrets` holds the secret shared with each other member; the lower id of a pair adds."""
    layout = struct.Struct(f"<{len(values) + 1}Q")
    zeros, purpose = bytes(layout.size), b"zwind/v1/mask\n" + digest
    added: list[Sequence[int]] = [(*values, CHECK_WORD)]
    subtracted: list[Sequence[int]] = [layout.unpack(zeros)]
    for other, secret in secrets.items():
        stream = Cipher(ChaCha20(derive_key(secret, purpose), _NONCE), None).encryptor().update(zeros)
        (added if home < other else subtracted).append(layout.unpack(stream))
    return layout.pack(*((plus - minus) % _WORD for plus, minus in zip(_sum(added), _sum(subtracted), strict=True)))


def add_reports(reports: Collection[bytes]) -> list[int]:
    """The word-by-word sum, which is noise unless every member's report is in."""
    layout = struct.Struct(f"<{len(next(iter(reports))) // 8}Q")
    return [total % _WORD for total in _sum([layout.unpack(report) for report in reports])]


def unmask(reports: Collection[bytes]) -> list[int] | None:
    """The sum of the homes' values, or None when the check word shows that the masks did not cancel."""
    *values, check = add_reports(reports)
    return values if check == CHECK_WORD * len(reports) % _WORD else None


def _sum(vectors: Sequence[Sequence[int]]) -> Iterable[int]:
    return map(sum, zip(*vectors, strict=True))
