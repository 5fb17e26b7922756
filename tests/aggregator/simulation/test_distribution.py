import numpy as np
import pytest

from aggregator.simulation.distribution import Distribution


def test_candidates_are_sorted_merged_and_scaled():
    distribution = Distribution.of([1, 0.5, 1, 1], [1, 4, 1, 2], [0, 0, 0, 3])
    assert (distribution.positions.tolist(), distribution.ramps.tolist()) == ([0.5, 1, 1], [0, 0, 3])
    assert distribution.cdf.tolist() == [0.5, 0.75, 1]


@pytest.mark.parametrize("homes", [1, 10, 997])
def test_a_sample_is_the_mid_quantiles(homes):
    rng = np.random.default_rng(homes)
    distribution = Distribution.of(rng.random(30), rng.random(30) * (rng.random(30) < 0.5))
    quantiles = (np.arange(homes) + 0.5) / homes
    expected = np.quantile(distribution.positions, quantiles, weights=distribution.weights, method="inverted_cdf")
    assert np.sort(distribution.sample(homes, rng)[0]).tolist() == expected.tolist()


def test_a_sample_is_shuffled():
    positions, _ = Distribution.of(np.linspace(0, 1, 1000)).sample(1000, np.random.default_rng(0))
    assert abs(np.corrcoef(positions, np.arange(1000))[0, 1]) < 0.1
