"""Checks rosters, and answers each window once with a masked report."""

from itertools import pairwise

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from common.protocol.enrolment import Enrolment
from common.protocol.envelope import RefusedError
from common.protocol.keys import HomeCertificate, encode, shared_secret
from common.protocol.masking import mask, roster_digest
from common.protocol.messages import MAX_ROSTER, Report, Roster
from thermostat.site.ledger import Ledger


class Reporter:
    def __init__(self, enrolment: Enrolment, key: X25519PrivateKey, ledger: Ledger, min_roster: int) -> None:
        self._enrolment, self._key, self._ledger, self._min_roster = enrolment, key, ledger, min_roster
        self._secrets: dict[tuple[str, str], bytes] = {}

    def answer(self, roster: Roster) -> Report:
        """The report for this roster: new and entered in the ledger, or the same as before. Or RefusedError."""
        me = self._enrolment.certificate
        if not any(member.home == me.home and member.key == me.key for member in roster.members):
            raise RefusedError("not on the roster")
        digest = roster_digest(self._enrolment.site, roster.window, roster.members)
        if earlier := self._ledger.answered.get(roster.window):
            if earlier.roster != digest.hex():
                raise RefusedError("second roster")
            return earlier
        if len(roster.members) < self._min_roster:
            raise RefusedError("roster too small")
        in_order = all(first.home < second.home for first, second in pairwise(roster.members))
        if not in_order or len({member.key for member in roster.members}) < len(roster.members):
            raise RefusedError("repeated member")
        values = self._ledger.measured.get(roster.window)
        if values is None:
            raise RefusedError("window not measured")
        secrets = {member.home: self._secret_with(member) for member in roster.members if member.home != me.home}
        report = Report(
            window=roster.window, roster=digest.hex(), masked=encode(mask(values, me.home, secrets, digest))
        )
        self._ledger.add_answer(report)
        return report

    def _secret_with(self, member: HomeCertificate) -> bytes:
        """Cohorts are stable, so each certificate is checked, and each exchange done, once."""
        secret = self._secrets.get((member.home, member.key))
        if secret is None:
            if not member.is_valid(self._enrolment.registrar_key, self._enrolment.site):
                raise RefusedError("uncertified member")
            try:
                secret = shared_secret(self._key, member.key)
            except ValueError:
                raise RefusedError("weak member key") from None
            if len(self._secrets) >= 2 * MAX_ROSTER:
                self._secrets.clear()
            self._secrets[member.home, member.key] = secret
        return secret
