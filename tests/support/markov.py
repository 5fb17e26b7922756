"""Scenarios that fit the paper's model: its example with tables replaced, and random ones."""

import tomllib

import numpy as np

from common.scenario.schema import Scenario
from tests.support.commands import EXAMPLES


def tables(example="paper", **changes):
    """An example's tables. A change adds keys to a table, or replaces a table of another `kind` or `mode`."""
    data = tomllib.loads((EXAMPLES / f"{example}.toml").read_text())
    for name, table in changes.items():
        data[name] = table if {"kind", "mode", "file"} & set(table) else data.get(name, {}) | table
    return data


def variant(example="paper", **changes):
    return Scenario.model_validate(tables(example, **changes))


def either_way(rate):
    return [[0.0, rate], [rate, 0.0]]


def random_rates(rng, levels, rate):
    """A chain that is not reversible: a cycle through all levels, and some other switches."""
    rates = rng.random((levels, levels)) * (rng.random((levels, levels)) < 0.4)
    rates += np.roll(np.diag(0.3 + rng.random(levels)), 1, axis=1)
    np.fill_diagonal(rates, 0.0)
    return (rate * rates).tolist()


def random_model(seed):
    """A scenario and a threshold. Odd seeds leak, so that equilibria fall in, above or below the range."""
    rng = np.random.default_rng(seed)
    winds, comforts = int(rng.integers(2, 5)), int(rng.integers(1, 4))
    floor, sign = float(rng.uniform(-20, 20)), -1.0 if rng.random() < 0.3 else 1.0
    limits = floor + np.cumsum(rng.uniform(3, 15, comforts))
    span = limits[-1] - floor
    heating, cooling = rng.uniform(0.4, 2.0, 2)
    load = {"kind": "constant", "heating_rate": heating, "cooling_rate": cooling}
    allowances = [0.0, *np.sort(rng.random(winds - 2)), rng.choice([1.0, rng.uniform(0.5, 1.0)])]
    if seed % 2:
        leak = 10 ** rng.uniform(-1.0, 0.3) * heating / span
        load = {"kind": "linear", "heating_rate": heating + leak * floor, "leak_rate": leak, "power_gain": 2.0}
        load["rated_power"] = (heating + cooling) * rng.uniform(0.1, 0.5)
    elif winds > 2 and rng.random() < 0.5:
        allowances[1] = heating / (heating + cooling)
    comfort = {"mode": "cool", "floor": floor} if sign > 0 else {"mode": "heat", "ceiling": -floor}
    comfort |= {"limits": (sign * rng.permutation(limits)).tolist(), "rates": random_rates(rng, comforts, 1.5 / span)}
    wind = {"rates": random_rates(rng, winds, 10 ** rng.uniform(0, 0.8) / span), "allowances": allowances}
    threshold = rng.choice([rng.uniform(floor, limits[-1]), rng.uniform(limits[0], limits[-1]), rng.choice(limits)])
    return variant(load=load, comfort=comfort, wind=wind), float(sign * threshold)
