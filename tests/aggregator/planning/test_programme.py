import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from aggregator.planning.programme import minimise_import, minimise_on_simplex


def general_optimum(objective, count):
    total = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    start = np.full(count, 1 / count)
    return minimize(objective, start, method="SLSQP", bounds=[(0, 1)] * count, constraints=total, tol=1e-13).fun


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_quadratic_programme_agrees_with_a_general_optimiser_in_any_unit(seed, unit):
    rng = np.random.default_rng(seed)
    powers, linear = rng.random((12, 6)), 0.3 * rng.random(12)
    gram = powers @ powers.T

    def objective(weights):
        return weights @ gram @ weights + linear @ weights

    weights = minimise_on_simplex(unit * gram, unit * linear)
    assert (weights.min(), weights.sum()) == (0, pytest.approx(1))
    assert objective(weights) == pytest.approx(general_optimum(objective, 12), rel=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_the_import_programme_agrees_with_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    shortfall, linear = rng.normal(size=(10, 200)) + rng.normal(size=200) - seed / 2, 0.05 * rng.random(10)

    def objective(weights):
        return np.mean(np.maximum(weights @ shortfall, 0) ** 2) + linear @ weights

    assert objective(minimise_import(shortfall, linear)) == pytest.approx(general_optimum(objective, 10), rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_programme_for_energy_agrees_with_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    shortfall, linear = rng.normal(size=(10, 200)) + rng.normal(size=200) - seed / 2, 0.05 * rng.random(10)
    above = np.hstack([shortfall.T, -np.eye(200)])
    least = linprog(
        np.r_[linear, np.full(200, 1 / 200)], above, np.zeros(200), [np.r_[np.ones(10), np.zeros(200)]], [1]
    )
    weights = minimise_import(shortfall, linear, square=0, energy=1)
    assert np.mean(np.maximum(weights @ shortfall, 0)) + linear @ weights == pytest.approx(least.fun, rel=1e-3)


def test_with_wind_enough_for_all_comfort_decides():
    assert minimise_import(-np.ones((3, 5)), np.array([2.0, 1.0, 3.0])).tolist() == [0, 1, 0]


def test_a_slightly_indefinite_estimate_is_accepted_and_nonsense_is_not():
    assert minimise_on_simplex([[1, 1.01], [1.01, 1]], [0, 0.5]).tolist() == [1, 0]
    with pytest.raises(ValueError, match="finite"):
        minimise_on_simplex([[np.nan]], [0])
