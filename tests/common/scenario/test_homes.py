import numpy as np
import pytest

from common.scenario.homes import draw_homes
from tests.support.scenarios import PAPER, SUMMER, scenario_of


def test_even_a_few_houses_cover_the_spread_evenly():
    homes = draw_homes(scenario_of(SUMMER), 10, seed=3)
    capacitance = 2.5 / (3600 * homes.effect)
    resistance = 1 / (3600 * homes.leak * capacitance)
    for values, low, high in ((capacitance, 8, 12), (resistance, 1.6, 2.4), (homes.shift_s, -1800, 1800)):
        assert np.histogram(values, 10, (low, high))[0].tolist() == [1] * 10
    assert ((homes.temp >= 21) & (homes.temp <= 24)).all()


def test_a_constant_load_is_rated_at_its_own_two_rates():
    homes = draw_homes(scenario_of(PAPER, load={"spread": 0.5}), 1000, seed=0)
    cooling = homes.rated_power - 60 * homes.heating
    assert (cooling.min(), cooling.max()) == pytest.approx((0.55, 1.65), abs=0.002)


def test_the_seed_decides_the_homes():
    first, again, other = (draw_homes(scenario_of(SUMMER), 5, seed).leak.tolist() for seed in (1, 1, 2))
    assert first == again != other
