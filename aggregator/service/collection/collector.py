"""Takes roll calls, announces rosters and sums the masked reports.

Each step is stored before it is acted on. A roster is therefore the same after a crash, and the homes, asked again,
send the same reports. While the store refuses, everything waits, up to `LATE_WINDOWS`.
"""

import logging
import math

from aggregator.service.collection import history
from aggregator.service.collection.history import StoredRoster
from aggregator.service.collection.rounds import CohortRound
from aggregator.service.collection.silent_homes import SilentHomes, Strike
from aggregator.service.enrolment.fleet import EnrolledFleet
from aggregator.service.site.settings import SiteSettings
from aggregator.service.site.store import Store
from aggregator.service.supply.signaller import Signaller
from common.network.mqtt import Message
from common.protocol.enrolment import Timing
from common.protocol.envelope import RefusedError
from common.protocol.keys import decode
from common.protocol.masking import NOISY_REPORT_BYTES, report_bytes
from common.protocol.messages import LATE_WINDOWS, Certificates, Present, Report, RollCall, Roster

log = logging.getLogger(__name__)


class Collector:
    def __init__(
        self,
        store: Store,
        fleet: EnrolledFleet,
        signaller: Signaller,
        settings: SiteSettings,
        timing: Timing,
        now: float,
    ) -> None:
        self._store, self._fleet, self._signaller, self._timing = store, fleet, signaller, timing
        self._settings = settings
        self.silent = SilentHomes(store)
        self._wait_s = min(settings.roll_call_s, timing.window_s / 2)
        self._report_bytes = report_bytes(timing.slots)
        self._rounds: dict[int, dict[int, CohortRound]] = {}
        self._seats: dict[int, dict[str, CohortRound]] = {}
        self._answered: dict[CohortRound, None] = {}
        self._summed: dict[CohortRound, None] = {}
        self._scan_at = self._open_at = now
        last = history.last_window(store)
        self.next_window = math.ceil(now / timing.window_s) if last is None else last + 1
        for window, cohort, roster in history.read_unfinished(store, self.next_window - LATE_WINDOWS - 2):
            entry = self._add_round(window, cohort, now)
            if roster:
                self._announce(entry, roster, now)

    def is_finished(self, window: int) -> bool:
        return window < self.next_window and window not in self._rounds

    def is_due(self, now: float) -> bool:
        """Whether a window has ended whose roll has not been called."""
        return now >= (self.next_window + 1) * self._timing.window_s

    @property
    def has_work(self) -> bool:
        """Whether a tick would act at once."""
        return bool(self._answered or self._summed)

    def on_present(self, home: str, present: Present) -> None:
        cohort = self._fleet.homes[home].cohort
        entry = self._rounds.get(present.window, {}).get(cohort)
        # A home that has moved may be on its old cohort's roster, and would not answer a second.
        if entry is None or entry.roster or home in self._seats.get(present.window, ()):
            raise RefusedError("late presence")
        entry.present[home] = present
        if len(entry.present) >= len(self._fleet.cohorts[cohort]):
            self._answered[entry] = None

    def on_report(self, home: str, report: Report) -> None:
        entry = self._seats.get(report.window, {}).get(home)
        if entry is None or entry.roster is None or home in entry.reports:
            raise RefusedError("repeated or unasked report")
        if report.roster != entry.roster.digest:
            raise RefusedError("other roster")
        try:
            masked = decode(report.masked)
        except ValueError:
            raise RefusedError("malformed") from None
        if len(masked) != (self._report_bytes if entry.roster.protocol == 1 else NOISY_REPORT_BYTES):
            raise RefusedError("malformed")
        entry.reports[home] = masked
        self.silent.mend(home)
        if len(entry.reports) == len(entry.members):
            self._summed[entry] = None

    def owed_by(self, home: str) -> list[Message]:
        """The rosters that still wait for this home, which has just come back. Its cohort's roll calls hurry too."""
        cohort = self._fleet.homes[home].cohort
        for rounds in self._rounds.values():
            if (entry := rounds.get(cohort)) and not entry.roster:
                entry.due_at, entry.wait_s = entry.due_at - entry.wait_s + self._wait_s, self._wait_s
                self._scan_at = min(self._scan_at, entry.due_at)
        entries = (seats[home] for seats in self._seats.values() if home in seats)
        return [message for entry in entries if home not in entry.reports for message in self._reminders(entry, [home])]

    def repeat(self, now: float) -> list[Message]:
        """Ask again for all that is unfinished, as after a new connection or new keys."""
        messages = []
        for entry in self._all_rounds():
            entry.wait_s, entry.due_at = self._wait_s, now + self._wait_s
            if entry.roster:
                self._announce(entry, entry.roster, now)
            if entry not in self._summed:
                messages += [*self._certificates(entry, entry.missing), *self._question(entry)]
        self._scan_at = now
        return messages

    def tick(self, now: float, *, online: bool) -> list[Message]:
        """Raises StoreError, with nothing changed, when the store refuses."""
        oldest = int(now // self._timing.window_s) - LATE_WINDOWS
        ended = dict(self._summed)
        ended |= dict.fromkeys(e for window, rounds in self._rounds.items() if window < oldest for e in rounds.values())
        due = dict(self._answered) if online else {}
        is_scan = online and now >= self._scan_at
        if is_scan:
            due |= dict.fromkeys(entry for entry in self._all_rounds() if entry.due_at <= now)
        calling = [entry for entry in due if entry not in ended and not entry.roster]
        struck = self._strikes(calling, now)
        rosters = self._choose_rosters(calling, struck, ended)
        window = max(self.next_window, oldest)
        is_free = now >= self._open_at or all(entry in ended for entry in self._rounds.get(window - 1, {}).values())
        opens = online and is_free and now >= (window + 1) * self._timing.window_s
        if ended or rosters or opens or struck or self.silent.mended:
            self._store_steps(ended, rosters, struck, window if opens else None)

        for entry in ended:
            self._remove(entry)
        messages = []
        for entry in due:
            if entry in rosters:
                held = self._fleet.certificates_digest(entry.cohort)
                lacking = [home for home in rosters[entry].members if entry.present[home].certificates != held]
                self._announce(entry, rosters[entry], now)
                entry.wait_s, entry.due_at = self._wait_s, now + self._wait_s
                messages += [*self._certificates(entry, lacking), *self._question(entry)]
            elif entry not in ended:
                messages += self._ask_again(entry, now)
        self._summed.clear()
        self._answered.clear()
        if opens:
            messages.append(self._open(window, now))
        if is_scan:
            self._scan_at = min((entry.due_at for entry in self._all_rounds()), default=math.inf)
        if messages:
            self._scan_at = min(self._scan_at, now + self._wait_s)
        return messages

    def _strikes(self, entries: list[CohortRound], now: float) -> dict[str, Strike]:
        """New strikes: for homes that are here to answer a roll call, and have long owed an earlier report."""
        struck: dict[str, Strike] = {}
        for entry in entries:
            for window, rounds in sorted(self._rounds.items()):
                earlier = rounds.get(entry.cohort)
                if earlier and window < entry.window and now - earlier.asked_at >= self._timing.window_s / 2:
                    owing = (home for home in earlier.missing if home in entry.present)
                    struck |= {home: self.silent.strike_for(home, window) for home in owing}
        return {home: strike for home, strike in struck.items() if strike != self.silent.strikes.get(home)}

    def _choose_rosters(
        self, entries: list[CohortRound], struck: dict[str, Strike], ended: dict[CohortRound, None]
    ) -> dict[CohortRound, StoredRoster]:
        """A round that waiting cannot help, because all of its cohort is present and too few, joins `ended`."""
        rosters, fleet, strikes = {}, self._fleet, self.silent.strikes
        for entry in entries:
            suspects = ((home, struck.get(home) or strikes.get(home)) for home in entry.present)
            left_off = {home for home, strike in suspects if strike and entry.window <= strike.last_window_off}
            # Where the rest are too few, nothing is lost by trying the silent homes once more.
            roster = entry.choose_roster(fleet, self._settings, left_off) or entry.choose_roster(fleet, self._settings)
            if roster:
                rosters[entry] = roster
            elif all(home in entry.present for home in fleet.cohorts.get(entry.cohort, ())):
                ended[entry] = None
        return rosters

    def _store_steps(
        self,
        ended: dict[CohortRound, None],
        rosters: dict[CohortRound, StoredRoster],
        struck: dict[str, Strike],
        window: int | None,
    ) -> None:
        store, fleet = self._store, self._fleet
        with store.transaction():
            for entry in ended:
                history.record_outcome(store, entry.window, entry.cohort, *entry.result(self._settings.max_discomfort))
            for entry, roster in rosters.items():
                history.record_roster(store, entry.window, entry.cohort, roster)
            self.silent.write(struck)
            if window is not None:
                allowance, wind_kw = self._signaller.log_of(window)
                cohorts = list(fleet.cohorts)
                history.open_window(store, window, allowance, wind_kw, len(fleet.homes), fleet.rated_kw, cohorts)
        self.silent.written(struck)
        for home in struck:
            log.warning("home %s answers roll calls and does not report, and is left off rosters", home)

    def _open(self, window: int, now: float) -> Message:
        for cohort in self._fleet.cohorts:
            self._add_round(window, cohort, now)
        # After an outage each missed window waits for the one before, so that the answers do not all come at once.
        self.next_window, self._open_at = window + 1, now + self._wait_s
        return self._fleet.to_all(RollCall(window=window))

    def _ask_again(self, entry: CohortRound, now: float) -> list[Message]:
        # Windows that nobody measured pile up after a power cut, and each roll call costs every home a signature check.
        entry.wait_s = min(2 * entry.wait_s, self._timing.window_s * (1 if entry.roster else LATE_WINDOWS / 4))
        entry.due_at = now + entry.wait_s
        if entry.roster:
            return self._reminders(entry, entry.missing)
        # Those who were present may have left since, and would hold up the roster.
        entry.present.clear()
        return self._question(entry)

    def _question(self, entry: CohortRound) -> list[Message]:
        if entry.roster:
            return self._fleet.to_cohort(entry.cohort, Roster.kind, entry.announcement)
        return self._fleet.to_cohort(entry.cohort, RollCall.kind, self._fleet.sign(RollCall(window=entry.window)))

    def _reminders(self, entry: CohortRound, homes: list[str]) -> list[Message]:
        """A home that has not answered may have restarted, and lost the certificates."""
        rosters = [Message(self._fleet.topics.to_home(home, Roster.kind), entry.announcement) for home in homes]
        return [*self._certificates(entry, homes, singly=True), *rosters]

    def _certificates(self, entry: CohortRound, homes: list[str], *, singly: bool = False) -> list[Message]:
        """What these members need before they can answer a version 2 roster."""
        fleet = self._fleet
        if not homes or entry.roster is None or entry.roster.protocol == 1:
            return []
        if not entry.certificates:
            cohort, members = set(fleet.cohorts.get(entry.cohort, ())), fleet.homes.keys() & entry.members
            entry.certificates = fleet.certificates(max(cohort, members))
        if singly or 2 * len(homes) < len(entry.members):
            return [Message(fleet.topics.to_home(home, Certificates.kind), entry.certificates) for home in homes]
        return fleet.to_cohort(entry.cohort, Certificates.kind, entry.certificates)

    def _all_rounds(self) -> list[CohortRound]:
        return [entry for rounds in self._rounds.values() for entry in rounds.values()]

    def _add_round(self, window: int, cohort: int, now: float) -> CohortRound:
        entry = self._rounds.setdefault(window, {})[cohort] = CohortRound(
            window, cohort, now + self._wait_s, self._wait_s
        )
        return entry

    def _announce(self, entry: CohortRound, roster: StoredRoster, now: float) -> None:
        if entry.announce(self._fleet, roster, now):
            self._seats.setdefault(entry.window, {}).update(dict.fromkeys(roster.members, entry))
        else:
            self._summed[entry] = None

    def _remove(self, entry: CohortRound) -> None:
        seats = self._seats.get(entry.window, {})
        for home in entry.members:
            seats.pop(home, None)
        del self._rounds[entry.window][entry.cohort]
        if not self._rounds[entry.window]:
            del self._rounds[entry.window]
            self._seats.pop(entry.window, None)
