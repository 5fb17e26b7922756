import numpy as np
import pytest

from common.scenario.chains import draw_path, occupancy, own_path, switch_rate

RATES = np.array([[0, 2.0, 0], [1.0, 0, 3.0], [0, 6.0, 0]])
SHARES = [0.25, 0.5, 0.25]


def test_occupancy_balances_the_flows():
    assert occupancy(RATES) == pytest.approx(SHARES)
    assert switch_rate(RATES) == pytest.approx(4.0)


@pytest.mark.parametrize(
    "draw", [lambda: draw_path(RATES, 10_000, np.random.default_rng(0)), lambda: own_path(RATES, 0, 12_345, 10_000)]
)
def test_a_path_has_the_occupancy_and_the_stays_of_its_rates(draw):
    path = draw()
    stays, levels = np.diff(path.switches_s), path.levels[1:-1]
    assert np.bincount(levels, stays) / stays.sum() == pytest.approx(SHARES, abs=0.01)
    assert [stays[levels == level].std() for level in range(3)] == pytest.approx([1 / 2, 1 / 4, 1 / 6], rel=0.06)
    assert set(np.abs(np.diff(levels))) == {1}
