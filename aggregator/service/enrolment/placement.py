"""Gives each home a version of the protocol and a cohort. A cohort holds one version and one kind of load."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from aggregator.service.enrolment.cohorts import regroup
from aggregator.service.enrolment.registry import Home, Offer, cohorts_of
from aggregator.service.site.settings import SiteSettings
from aggregator.service.site.store import Store
from common.protocol.messages import DEFAULT_MIN_ROSTER, PROTOCOL

UNPLACED = -1

_Group = tuple[str, int]
"""A kind of load and a version."""


def protocol_changes(homes: Mapping[str, Home], wait_for_old_homes: bool) -> dict[str, int]:
    """The homes that should now be on another version.

    A home that has upgraded moves as soon as enough others can make up a roster with it. The last version 1 homes need
    a roster too, so with `wait_for_old_homes` a few that still give exact sums stay with them.
    """
    changes: dict[str, int] = {}
    old: Counter[str] = Counter()
    moved: Counter[str] = Counter()
    old_in_cohort: Counter[int] = Counter()
    ready: defaultdict[str, list[Home]] = defaultdict(list)
    for home in homes.values():
        if home.offer == Offer.EITHER and home.protocol == 1:
            ready[home.load].append(home)
            continue
        protocol = 1 if home.offer == Offer.EXACT else PROTOCOL
        (old if protocol == 1 else moved)[home.load] += 1
        old_in_cohort[home.cohort] += protocol == 1
        if protocol != home.protocol:
            changes[home.home] = protocol
    for load, movers in ready.items():
        if old[load] and wait_for_old_homes:
            needed = DEFAULT_MIN_ROSTER - old[load]
            if 0 < needed <= len(movers):
                movers.sort(key=lambda home: (old_in_cohort[home.cohort], home.home))
                del movers[-needed:]
            if moved[load] + len(movers) < DEFAULT_MIN_ROSTER:
                continue
        changes |= {home.home: PROTOCOL for home in movers}
    return changes


def place(store: Store, homes: Mapping[str, Home], settings: SiteSettings) -> list[Home]:
    """Change versions and cohorts in `homes`, inside a transaction. Returns the homes to write."""
    changed = {}
    for name, protocol in protocol_changes(homes, settings.wait_for_old_homes).items():
        changed[name] = home = homes[name]
        home.protocol, home.ordinary = protocol, False
    kept: defaultdict[_Group, dict[int, list[str]]] = defaultdict(dict)
    loose: defaultdict[_Group, list[str]] = defaultdict(list)
    ordinary = set()
    for cohort, members in cohorts_of(homes).items():
        groups: list[_Group] = [(homes[name].load, homes[name].protocol) for name in members]
        # A cohort keeps its number for the larger part of it, so one that upgrades as a whole moves nobody.
        [(most, _)] = Counter(groups).most_common(1)
        for name, group in zip(members, groups, strict=True):
            if cohort != UNPLACED and group == most:
                kept[group].setdefault(cohort, []).append(name)
                if homes[name].ordinary:
                    ordinary.add(cohort)
            else:
                loose[group].append(name)
    first_free = store.get("next_cohort", 0)
    for group in sorted(kept.keys() | loose.keys()):
        for cohort, members in regroup(kept[group], loose[group], settings.cohort_size, first_free).items():
            first_free = max(first_free, cohort + 1)
            for name in members:
                if (home := homes[name]).cohort != cohort:
                    home.cohort, home.ordinary, changed[name] = cohort, cohort in ordinary, home
    store.set("next_cohort", first_free)
    return list(changed.values())
