import hashlib
import hmac
import struct
from itertools import combinations
from random import Random

from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from hypothesis import given
from hypothesis import strategies as st

from common.protocol.masking import CHECK_WORD, mask, unmask

DIGEST = bytes(range(32))


def masked_reports(vectors, digests=None):
    rng = Random(0)
    names = [f"h{index}" for index in range(len(vectors))]
    secrets = {name: {} for name in names}
    for first, second in combinations(names, 2):
        secrets[first][second] = secrets[second][first] = rng.randbytes(32)
    digests = digests or [DIGEST] * len(names)
    return [mask(v, name, secrets[name], d) for name, v, d in zip(names, vectors, digests, strict=True)]


vectors = st.lists(st.lists(st.integers(0, 2**50), min_size=4, max_size=4), min_size=3, max_size=14)


@given(vectors)
def test_masks_cancel_exactly_when_all_reports_are_in(values):
    assert unmask(masked_reports(values)) == [sum(column) for column in zip(*values, strict=True)]


@given(vectors)
def test_a_missing_or_doubled_report_fails_the_check_word(values):
    reports = masked_reports(values)
    assert unmask(reports[1:]) is None
    assert unmask([*reports, reports[0]]) is None


def test_rosters_that_differ_yield_noise():
    assert unmask(masked_reports([[1], [2], [3]], [DIGEST, DIGEST, bytes(32)])) is None


def test_a_mask_is_what_the_specification_says():
    """HKDF by hand, and the key stream through the AEAD, which skips the first block of 64 bytes."""
    secret = b"s" * 32
    extracted = hmac.digest(bytes(32), secret, hashlib.sha256)
    key = hmac.digest(extracted, b"zwind/v1/mask\n" + DIGEST + b"\x01", hashlib.sha256)
    stream = struct.unpack("<2Q", ChaCha20Poly1305(key).encrypt(bytes(12), bytes(16), None)[:16])
    added = struct.unpack("<10Q", mask([0] * 8 + [7], "a", {"b": secret}, DIGEST))[8:]
    subtracted = struct.unpack("<10Q", mask([0] * 8 + [7], "b", {"a": secret}, DIGEST))[8:]
    assert added == ((7 + stream[0]) % 2**64, (CHECK_WORD + stream[1]) % 2**64)
    assert subtracted == ((7 - stream[0]) % 2**64, (CHECK_WORD - stream[1]) % 2**64)
