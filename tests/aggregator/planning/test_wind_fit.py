import numpy as np
import pytest

from aggregator.planning.paper.stationary import stationary_law
from aggregator.planning.wind_fit import fit_allowances, fit_wind
from aggregator.simulation.distribution import Distribution
from aggregator.simulation.evaluation import estimate, large_fleets
from common.errors import InputError
from common.scenario.chains import draw_path
from common.scenario.conditions import draw_conditions
from common.scenario.loads import LinearLoad
from common.scenario.schema import Comfort, load_scenario
from tests.support.markov import variant

RATES_PER_HOUR = np.array([[0.0, 0.3, 0.1], [0.2, 0.0, 0.4], [0.5, 0.1, 0.0]])
ALLOWANCES = np.array([0.05, 0.4, 0.9])


@pytest.fixture(scope="module")
def markov_fit():
    rng = np.random.default_rng(0)
    times_s = 60.0 * np.arange(1_500_000)
    levels = draw_path(RATES_PER_HOUR / 3600, times_s[-1], rng).at(times_s)
    return fit_allowances(ALLOWANCES[levels] + rng.uniform(-0.04, 0.04, len(levels)), 60.0, 3)


def test_it_recovers_the_chain_behind_a_noisy_recording(markov_fit):
    assert markov_fit.allowances == pytest.approx(ALLOWANCES, abs=1e-3)
    assert markov_fit.rates_per_hour == pytest.approx(RATES_PER_HOUR, rel=0.1)
    assert markov_fit.occupancy == pytest.approx(markov_fit.recorded_occupancy)


def test_markov_wind_is_shown_to_fit(markov_fit):
    recorded, chain = markov_fit.autocorrelation([1, 3, 24])
    assert recorded == pytest.approx(chain, abs=0.02)
    assert markov_fit.stay_distances.max() < 0.03
    assert markov_fit.variance_kept > 0.99


def test_a_daily_cycle_is_shown_not_to_fit():
    fit = fit_allowances(0.5 + 0.4 * np.sin(2 * np.pi * (np.arange(60 * 96) + 0.5) / 96), 900.0, 2)
    recorded, chain = fit.autocorrelation(24)
    assert fit.mean_stays_h == pytest.approx([12, 12])
    # Every stay has the mean length, which 1 - 1/e of exponential stays fall short of.
    assert fit.stay_distances == pytest.approx(1 - np.exp(-1))
    assert recorded > 0.95
    assert chain == pytest.approx(np.exp(-4))
    assert fit.variance_kept == pytest.approx(8 / np.pi**2, rel=1e-3)


def test_wind_that_only_ever_rises_gives_a_valid_chain_and_shows_its_halves_apart():
    fit = fit_allowances(np.linspace(-0.1, 1.1, 1000), 600.0, 4)
    assert len(fit.wind().rates) == 4
    assert fit.occupancy @ fit.allowances == pytest.approx(0.5)
    assert np.abs(np.diff(fit.occupancy_by_half, axis=0)).min() > 0.3


def test_the_chain_runs_in_the_scenarios_unit_of_time(markov_fit):
    in_minutes = variant(wind={"rates": (RATES_PER_HOUR / 60).tolist(), "allowances": ALLOWANCES.tolist()})
    fitted = stationary_law(markov_fit.apply(variant()), 80)
    assert fitted.grid_mean == pytest.approx(stationary_law(in_minutes, 80).grid_mean, rel=0.03)


@pytest.mark.parametrize(
    ("allowances", "levels", "message"),
    [
        ([0, 1, 0, 1], 3, "2 different values.*Ask for fewer"),
        ([1.5, 2, 3], 2, "wind's scale"),
        ([], 2, "0 different values"),
        ([0, np.nan, 1], 2, "finite"),
        ([0, 1], 1, "2 to 64"),
    ],
)
def test_a_series_that_cannot_be_fitted_is_refused(allowances, levels, message):
    with pytest.raises(InputError, match=message):
        fit_allowances(allowances, 60.0, levels)


def test_texas_keeps_its_mean_wind_and_loses_its_daily_cycle(texas):
    scenario = load_scenario(texas)
    fit = fit_wind(scenario, 4)
    recorded, chain = fit.autocorrelation([6, 24])
    assert fit.occupancy @ fit.allowances == pytest.approx(1.2 / 5.6, rel=1e-3)
    assert draw_conditions(fit.apply(scenario), 10, 0).wind.mean() == pytest.approx(1.2, rel=0.15)
    assert fit.variance_kept > 0.9
    assert chain[0] == pytest.approx(recorded[0], abs=0.05)
    assert chain[1] < recorded[1] / 2


def test_the_stationary_law_under_the_fitted_chain_is_near_a_run_on_the_recording(texas):
    # The Texas house at 30 °C outdoors, as an ideal load in minutes.
    load = LinearLoad(kind="linear", heating_rate=30 / 1200, leak_rate=1 / 1200, power_gain=0.25 / 60, rated_power=5.6)
    changes = {"load": load, "weather": None, "comfort": Comfort(floor=21.0, limits=[24.0])}
    scenario = load_scenario(texas).model_copy(update=changes)
    [simulated] = estimate(scenario, large_fleets(scenario, [Distribution.of(0.5)], 0), 0)
    law = stationary_law(fit_wind(scenario, 4).apply(scenario), 24.0)
    assert law.grid_mean == pytest.approx(simulated.outcome.own_grid_mean, rel=0.15)
