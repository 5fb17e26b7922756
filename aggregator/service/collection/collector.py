"""Takes roll calls, announces rosters and sums the masked reports.

Each step is stored before it is acted on. A roster is therefore the same after a crash, and the homes, asked again,
send the same reports. While the store refuses, everything waits, up to `LATE_WINDOWS`.
"""

import math

from aggregator.service.collection import history
from aggregator.service.collection.history import WindowOutcome
from aggregator.service.collection.rounds import Round
from aggregator.service.enrolment.fleet import EnrolledFleet
from aggregator.service.site.settings import SiteSettings
from aggregator.service.site.store import Store
from aggregator.service.supply.signaller import Signaller
from common.network.mqtt import Message
from common.protocol.enrolment import Timing
from common.protocol.envelope import RefusedError
from common.protocol.keys import decode
from common.protocol.masking import report_bytes, roster_digest
from common.protocol.messages import LATE_WINDOWS, Present, Report, RollCall, Roster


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
        self._max_discomfort = settings.max_discomfort
        self._wait_s = min(settings.roll_call_s, timing.window_s / 2)
        self._report_bytes = report_bytes(timing.slots)
        self._rounds: dict[int, dict[int, Round]] = {}
        self._seats: dict[int, dict[str, Round]] = {}
        self._answered: dict[Round, None] = {}
        self._summed: dict[Round, None] = {}
        self._scan_at = self._open_at = now
        last = history.last_window(store)
        self.next_window = math.ceil(now / timing.window_s) if last is None else last + 1
        for row in history.read_cohort_windows(store, self.next_window - LATE_WINDOWS - 2):
            if row.outcome in (WindowOutcome.CALLING, WindowOutcome.OPEN):
                entry = self._add_round(row.window, row.cohort, now)
                if row.roster:
                    self._rollout_for(entry, row.roster, row.rated_kw)

    def is_finished(self, window: int) -> bool:
        return window < self.next_window and window not in self._rounds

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
        entry.present[home] = present.min_roster
        if len(entry.present) >= len(self._fleet.cohorts[cohort]):
            self._answered[entry] = None

    def on_report(self, home: str, report: Report) -> None:
        entry = self._seats.get(report.window, {}).get(home)
        if entry is None or home in entry.reports:
            raise RefusedError("repeated or unasked report")
        if report.roster != entry.digest:
            raise RefusedError("other roster")
        try:
            masked = decode(report.masked)
        except ValueError:
            raise RefusedError("malformed") from None
        if len(masked) != self._report_bytes:
            raise RefusedError("malformed")
        entry.reports[home] = masked
        if len(entry.reports) == len(entry.roster):
            self._summed[entry] = None

    def owed_by(self, home: str) -> list[Message]:
        """The rosters that still wait for this home, which has just come back. Its cohort's roll calls hurry too."""
        cohort = self._fleet.homes[home].cohort
        for rounds in self._rounds.values():
            if (entry := rounds.get(cohort)) and not entry.roster:
                entry.due_at, entry.wait_s = entry.due_at - entry.wait_s + self._wait_s, self._wait_s
                self._scan_at = min(self._scan_at, entry.due_at)
        entries = (seats[home] for seats in self._seats.values() if home in seats)
        return [self._reminder(entry, home) for entry in entries if home not in entry.reports]

    def repeat(self, now: float) -> list[Message]:
        """Ask again for all that is unfinished, as after a new connection or new keys."""
        messages = []
        for entry in self._all_rounds():
            entry.wait_s, entry.due_at = self._wait_s, now + self._wait_s
            if entry.roster:
                self._rollout_for(entry, entry.roster, entry.rated_kw)
            if entry not in self._summed:
                messages.append(self._question(entry))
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
        rosters = self._choose_rosters([entry for entry in due if entry not in ended and not entry.roster], ended)
        window = max(self.next_window, oldest)
        is_free = now >= self._open_at or all(entry in ended for entry in self._rounds.get(window - 1, {}).values())
        opens = online and is_free and now >= (window + 1) * self._timing.window_s
        if ended or rosters or opens:
            self._store_steps(ended, rosters, window if opens else None)

        for entry in ended:
            self._remove(entry)
        messages = []
        for entry in due:
            if entry in rosters:
                self._rollout_for(entry, *rosters[entry])
                entry.wait_s, entry.due_at = self._wait_s, now + self._wait_s
                messages.append(self._question(entry))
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

    def _choose_rosters(
        self, entries: list[Round], ended: dict[Round, None]
    ) -> dict[Round, tuple[tuple[str, ...], float]]:
        """A round that waiting cannot help, because all of its cohort is present and too few, joins `ended`."""
        rosters = {}
        for entry in entries:
            members = self._fleet.cohorts.get(entry.cohort, [])
            if roster := entry.largest_roster(members):
                rosters[entry] = roster, sum(self._fleet.homes[home].rated_power_kw for home in roster)
            elif all(home in entry.present for home in members):
                ended[entry] = None
        return rosters

    def _store_steps(
        self, ended: dict[Round, None], rosters: dict[Round, tuple[tuple[str, ...], float]], window: int | None
    ) -> None:
        store, fleet = self._store, self._fleet
        with store.transaction():
            for entry in ended:
                history.record_outcome(store, entry.window, entry.cohort, *entry.result(self._max_discomfort))
            for entry, (roster, rated_kw) in rosters.items():
                history.record_roster(store, entry.window, entry.cohort, roster, rated_kw)
            if window is not None:
                allowance, wind_kw = self._signaller.log_of(window)
                cohorts = list(fleet.cohorts)
                history.open_window(store, window, allowance, wind_kw, len(fleet.homes), fleet.rated_kw, cohorts)

    def _open(self, window: int, now: float) -> Message:
        for cohort in self._fleet.cohorts:
            self._add_round(window, cohort, now)
        # After an outage each missed window waits for the one before, so that the answers do not all come at once.
        self.next_window, self._open_at = window + 1, now + self._wait_s
        return self._fleet.to_all(RollCall(window=window))

    def _ask_again(self, entry: Round, now: float) -> list[Message]:
        # Windows that nobody measured pile up after a power cut, and each roll call costs every home a signature check.
        entry.wait_s = min(2 * entry.wait_s, self._timing.window_s * (1 if entry.roster else LATE_WINDOWS / 4))
        entry.due_at = now + entry.wait_s
        if entry.roster:
            return [self._reminder(entry, home) for home in entry.roster if home not in entry.reports]
        # Those who were present may have left since, and would hold up the roster.
        entry.present.clear()
        return [self._question(entry)]

    def _question(self, entry: Round) -> Message:
        topics = self._fleet.topics
        if entry.roster:
            return Message(topics.to_cohort(entry.cohort, Roster.kind), entry.announcement)
        return Message(topics.to_cohort(entry.cohort, RollCall.kind), self._fleet.sign(RollCall(window=entry.window)))

    def _reminder(self, entry: Round, home: str) -> Message:
        return Message(self._fleet.topics.to_home(home, Roster.kind), entry.announcement)

    def _all_rounds(self) -> list[Round]:
        return [entry for rounds in self._rounds.values() for entry in rounds.values()]

    def _add_round(self, window: int, cohort: int, now: float) -> Round:
        entry = self._rounds.setdefault(window, {})[cohort] = Round(window, cohort, now + self._wait_s, self._wait_s)
        return entry

    def _rollout_for(self, entry: Round, roster: tuple[str, ...], rated_kw: float) -> None:
        entry.roster, entry.rated_kw = roster, rated_kw
        entry.present.clear()
        homes = self._fleet.homes
        if not all(home in homes for home in roster):
            # A revoked member will never report, and the others must not be shown a shorter roster.
            self._summed[entry] = None
            return
        members = tuple(homes[home].certificate for home in roster)
        entry.digest = roster_digest(self._fleet.site, entry.window, members).hex()
        entry.announcement = self._fleet.sign(Roster(window=entry.window, members=members))
        self._seats.setdefault(entry.window, {}).update(dict.fromkeys(roster, entry))

    def _remove(self, entry: Round) -> None:
        seats = self._seats.get(entry.window, {})
        for home in entry.roster:
            seats.pop(home, None)
        del self._rounds[entry.window][entry.cohort]
        if not self._rounds[entry.window]:
            del self._rounds[entry.window]
            self._seats.pop(entry.window, None)
