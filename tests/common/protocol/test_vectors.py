"""The test vectors of docs/protocol.md, against zwind and against a client that uses none of its code."""

import base64
import hashlib
import hmac
import json
import struct

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms

from common.protocol import envelope, keys, masking
from common.protocol.messages import Report, RollCall
from tests.support.commands import ROOT

PAGE = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
V = json.loads(PAGE.partition("## Test vectors")[2].split("```")[1].removeprefix("json"))
SITE, WINDOW, HOMES = V["site"], V["window"], V["homes"]


def private(byte):
    return X25519PrivateKey.from_private_bytes(bytes.fromhex(byte) * 32)


def x25519(mine, other):
    return private(mine).exchange(private(other).public_key())


def b64(raw):
    return base64.b64encode(raw).decode()


def hkdf(secret, info):
    return hmac.digest(hmac.digest(bytes(32), secret, "sha256"), info + b"\x01", "sha256")


def masked(home, words, mask_with):
    for other in HOMES.keys() - {home}:
        mask = struct.unpack("<3Q", mask_with(HOMES[home], HOMES[other]))
        words = [word + part if home < other else word - part for word, part in zip(words, mask, strict=True)]
    return b64(struct.pack("<3Q", *(word % 2**64 for word in words)))


@pytest.mark.parametrize("name", HOMES)
def test_a_client_written_from_the_page_makes_the_same_reports(name):
    home = HOMES[name]
    public = [b64(private(home[byte]).public_key().public_bytes_raw()) for byte in ("byte", "fresh_byte")]
    assert public == [home["key"], home["fresh_key"]]
    lines = [f"{each} {HOMES[each]['key']}" for each in sorted(HOMES)]
    assert hashlib.sha256("\n".join(lines).encode()).hexdigest() == V["certificates"]

    text = f"zwind/v2/{SITE}/roster\n{WINDOW}\n" + struct.pack(">dd", V["noise"], V["discomfort_clip"]).hex()
    text += "".join(f"\n{each} {HOMES[each]['key']} {HOMES[each]['fresh_key']}" for each in sorted(HOMES))
    digest = hashlib.sha256(text.encode()).digest()
    digest_1 = hashlib.sha256("\n".join([f"zwind/v1/{SITE}/roster", str(WINDOW), *lines]).encode()).digest()
    assert (digest.hex(), digest_1.hex()) == (V["digest"], V["digest_1"])

    def mask(me, other):
        both = x25519(me["byte"], other["byte"]) + x25519(me["fresh_byte"], other["fresh_byte"])
        return hmac.digest(digest, both, "sha256")[:24]

    def mask_1(me, other):
        key = hkdf(x25519(me["byte"], other["byte"]), b"zwind/v1/mask\n" + digest_1)
        return Cipher(algorithms.ChaCha20(key, bytes(16)), None).encryptor().update(bytes(24))

    assert masked(name, [*home["values"], *struct.unpack("<Q", b"zwind/v2")], mask) == home["masked"]
    assert masked(name, [*home["values_1"], *struct.unpack("<Q", b"zwind/v1")], mask_1) == home["masked_1"]


def test_a_client_written_from_the_page_makes_the_same_proofs():
    link = hkdf(x25519(HOMES["a"]["byte"], V["aggregator"]["exchange_byte"]), f"zwind/v1/{SITE}/link\na".encode())
    body, proof = V["report_of_a"].split("\n")
    assert link.hex() == V["link_key_of_a"]
    assert b64(hmac.digest(link, f"zwind/v1/{SITE}/report\n{body}".encode(), "sha256")) == proof
    signer = Ed25519PrivateKey.from_private_bytes(bytes.fromhex(V["aggregator"]["signing_byte"]) * 32)
    body, proof = V["roll_call"].split("\n")
    assert b64(signer.sign(f"zwind/v1/{SITE}/roll-call\n{body}".encode())) == proof


def test_zwind_makes_and_reads_them():
    members = [(name, home["key"], home["fresh_key"]) for name, home in HOMES.items()]
    digest = masking.noisy_roster_digest(SITE, WINDOW, V["noise"], V["discomfort_clip"], members)
    assert masking.certificates_digest(member[:2] for member in members) == V["certificates"]
    for name, home in HOMES.items():
        lasting = {other: keys.shared_secret(private(home["byte"]), key) for other, key, _ in members if other != name}
        fresh = private(home["fresh_byte"])
        both = {other: lasting[other] + keys.shared_secret(fresh, HOMES[other]["fresh_key"]) for other in lasting}
        assert b64(masking.mask_noisy(home["values"], name, both, digest)) == home["masked"]
        assert b64(masking.mask(home["values_1"], name, lasting, bytes.fromhex(V["digest_1"]))) == home["masked_1"]
    assert masking.unmask_noisy([keys.decode(home["masked"]) for home in HOMES.values()]) == V["sums"]
    assert masking.unmask([keys.decode(home["masked_1"]) for home in HOMES.values()]) == V["sums_1"]
    link = keys.link_key(private(V["aggregator"]["exchange_byte"]), HOMES["a"]["key"], SITE, "a")
    assert envelope.open_sealed(Report, V["report_of_a"].encode(), SITE, link).masked == HOMES["a"]["masked"]
    assert (
        envelope.open_signed(RollCall, V["roll_call"].encode(), SITE, V["aggregator"]["signing_key"]).window == WINDOW
    )
