import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aggregator.planning.learning.learner import Learner
from aggregator.simulation.distribution import Distribution
from common.errors import InputError
from tests.support.learning import QUICK, UNIFORM, Toy

ROUND = QUICK.round_windows
PAPER = QUICK.model_copy(update={"rule": "paper"})


@pytest.mark.parametrize("cohorts", [1, 2, 3, 7, 16, 300])
def test_a_fleet_of_any_size_finds_the_best_position(cohorts):
    toy = Toy(Learner(UNIFORM, QUICK), cohorts)
    toy.run(24 * ROUND)
    assert toy.cost(UNIFORM) > 1.17
    assert toy.cost(toy.learner.plan) < 1.03


def test_it_learns_among_unlike_noisy_cohorts_of_which_a_third_are_missing():
    toy = Toy(Learner(UNIFORM, QUICK), best=1.0)
    toy.missing, toy.noise, toy.appetites = 0.33, 0.03, np.linspace(0.8, 1.2, 16)
    toy.run(25 * ROUND)
    assert toy.cost(toy.learner.plan) < 1.03


def test_it_learns_while_cohorts_come_go_and_change_size():
    toy = Toy(Learner(UNIFORM, QUICK), 40)
    for _ in range(20):
        toy.run(ROUND + 3)
        stay = (toy.cohort_of != toy.rng.choice(toy.cohort_of)) & (toy.rng.random(len(toy.cohort_of)) > 0.01)
        toy.cohort_of = np.r_[toy.cohort_of[stay], np.full(20, len(toy.appetites))]
        toy.appetites = np.r_[toy.appetites, 1.0]
        toy.positions = np.r_[toy.positions[stay], toy.learner.targets(toy.cohort_of).positions[-20:]]
    assert toy.cost(toy.learner.plan) < 1.03


def test_two_cohorts_of_which_one_never_reports_learn_as_one():
    toy = Toy(Learner(UNIFORM, QUICK), 2)
    toy.appetites[1] = np.nan
    toy.run(24 * ROUND)
    assert toy.cost(toy.learner.plan) < 1.03


def test_impossible_sums_are_not_believed():
    toy = Toy(Learner(UNIFORM, QUICK))
    toy.appetites[:3] = 1e15, -1.0, np.inf
    toy.run(15 * ROUND)
    assert toy.cost(toy.learner.plan) < 1.03
    assert toy.learner.cost == pytest.approx(0.58, rel=0.15)


@pytest.mark.parametrize("settings", [QUICK, PAPER])
@pytest.mark.parametrize("cohorts", [1, 2, 16])
def test_a_fleet_that_draws_nothing_keeps_its_plan(settings, cohorts):
    toy = Toy(Learner(UNIFORM, settings), cohorts)
    toy.appetites *= 0.0
    toy.run(10 * ROUND)
    assert toy.learner.plan is UNIFORM
    assert toy.learner.cost == 0.0


def test_a_small_fleet_believes_an_unusually_mild_spell_only_once_it_lasts():
    def rounds_to_move(appetite):
        toy = Toy(Learner(Distribution.of(0.5), QUICK), 8)
        toy.run(3 * ROUND)
        toy.best, toy.appetites = 1.0, appetite * toy.appetites
        toy.run(60 * ROUND)
        return [verdict.new_plan is not None for verdict in toy.verdicts].index(True) - 3

    assert rounds_to_move(1.0) <= 6 < 12 <= rounds_to_move(0.2)


def test_bands_rotate_among_the_cohorts():
    toy, hosts = Toy(Learner(Distribution.of(0.5), QUICK)), []
    for _ in range(6):
        toy.run(ROUND)
        [host] = set(toy.cohort_of[toy.positions == 1.0])
        hosts.append(host)
    assert (np.diff(hosts) != 0).all()


@pytest.mark.parametrize(("cohorts", "late"), [(10, 4), (100, 16)])
def test_where_exploring_is_dear_a_plan_that_stands_is_explored_less_but_never_left_alone(cohorts, late):
    toy, exploring = Toy(Learner(Distribution.of(0.5), QUICK), cohorts), []
    for _ in range(40):
        toy.run(ROUND)
        exploring.append((toy.positions != 0.5).any())
    assert (sum(exploring[:6]), sum(exploring[-16:])) == (6, late)


@pytest.mark.parametrize(("settings", "cohorts"), [(QUICK, 1), (QUICK, 2), (QUICK, 16), (PAPER, 3)])
def test_a_learner_restored_after_every_window_does_just_the_same(settings, cohorts):
    steady, restored = (Toy(Learner(UNIFORM, settings), cohorts) for _ in range(2))
    steady.run(14 * ROUND)
    for _ in range(14 * ROUND):
        restored.run(1)
        restored.learner = Learner.from_json(restored.learner.to_json())
    assert steady.learner.plan is not UNIFORM
    assert restored.learner.to_json() == steady.learner.to_json()
    assert (restored.positions == steady.positions).all()


def test_the_state_stays_small_and_few_explore_in_a_huge_fleet():
    toy = Toy(Learner(Distribution.of(0.5), QUICK), 40_000)
    toy.run(2 * ROUND)
    assert len(toy.learner.to_json()) < 45_000
    assert 0 < len(set(toy.cohort_of[toy.positions != 0.5])) <= 96


def test_the_state_stays_small_over_a_long_time():
    toy = Toy(Learner(UNIFORM, QUICK.model_copy(update={"soft": True})), 30, best=0.8)
    toy.noise = 0.1
    toy.run(80 * ROUND)
    assert len(toy.learner.to_json()) < 130_000


@pytest.mark.parametrize(
    "change",
    [{"version": 3}, {"version": 1, "cohort_rule": 1}, {"plan": [[0.5], [0.0]]}, {"plan": "x"}, {"turn": None}],
)
def test_a_damaged_or_newer_state_is_refused(change):
    state = json.loads(Learner(UNIFORM, QUICK).to_json()) | change
    with pytest.raises(InputError, match="saved state"):
        Learner.from_json(json.dumps(state))


def test_a_window_counts_once_and_not_at_all_without_its_signal():
    toy = Toy(Learner(UNIFORM, QUICK))
    toy.run(4)
    before, sums = json.loads(toy.learner.to_json()), toy.sums()
    toy.learner.observe(replace(sums, window=3))
    toy.learner.observe(replace(sums, allowance=np.array([0.1, np.nan, 0.1])))
    assert json.loads(toy.learner.to_json()) == before | {"observed": 4}


def test_a_frozen_learner_brings_every_home_back_to_the_plan_and_keeps_it():
    toy = Toy(Learner(Distribution.of(0.9), QUICK))
    toy.run(2 * ROUND + 3)
    assert (toy.positions != 0.9).any()
    toy.learner.freeze()
    assert not any(toy.run(10 * ROUND)[QUICK.phase_windows :])
    assert (toy.positions == 0.9).all()
    toy.learner.freeze(False)
    toy.run(4 * ROUND)
    assert toy.cost(toy.learner.plan) < 1.03


@given(st.lists(st.tuples(st.sampled_from([0.0, 0.5, 1.0]), st.booleans(), st.integers(1, 30)), min_size=1, max_size=4))
def test_whatever_the_operator_does_homes_move_a_few_at_a_time_and_all_arrive(orders):
    toy, changes = Toy(Learner(UNIFORM, QUICK.model_copy(update={"phase_windows": 24}))), []
    for position, frozen, windows in orders:
        toy.learner.adopt(Distribution.of(position))
        toy.learner.freeze(frozen)
        changes += toy.run(windows)
        toy.window += windows  # An outage.
    toy.learner.freeze()
    changes += toy.run(24)
    assert max(changes) <= 1.3 * len(toy.positions) / 24
    assert (toy.positions == position).all()


def test_a_state_of_version_1_keeps_its_rounds_and_the_round_in_progress():
    """The first release wrote this state, from the toy, three windows before the end of its fifth round."""
    learner = Learner.from_json((Path(__file__).parent / "released_state.json").read_text())
    learner.configure(QUICK)
    rule = learner._state.cohort_rule
    as_released = [-0.0339451320, 0.0023192349, -0.0017671580, 0.0020847164, 0.0011940760, -0.0054787651]
    assert rule.tally.estimate(rule.home_variance, 0).products[1] == pytest.approx(as_released)
    toy = Toy(learner, 10)
    toy.window = 37
    toy.run(3)
    assert toy.cost(learner.plan) < 1.1 < toy.cost(UNIFORM)
    assert json.loads(learner.to_json())["version"] == 2


def test_no_cohort_explores_a_band_that_is_the_plan():
    toy = Toy(Learner(Distribution.of(1.0), QUICK), 10)
    toy.run(ROUND)
    assert np.count_nonzero(toy.learner._state.cohort_rule.tracked.arms) == 4
    assert len(set(toy.cohort_of[toy.positions != 1.0])) == 4
