import pytest

from common.errors import InputError
from common.protocol.envelope import RefusedError, open_sealed, open_signed, seal, sign
from common.protocol.keyfile import KeyFile
from common.protocol.keys import HomeCertificate, public_key_of
from common.protocol.messages import MAX_PAYLOAD_BYTES, MAX_ROSTER, Present, RollCall, Roster
from common.protocol.topics import check_name

SIGNER = KeyFile.generate("aggregator").signing_key()
PRESENT = Present(window=5, min_roster=8, cohort=0, position=0.5, ramp=0)


def test_no_byte_of_a_payload_can_be_changed():
    signed, sealed = sign(RollCall(window=5), "s", SIGNER), seal(PRESENT, "s", b"key")
    assert open_signed(RollCall, signed, "s", public_key_of(SIGNER)).window == 5
    assert open_sealed(Present, sealed, "s", b"key") == PRESENT
    # The last three characters of base64 hold padding.
    for index in range(len(signed) - 3):
        with pytest.raises(RefusedError):
            open_signed(RollCall, flipped(signed, index), "s", public_key_of(SIGNER))
    for index in range(len(sealed)):
        with pytest.raises(RefusedError):
            open_sealed(Present, flipped(sealed, index), "s", b"key")


def flipped(payload, index):
    return payload[:index] + bytes([payload[index] ^ 1]) + payload[index + 1 :]


def test_a_payload_serves_one_site_and_one_kind():
    signed = sign(Roster(window=5, members=()), "s", SIGNER)
    with pytest.raises(RefusedError, match="forged"):
        open_signed(Roster, signed, "other", public_key_of(SIGNER))
    with pytest.raises(RefusedError, match="forged"):
        open_signed(RollCall, signed, "s", public_key_of(SIGNER))


def test_the_largest_roster_fits_a_payload():
    member = HomeCertificate.issue(SIGNER, "s", "h" * 40, public_key_of(SIGNER))
    assert len(sign(Roster(window=2**52, members=(member,) * MAX_ROSTER), "s", SIGNER)) < MAX_PAYLOAD_BYTES


@pytest.mark.parametrize("name", ["", "a/b", "a.b", "a b", "+", "#", "a\n", "é", "-x", "x" * 41])
def test_an_id_holds_nothing_that_is_special_in_a_topic_or_a_path(name):
    with pytest.raises(ValueError, match="is not an id"):
        check_name(name)


def test_a_key_file_is_private_and_its_secret_is_never_quoted(tmp_path):
    keys, path = KeyFile.generate("home"), tmp_path / "home.key"
    keys.write(path)
    assert path.stat().st_mode & 0o777 == 0o600
    assert KeyFile.read(path, "home") == keys
    assert keys.seed not in repr(keys)
    with pytest.raises(InputError, match="not of a registrar"):
        KeyFile.read(path, "registrar")
    path.write_text(path.read_text().replace("=", ""))
    with pytest.raises(InputError) as refusal:
        KeyFile.read(path, "home")
    assert keys.seed[:10] not in str(refusal.value)
