"""Thermal models: one node, dx/dt = drive - leak·x - effect·power, and a house of two nodes, air and mass.

These functions are pure and scalar, so that a simulated home calls them and numba compiles them into the simulator.
Temperatures are in the cooling frame (see `common.control.scale`), and rates are per second.
"""

import math
from typing import NamedTuple


def drift(temp: float, drive: float, leak: float, effect: float, power: float) -> float:
    """How fast the temperature rises."""
    return drive - leak * temp - effect * power


def response_s(leak: float, elapsed_s: float) -> float:
    """The time for which the first drift, unchanged, would move the temperature as far as it really moves."""
    return -math.expm1(-leak * elapsed_s) / leak if leak > 0.0 else elapsed_s


def step_temperature(temp: float, drive: float, leak: float, effect: float, power: float, elapsed_s: float) -> float:
    """The temperature after `elapsed_s` of constant drive and power. Exact for a step of any length."""
    return temp + drift(temp, drive, leak, effect, power) * response_s(leak, elapsed_s)


def holding_duty(temp: float, drive: float, leak: float, effect: float, rated_power: float) -> float:
    """The share of rated power that keeps the temperature where it is, as far as 0 to 1 allows."""
    return min(1.0, max(0.0, (drive - leak * temp) / (effect * rated_power)))


class HouseRates(NamedTuple):
    """A house's air and mass, with every flow of heat divided by the capacity of the node that it warms.

    A one-node house is the same with no coupling. The four responses are the matrix form of `response_s`, for one
    length of step: `air_by_mass_s` times the mass's drift is what that drift adds to the air's temperature.
    """

    heating: float
    leak: float
    effect: float
    sun: float
    coupling: float
    mass_heating: float
    mass_sun: float
    mass_coupling: float
    air_by_air_s: float
    air_by_mass_s: float
    mass_by_air_s: float
    mass_by_mass_s: float


def step_house(
    house: HouseRates, air: float, mass: float, outdoor: float, irradiance: float, power: float
) -> tuple[float, float]:
    """The air's and the mass's temperature after one step of constant weather and power. Exact."""
    drive = house.heating + house.sun * irradiance + house.leak * outdoor + house.coupling * (mass - air)
    air_drift = drift(air, drive, house.leak, house.effect, power)
    mass_drift = house.mass_heating + house.mass_sun * irradiance + house.mass_coupling * (air - mass)
    return (
        air + house.air_by_air_s * air_drift + house.air_by_mass_s * mass_drift,
        mass + house.mass_by_air_s * air_drift + house.mass_by_mass_s * mass_drift,
    )
