from collections import Counter
from itertools import pairwise

import pytest

from aggregator.service.savings.rotation import Rotation
from aggregator.service.site.savings_settings import SavingsTable

HOUSES, TANKS = "air-conditioner", "water-heater"
EIGHT = {HOUSES: list(range(8))}
HOUR = 3600


def rotations(days, candidates=EIGHT, seed=0, rotation=None, start=0, **settings):
    """The state after each hour."""
    states, table = [rotation or Rotation()], SavingsTable(**settings)
    for hour in range(start, start + round(days * 24)):
        states.append(states[-1].step(hour * HOUR + 30, candidates, table, HOUR, seed))
    return states[1:]


def turns_of(states):
    return list({turn.number: turn for state in states for turn in state.turns}.values())


def test_every_cohort_has_a_turn_before_any_has_two_and_the_order_is_random():
    orders = [[min(turn.members) for turn in turns_of(rotations(48, seed=seed))] for seed in range(12)]
    assert all(sorted(order[:8]) == sorted(order[8:16]) == list(range(8)) for order in orders)
    assert all(first != second for order in orders for first, second in pairwise(order))
    assert len({tuple(order[:8]) for order in orders}) == 12
    assert len({order[0] for order in orders}) > 4


def test_a_cohort_counts_only_once_it_has_settled_and_no_hour_goes_without_one():
    states = rotations(20)
    assert [state.turn_at(hour * HOUR) is not None for hour, state in enumerate(states)] == [False] * 13 + [True] * 467
    for hour, state in enumerate(states[13:], 13):
        assert all(state.turn_at(hour * HOUR).members <= earlier.ordinary for earlier in states[hour - 13 : hour + 1])
    assert {second.start - first.start for first, second in pairwise(turns_of(states))} == {72 * HOUR}


def test_a_cohort_is_kept_from_the_learner_until_it_has_recovered():
    states = rotations(5)
    [first] = states[0].ordinary
    ordinary, apart = (sum(first in getattr(state, name) for state in states) for name in ("ordinary", "apart"))
    assert apart - ordinary == 12


@pytest.mark.parametrize(("cohorts", "share", "drawn"), [(4, 0.05, 1), (42, 0.05, 2), (417, 0.05, 21), (10, 0.25, 2)])
def test_each_kind_of_load_gives_its_share_and_all_serve_alike(cohorts, share, drawn):
    candidates = {HOUSES: list(range(cohorts)), TANKS: list(range(1000, 1005))}
    turns = turns_of(rotations(6, candidates, share=share, turn_h=4, settle_h=1))
    assert {(len(turn.cohorts[HOUSES]), len(turn.cohorts[TANKS])) for turn in turns} == {(drawn, 1)}
    served = Counter(cohort for turn in turns for cohort in turn.cohorts[HOUSES])
    assert max(served.values()) - min(served[cohort] for cohort in range(cohorts)) <= 1


def test_turning_it_off_frees_every_cohort_and_turning_it_on_settles_anew():
    before = rotations(3.25)[-1]
    assert len(before.ordinary) == 2
    off = rotations(1, {}, rotation=before, start=78)
    assert (off[0].ordinary, off[0].apart, off[-1].apart) == (set(), before.ordinary, set())
    [again] = rotations(1 / 24, rotation=off[-1], start=102)
    assert again.turn_at(114 * HOUR) is None
    assert again.ordinary
    assert again.ordinary.isdisjoint(before.ordinary)


@pytest.mark.parametrize("change", ["dissolved", "new kind"])
def test_a_turn_ends_early_when_the_fleet_changes_under_it(change):
    before = rotations(1)[-1]
    left = {HOUSES: sorted(set(range(8)) - before.ordinary)}
    candidates = left if change == "dissolved" else EIGHT | {TANKS: [8, 9, 10, 11]}
    [turn] = rotations(1, candidates, rotation=before, start=24)[-1].turns
    assert turn.number == 1
    assert all(set(turn.cohorts[load]) <= set(cohorts) for load, cohorts in candidates.items())
