import sys

import pytest

from tests.support.commands import EXAMPLES, run
from zwind import InputError
from zwind.device import SetPointThermostat, Thermostat

CONFIG = {"comfort": {"floor": 21.0, "limits": [24.0, 27.0]}}
MINUTES = range(0, 7200, 60)


def test_it_loads_no_numerics():
    script = "import sys, zwind.device; print(sorted({'numpy', 'scipy', 'numba'} & set(sys.modules)))"
    assert run(sys.executable, "-c", script).stdout.strip() == "[]"


def test_it_starts_as_from_power_on_and_takes_a_path():
    thermostat = Thermostat(EXAMPLES / "thermostat.toml", seed=1)
    relay = [thermostat.step(seconds, 30.0) for seconds in MINUTES]
    assert 5 <= relay.index(True) <= 8


@pytest.mark.parametrize(
    ("allowance", "position", "runs"), [(None, 0.5, False), (0, 1, False), (0.5, 1, True), (0, 0.5, True)]
)
def test_under_its_limit_it_runs_for_wind_or_for_its_threshold(allowance, position, runs):
    thermostat = Thermostat(CONFIG)
    assert any(thermostat.step(s, 26.0, limit=27.0, allowance=allowance, position=position) for s in MINUTES) == runs


def test_a_set_point_falls_with_unused_wind_in_steps_and_returns_when_the_signal_lapses():
    thermostat = SetPointThermostat(CONFIG, seed=1)
    targets = [thermostat.step(seconds, 22.0, False, limit=27.0, allowance=0.3) for seconds in MINUTES]
    changes = [index for index in range(1, len(targets)) if targets[index] != targets[index - 1]]
    assert (targets[0], targets[-1]) == (27, 22.5)
    assert all(target % 0.5 == 0 for target in targets)
    assert {(index - changes[0]) % 15 for index in changes} == {0}
    assert thermostat.step(7200, 22.0, False, limit=27.0) == 27


def test_heating_in_fahrenheit_raises_the_set_point_by_whole_degrees_short_of_the_ceiling():
    thermostat = SetPointThermostat({"unit": "F", "comfort": {"mode": "heat", "ceiling": 75, "limits": [68]}})
    targets = {thermostat.step(seconds, 74.0, False, allowance=0.3) for seconds in MINUTES}
    assert {68, 73} <= targets <= set(range(68, 74))


@pytest.mark.parametrize(
    ("seconds", "keys"), [(-1, {}), (1, {"allowance": 30}), (1, {"position": 24}), (1, {"limit": float("nan")})]
)
def test_bad_arguments_are_refused_by_name(seconds, keys):
    thermostat = Thermostat(CONFIG)
    thermostat.step(0, 24.0)
    with pytest.raises(InputError, match=next(iter(keys), "seconds")):
        thermostat.step(seconds, 24.0, **keys)


def test_a_home_that_keeps_its_setback_ignores_a_lower_threshold():
    thermostat = Thermostat({"comfort": CONFIG["comfort"] | {"keep_setback": True}})
    assert not any(thermostat.step(seconds, 26.0, limit=27.0, allowance=0, position=0.5) for seconds in MINUTES)
