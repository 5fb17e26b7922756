"""Masked sums: each pair of homes shares a mask that one adds and the other subtracts, modulo 2⁶⁴.

A vector is little-endian 64-bit words. In version 1 it holds grid power for each slot, discomfort and a check word. In
version 2 it holds the two noisy shares of `common.protocol.noise` and a check word.
"""

import hashlib
import hmac
import struct
from collections.abc import Collection, Iterable, Mapping, Sequence

from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.algorithms import ChaCha20

from common.protocol.keys import HomeCertificate, derive_key

STEP = 1e-6
"""The fixed-point step of version 1: a milliwatt of power, or a millionth of a squared degree."""

CHECK_WORD = int.from_bytes(b"zwind/v1", "little")
NOISY_CHECK_WORD = int.from_bytes(b"zwind/v2", "little")
NOISY_REPORT_BYTES = 24

_WORD = 2**64
# Each key serves one stream only, so a constant nonce is safe.
_NONCE = bytes(16)


def to_fixed(values: Iterable[float]) -> list[int]:
    return [round(value / STEP) for value in values]


def report_bytes(slots: int) -> int:
    return 8 * (slots + 2)


def roster_digest(site: str, window: int, members: Iterable[HomeCertificate]) -> bytes:
    """What binds a mask to the site, the window and the whole roster."""
    return _digest(f"zwind/v1/{site}/roster", str(window), *(f"{member.home} {member.key}" for member in members))


def noisy_roster_digest(
    site: str, window: int, noise: float, discomfort_clip: float, members: Iterable[tuple[str, str, str]]
) -> bytes:
    """The same for version 2, with the terms of the sum. A member is an id, a certified key and a fresh key."""
    terms = struct.pack(">2d", noise, discomfort_clip).hex()
    return _digest(f"zwind/v2/{site}/roster", str(window), terms, *map(" ".join, sorted(members)))


def certificates_digest(members: Iterable[tuple[str, str]]) -> str:
    """Names a set of certificates, each given as an id and a key."""
    return _digest(*map(" ".join, sorted(members))).hex()


def mask(values: Sequence[int], home: str, secrets: Mapping[str, bytes], digest: bytes) -> bytes:
    """Hide `values`. `secrets` holds the secret shared with each other member; the lower id of a pair adds."""
    zeros, purpose = bytes(8 * (len(values) + 1)), b"zwind/v1/mask\n" + digest
    masks = {
        other: Cipher(ChaCha20(derive_key(secret, purpose), _NONCE), None).encryptor().update(zeros)
        for other, secret in secrets.items()
    }
    return _hide((*values, CHECK_WORD), home, masks)


def mask_noisy(values: Sequence[int], home: str, secrets: Mapping[str, bytes], digest: bytes) -> bytes:
    """The same for version 2, where each secret is that of the certified keys followed by that of the fresh ones."""
    masks = {other: hmac.digest(digest, secret, "sha256")[:NOISY_REPORT_BYTES] for other, secret in secrets.items()}
    return _hide((*values, NOISY_CHECK_WORD), home, masks)


def add_reports(reports: Collection[bytes]) -> list[int]:
    """The word-by-word sum, which is noise unless every member's report is in."""
    layout = struct.Struct(f"<{len(next(iter(reports))) // 8}Q")
    return [total % _WORD for total in _sum([layout.unpack(report) for report in reports])]


def unmask(reports: Collection[bytes], check_word: int = CHECK_WORD) -> list[int] | None:
    """The sum of the homes' values, or None when the check word shows that the masks did not cancel."""
    *values, check = add_reports(reports)
    return values if check == check_word * len(reports) % _WORD else None


def unmask_noisy(reports: Collection[bytes]) -> list[int] | None:
    """The same for version 2, whose sums are signed."""
    values = unmask(reports, NOISY_CHECK_WORD)
    return values and [value - _WORD if value >= _WORD // 2 else value for value in values]


def _digest(*lines: str) -> bytes:
    return hashlib.sha256("\n".join(lines).encode()).digest()


def _hide(vector: Sequence[int], home: str, masks: Mapping[str, bytes]) -> bytes:
    layout = struct.Struct(f"<{len(vector)}Q")
    added: list[Sequence[int]] = [vector]
    subtracted: list[Sequence[int]] = [[0] * len(vector)]
    for other, stream in masks.items():
        (added if home < other else subtracted).append(layout.unpack(stream))
    return layout.pack(*((plus - minus) % _WORD for plus, minus in zip(_sum(added), _sum(subtracted), strict=True)))


def _sum(vectors: Sequence[Sequence[int]]) -> Iterable[int]:
    return map(sum, zip(*vectors, strict=True))
