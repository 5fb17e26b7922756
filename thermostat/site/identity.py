"""A home's files: the key that it makes, the request that it hands over, and what it needs to join."""

from pathlib import Path

from common.errors import InputError
from common.files import write_atomically
from common.protocol.enrolment import EnrolmentRequest, read_enrolment
from common.protocol.keyfile import KeyFile
from common.protocol.keys import public_key_of
from common.protocol.messages import DEFAULT_MIN_ROSTER
from common.readers.documents import read_json, validate
from thermostat.site.ledger import Ledger
from thermostat.site.member import Member


def request_enrolment(key_path: Path, request_path: Path, home: str, rated_power_kw: float) -> EnrolmentRequest:
    """Write an enrolment request, and a key unless there is one already."""
    is_new = not key_path.exists()
    keys = KeyFile.generate("home") if is_new else KeyFile.read(key_path, "home")
    fields = {"home": home, "key": public_key_of(keys.exchange_key()), "rated_power_kw": rated_power_kw}
    request = validate(EnrolmentRequest, fields, "enrolment request")
    if is_new:
        keys.write(key_path)
    write_atomically(request_path, request.model_dump_json() + "\n")
    return request


def load_member(
    key_path: Path, enrolment_path: Path, ledger_path: Path | None = None, min_roster: int = DEFAULT_MIN_ROSTER
) -> Member:
    """Raises InputError when a file is unusable. A damaged ledger is never replaced: it may hold answered windows."""
    ledger = None
    if ledger_path and ledger_path.exists():
        try:
            ledger = validate(Ledger, read_json(ledger_path), ledger_path)
        except InputError:
            raise InputError(
                f"{ledger_path}: damaged, or from a later zwind. Upgrade, or run `init --new-key` and join again."
            ) from None
    enrolment, key = read_enrolment(enrolment_path), KeyFile.read(key_path, "home").exchange_key()
    try:
        return Member(enrolment, key, min_roster=min_roster, ledger=ledger)
    except InputError as error:
        raise InputError(f"{enrolment_path}: {error}.") from None
