"""A home's files: the key that it makes, the request that it hands over, and what it needs to join."""

import secrets
from collections.abc import Callable
from pathlib import Path

from common.errors import InputError
from common.files import write_atomically
from common.protocol.enrolment import DEFAULT_LOAD, EnrolmentRequest, LoadKind, read_enrolment
from common.protocol.keyfile import KeyFile
from common.protocol.keys import public_key_of
from common.protocol.messages import DEFAULT_MIN_ROSTER
from common.readers.documents import validate
from thermostat.site.ledger import Ledger, has_left_version_1, read_ledger
from thermostat.site.member import Member
from thermostat.site.privacy import PrivacyLimits


def request_enrolment(
    key_path: Path, request_path: Path, home: str, rated_power_kw: float, load: LoadKind = DEFAULT_LOAD
) -> EnrolmentRequest:
    """Write an enrolment request, and a key unless there is one already."""
    is_new = not key_path.exists()
    keys = KeyFile.generate("home") if is_new else KeyFile.read(key_path, "home")
    fields = {"home": home, "key": public_key_of(keys.exchange_key()), "rated_power_kw": rated_power_kw, "load": load}
    request = validate(EnrolmentRequest, fields, "enrolment request")
    if is_new:
        keys.write(key_path)
    write_atomically(request_path, request.model_dump_json() + "\n")
    return request


def load_member(
    key_path: Path,
    enrolment_path: Path,
    ledger_path: Path | None = None,
    min_roster: int = DEFAULT_MIN_ROSTER,
    limits: PrivacyLimits | None = None,
    entropy: Callable[[int], bytes] = secrets.token_bytes,
) -> Member:
    """Raises InputError when a file is unusable."""
    ledger = read_ledger(ledger_path) if ledger_path else Ledger()
    enrolment, key = read_enrolment(enrolment_path), KeyFile.read(key_path, "home").exchange_key()
    if ledger_path and has_left_version_1(ledger_path, enrolment.certificate.key):
        ledger.leave_version_1()
    try:
        return Member(enrolment, key, min_roster=min_roster, ledger=ledger, limits=limits, entropy=entropy)
    except InputError as error:
        raise InputError(f"{enrolment_path}: {error}.") from None
