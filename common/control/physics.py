"""The first-order thermal model that every kind of load follows: dx/dt = drive - leak·x - effect·power.

These functions are pure and scalar, so that a simulated home calls them and numba compiles them into the simulator.
Temperatures are in the cooling frame (see `common.control.scale`), and rates are per second.
"""

import math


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
