"""An electric water heater of six equal layers, with two elements under thermostats of its own.

Pure and scalar. Temperatures here are plain °C, from the top layer down, and not in the cooling frame.
"""

from typing import NamedTuple

Layers = tuple[float, float, float, float, float, float]

LAYERS = 6
UPPER, LOWER = 1, 4
"""The layers that hold the elements and their thermostats. zwind's sensor is at the upper one."""

WATER_KJ_PER_L_C = 4.186

TAP_C = 40.6
"""Hot water is mixed down to this at the tap."""

_OWN_DEADBAND_C = 5.56


class TankRates(NamedTuple):
    layer_litres: float
    heating_c_per_s: float
    """What an element does to its layer."""
    leak_per_s: float
    mains_c: float
    room_c: float


class TankState(NamedTuple):
    layers: Layers
    upper_calls: bool
    lower_calls: bool


def _calls(was_calling: bool, temp_c: float, setting_c: float) -> bool:
    return (temp_c < setting_c - _OWN_DEADBAND_C) | (was_calling & (temp_c < setting_c))


def _without_inversions(t: Layers) -> Layers:
    """Warmer water rises until each layer is at least as warm as the one below. Heat is kept."""
    a, b, c, d, e, f = t
    top = max(
        a, (a + b) / 2, (a + b + c) / 3, (a + b + c + d) / 4, (a + b + c + d + e) / 5, (a + b + c + d + e + f) / 6
    )
    b += a - top
    second = max(b, (b + c) / 2, (b + c + d) / 3, (b + c + d + e) / 4, (b + c + d + e + f) / 5)
    c += b - second
    third = max(c, (c + d) / 2, (c + d + e) / 3, (c + d + e + f) / 4)
    d += c - third
    fourth = max(d, (d + e) / 2, (d + e + f) / 3)
    e += d - fourth
    fifth = max(e, (e + f) / 2)
    return top, second, third, fourth, fifth, f + e - fifth


def step_tank(
    rates: TankRates, state: TankState, setting_c: float, powered: bool, tap_litres: float, elapsed_s: float
) -> tuple[TankState, bool]:
    """The tank after a step in which `tap_litres` are used, and whether an element drew power in it.

    The upper element has priority. `powered` is the relay in series with both thermostats.
    """
    t, mains_c = state.layers, rates.mains_c
    upper_calls = _calls(state.upper_calls, t[UPPER], setting_c)
    lower_calls = _calls(state.lower_calls, t[LOWER], setting_c)
    drawing = powered & (upper_calls | lower_calls)
    heat = rates.heating_c_per_s * elapsed_s if drawing else 0.0
    upper = heat if upper_calls else 0.0
    hot_litres = tap_litres * (TAP_C - mains_c) / (max(t[0], TAP_C) - mains_c)
    moved, kept = min(1.0, hot_litres / rates.layer_litres), 1.0 - rates.leak_per_s * elapsed_s
    room = (1.0 - kept) * rates.room_c
    layers = (
        room + kept * (t[0] + moved * (t[1] - t[0])),
        room + kept * (t[1] + moved * (t[2] - t[1])) + upper,
        room + kept * (t[2] + moved * (t[3] - t[2])),
        room + kept * (t[3] + moved * (t[4] - t[3])),
        room + kept * (t[4] + moved * (t[5] - t[4])) + heat - upper,
        room + kept * (t[5] + moved * (mains_c - t[5])),
    )
    return TankState(_without_inversions(layers), upper_calls, lower_calls), drawing
