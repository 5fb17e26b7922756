import numpy as np
import pytest
from scipy.stats import norm

from aggregator.planning.learning.learner import Learner
from aggregator.planning.learning.tally import RoundTally
from aggregator.planning.learning.tracked_cohorts import TrackedCohorts
from aggregator.simulation.distribution import Distribution
from tests.support.learning import ON_OFF, Houses, window_of

ARMS = np.array([0, 0, 0, 0, 1, 2])
FOR_ENERGY = ON_OFF.model_copy(update={"square": 0.0, "energy": 1.0})
BOTH = ON_OFF.model_copy(update={"square": 0.5, "energy": 2.0})
TOP = Distribution.of(1.0)
# With a share t of the homes at ½, (0.5 + 1.2 t)² + (3 - 0.8 t)² is least at t = 1.8 / 2.08.
LEAST_SQUARE = pytest.approx(1.0 - 0.5 * 1.8 / 2.08, abs=0.01)


def by_definition(settings, shortfall):
    imported = np.maximum(shortfall, 0.0)
    return np.mean(settings.square * imported**2 + settings.energy * imported)


@pytest.mark.parametrize("settings", [ON_OFF, FOR_ENERGY, BOTH])
def test_noise_does_not_inflate_the_cost(settings):
    shortfalls = np.repeat(np.linspace(-1.2, 1.2, 50), 40)
    seen = {"told": [], "untold": []}
    for shortfall, draw in zip(shortfalls, np.tile(norm.ppf((np.arange(40) + 0.5) / 40), 50), strict=True):
        for name, noise in (("told", 0.45), ("untold", 0.0)):
            seen[name].append(window_of(0, [5.0 + shortfall + 0.45 * draw], 5.0, noise=noise, rated=10).cost(settings))
    truth = by_definition(settings, shortfalls)
    assert np.mean(seen["untold"]) > 1.1 * truth
    assert np.mean(seen["told"]) == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize("settings", [ON_OFF, FOR_ENERGY, BOTH])
@pytest.mark.parametrize("noise", [0.0, 0.45, np.array([0.0, 0.45, 0.45, 0.0, 0.9, 0.0])], ids=["v1", "v2", "both"])
def test_a_round_predicts_the_true_cost_of_a_move_through_any_noise(settings, noise):
    """Band 1 draws more in every window. Band 2 is the plan under another name."""
    rng, tally, tracked = np.random.default_rng(1), RoundTally.of(2), TrackedCohorts.of(np.arange(6))
    tracked.arms[:] = ARMS
    winds = np.linspace(1.0, 3.0, 400)
    for wind in winds:
        # Noise of both signs leaves only what does not average out.
        draw = noise * rng.normal(size=6)
        for sign in (1, -1):
            tally.add(window_of(0, 2.0 + 0.3 * (ARMS == 1) + sign * draw, wind, noise=noise), tracked, settings)
    form = tally.estimate(0.0, 0).cost_form(1.0)
    costs = [np.r_[1.0, shares] @ form @ np.r_[1.0, shares] for shares in ([0, 0], [0.5, 0], [0, 0.5])]
    kept, moved = by_definition(settings, 2.0 - winds), by_definition(settings, 2.15 - winds)
    assert costs == pytest.approx([kept, moved, kept], rel=0.06)


@pytest.mark.parametrize("cohorts", [1, 2, 8, 40])
def test_it_leaves_the_top_on_noisy_sums(cohorts):
    houses = Houses(Learner(TOP, ON_OFF), cohorts, noise=0.15)
    houses.run_rounds(14)
    assert houses.mean_position < 0.8


def test_it_learns_where_only_some_cohorts_add_noise():
    houses = Houses(Learner(TOP, ON_OFF), 20, noise=np.tile([0.0, 0.3], 10))
    houses.run_rounds(8)
    assert houses.mean_position < 0.65


def test_a_cohort_that_asks_for_vast_noise_does_not_drown_the_rest():
    houses = Houses(Learner(TOP, ON_OFF), 20, noise=np.r_[200.0, np.full(19, 0.1)])
    houses.run_rounds(6)
    assert houses.mean_position < 0.65


def test_the_weights_decide_between_a_low_peak_and_little_energy():
    def learned(settings):
        houses = Houses(Learner(Distribution.of(0.75), settings))
        houses.run_rounds(6)
        return houses.mean_position

    assert learned(ON_OFF) == LEAST_SQUARE
    assert learned(FOR_ENERGY) > 0.95


def test_the_meter_shows_a_peak_that_the_homes_sums_do_not():
    """Other loads are large just when low thresholds draw more."""

    def learned(metered):
        houses = Houses(Learner(Distribution.of(0.75), ON_OFF))
        houses.other_kw, houses.metered = np.array([6.0, 0.0]), metered
        houses.run_rounds(6)
        return houses

    blind, metered = learned(False), learned(True)
    assert blind.mean_position == LEAST_SQUARE
    assert metered.mean_position > 0.95
    assert metered.learner.cost == pytest.approx(((1.0 + 6.0 - 0.5) ** 2 + (3.5 - 0.5) ** 2) / 2, rel=0.02)


@pytest.mark.parametrize(("metered_kw", "wind", "cost"), [(-1.0, 0.0, 0.0), (3.0, np.nan, 9.0), (np.nan, 0.0, 4.0)])
def test_a_reading_stands_in_for_load_and_wind_unless_it_is_no_number(metered_kw, wind, cost):
    assert window_of(0, [2.0], wind, metered_kw=metered_kw).believable().cost(ON_OFF) == cost


def test_comparison_cohorts_neither_explore_nor_stand_for_the_plan():
    houses = Houses(Learner(TOP, ON_OFF), 24)
    houses.comparison = {0, 1, 2, 3, 4, 5, 6, 7}
    for _ in range(5):
        houses.run_rounds(1)
        explorers = set(houses.cohort_of[houses.positions != 1.0])
        assert explorers
        assert explorers.isdisjoint(houses.comparison)
    assert houses.verdicts[0].cost == pytest.approx((0.5**2 + 3.0**2) / 2)
    assert houses.mean_position == LEAST_SQUARE


def test_an_explorer_that_joins_the_comparison_is_no_longer_heard():
    houses = Houses(Learner(TOP, ON_OFF))
    houses.run(ON_OFF.phase_windows)
    houses.comparison = set(houses.cohort_of[houses.positions != 1.0])
    houses.run(ON_OFF.measure_windows)
    [estimate] = houses.learner._state.cohort_rule.rounds
    assert not estimate.products[1:].any()


def test_with_every_cohort_in_the_comparison_it_waits():
    houses = Houses(Learner(TOP, ON_OFF), 2)
    houses.comparison = {0, 1}
    houses.run_rounds(2)
    assert (houses.verdicts, houses.learner.plan) == ([], TOP)
