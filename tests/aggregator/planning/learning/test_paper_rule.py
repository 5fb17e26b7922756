import numpy as np
import pytest

from aggregator.planning.learning.paper_rule import PaperRule, distribution_of, levels_of, project
from aggregator.planning.learning.settings import PaperSettings
from aggregator.planning.responses import measure_responses
from common.scenario.schema import load_scenario
from tests.support.commands import EXAMPLES
from tests.support.learning import UNIFORM


@pytest.fixture(scope="module")
def excess():
    """How far a plan is above the optimum of the paper's example, with no noise from one call to the next."""
    scenario = load_scenario(EXAMPLES / "paper.toml")
    responses = measure_responses(scenario, np.arange(65) / 64)
    best = responses.cost(responses.best_weights(scenario.cost), scenario.cost).total

    def of(plan):
        weights = np.bincount(np.rint(64 * plan.positions).astype(int), plan.weights, 65)
        return responses.cost(weights, scenario.cost).total / best - 1

    return of


def adapted(excess, **chosen):
    settings = PaperSettings(**chosen)
    rule = PaperRule.starting_at(UNIFORM, settings)
    for _ in range(2000):
        rule.adapt(1 + excess(distribution_of(rule.levels, rule.shape)), settings)
        if rule.stopped:
            return rule, excess(distribution_of(rule.levels, rule.shape))
    raise AssertionError("the rule never stopped")


@pytest.mark.parametrize("shape", ["constant", "linear"])
def test_without_noise_it_nears_the_optimum_and_stops(excess, shape):
    assert excess(UNIFORM) > 0.12
    assert adapted(excess, shape=shape)[1] < 0.02


def test_refinement_beats_the_partition_that_it_started_from(excess):
    fixed, fixed_excess = adapted(excess, shape="linear", refine=False)
    refined, refined_excess = adapted(excess, shape="linear")
    assert len(fixed.levels) == 2 < len(refined.levels)
    assert refined_excess < fixed_excess - 0.01


def test_a_step_is_the_secant_times_the_learning_rate():
    rule, settings = PaperRule(np.array([0.3, 0.9]), "constant"), PaperSettings(learning_rate=0.2)
    rule.adapt(10.0, settings)
    assert rule.levels == pytest.approx([0.4, 0.9])
    rule.adapt(10.5, settings)
    assert rule.levels == pytest.approx([0.4 - 0.2 * 0.05 / 0.1, 0.9])


def test_projection_gives_the_nearest_cdf():
    assert project(np.array([-0.3, 0.1, 0.7, 0.5, 1.2])) == pytest.approx([0.0, 0.1, 0.6, 0.6, 1.0])


def test_the_two_shapes_have_the_papers_cdfs():
    levels = np.array([0.2, 0.6])
    steps = distribution_of(levels, "constant")
    assert (steps.positions.tolist(), steps.cdf.tolist()) == ([0.0, 0.5, 1.0], pytest.approx([0.2, 0.6, 1.0]))
    assert levels_of(steps, 2) == pytest.approx(levels)
    assert levels_of(distribution_of(levels, "linear"), 4) == pytest.approx([0.1, 0.3, 0.5, 0.8])
