from dataclasses import replace

import numpy as np
import pytest

from aggregator.planning.learning.cohort_rule import IGNORED_ROUNDS
from aggregator.planning.learning.evidence import Evidence, RoundEstimate
from aggregator.planning.learning.learner import Learner
from aggregator.simulation.distribution import Distribution
from tests.support.learning import ON_OFF, Houses

BEST, TOP = Distribution.of(0.5), Distribution.of(1.0)

# Each takes the cohort's true load and discomfort a home, whether it explores, and the window.
LIES = {
    "vast discomfort": lambda kw, warm, explores, window: (kw, 875.0),
    "flat out": lambda kw, warm, explores, window: (5.0, 4.0),
    "nothing drawn": lambda kw, warm, explores, window: (0.0, 0.0),
    "wild swings": lambda kw, warm, explores, window: (5.0 * (window // 2 % 2), warm),
    "praises its bands": lambda kw, warm, explores, window: (0.0 if explores else kw, warm),
    "praises its bands a little": lambda kw, warm, explores, window: (kw - 0.6 * explores, warm),
    "blames the plan": lambda kw, warm, explores, window: (kw, 0.0 if explores else 4.0),
    "blames the plan a little": lambda kw, warm, explores, window: (kw, 0.0 if explores else 1.8),
    "blames its bands": lambda kw, warm, explores, window: (5.0, 4.0) if explores else (kw, warm),
}


class WithLiar(Houses):
    def __init__(self, start, cohorts, lie, noise=0.02, seed=0):
        super().__init__(Learner(start, ON_OFF, seed), cohorts, noise=noise, seed=seed)
        self.lie = LIES[lie]

    def sums(self):
        sums = super().sums()
        power, discomfort = sums.power_kw.copy(), sums.discomfort.copy()
        explores = abs(self.positions[:24].mean() - self.mean_position) > 0.05
        told = self.lie(power[0, 0] / 24, discomfort[0] / 24, explores, self.window)
        power[0], discomfort[0] = 24 * np.array(told)
        return replace(sums, power_kw=power, discomfort=discomfort)


@pytest.mark.parametrize("lie", LIES)
@pytest.mark.parametrize("cohorts", [5, 12])
def test_one_lying_cohort_does_not_move_a_good_plan(cohorts, lie):
    houses = WithLiar(BEST, cohorts, lie)
    houses.run_rounds(16)
    assert houses.learner.plan is BEST


@pytest.mark.parametrize("lie", LIES)
def test_one_lying_cohort_does_not_keep_a_bad_plan(lie):
    houses = WithLiar(TOP, 8, lie)
    houses.run_rounds(16)
    assert houses.mean_position < 0.7


def test_a_dissenter_is_named_left_out_for_a_time_and_then_heard_again():
    houses = WithLiar(BEST, 16, "vast discomfort")
    houses.run_rounds(IGNORED_ROUNDS + 6)
    named = [(index, verdict.dissenters) for index, verdict in enumerate(houses.verdicts) if verdict.dissenters]
    assert [cohorts for _, cohorts in named] == [(0,), (0,)]
    assert named[1][0] - named[0][0] >= IGNORED_ROUNDS


def test_honest_cohorts_of_unlike_houses_are_not_named():
    houses = Houses(Learner(TOP, ON_OFF), 20, noise=0.4)
    houses.appetites = np.linspace(0.8, 1.2, 20)
    houses.run_rounds(12)
    assert not any(verdict.dissenters for verdict in houses.verdicts)


def test_a_gain_that_only_one_host_has_seen_is_not_taken():
    def evidence(hosts):
        slopes = [-0.1, 0.01, -0.1, 0.01, -0.1, 0.01]
        forms = [np.array([[1.0, slope], [slope, 0.01]]) for slope in slopes]
        pairs = zip(forms, hosts, strict=True)
        return Evidence([RoundEstimate(0, 1.0, form, np.zeros(2), {host: 1}) for form, host in pairs], ON_OFF)

    assert evidence([1, 2, 3, 4, 5, 6]).move(0.75) is not None
    assert evidence([1, 2, 1, 4, 1, 6]).move(0.75) is None


def test_a_curvature_below_zero_is_no_gain():
    rounds = [RoundEstimate(0, 1.0, np.array([[1.0, 0.0], [0.0, -0.5]]), np.zeros(2))] * 6
    assert Evidence(rounds, ON_OFF).saving(np.ones(1)) == pytest.approx(0.0)
