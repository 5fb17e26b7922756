"""Minimise quadratic costs on the powers, air temperatures and metered load of a few homes, by Riccati's recursion.

The state is each home's air and mass, and then the load so far in the metering interval. In a step the temperatures
first move by `keep`, then each home's power acts in turn, and then the `defect` is added. Arrays are laid out as in
`HomesProgramme`. A cost has a curvature, which `factorise` takes, and a slope, which `substitute` takes.
"""

import numpy as np

from aggregator.planning.foresight.model import AIR, MASS
from aggregator.simulation.compiled import inlined, kernel
from common.arrays import Floats


@inlined
def _mix(keep: Floats, home: int, air: float, mass: float) -> tuple[float, float]:
    """A slope in the temperatures before a step, from that in those after it."""
    return (
        air * keep[home, AIR, AIR] + mass * keep[home, MASS, AIR],
        air * keep[home, AIR, MASS] + mass * keep[home, MASS, MASS],
    )


@inlined
def _step_back(keep: Floats, curve: Floats) -> None:
    for home in range(len(keep)):
        air, mass = 2 * home + AIR, 2 * home + MASS
        for at in range(len(curve)):
            curve[air, at], curve[mass, at] = _mix(keep, home, curve[air, at], curve[mass, at])
        for at in range(len(curve)):
            curve[at, air], curve[at, mass] = _mix(keep, home, curve[at, air], curve[at, mass])


@kernel
def factorise(
    keep: Floats,
    cooling: Floats,
    loads: Floats,
    defect: Floats,
    meter_steps: int,
    power_curve: Floats,
    air_curve: Floats,
    meter_curve: Floats,
) -> tuple[Floats, Floats, Floats]:
    """For each step: how each power couples to the state, how readily it gives, and the slope that the defect adds."""
    homes, steps = power_curve.shape
    meter, size = 2 * homes, 2 * homes + 1
    couplings, gives, pushes = np.empty((steps, homes, size)), np.empty((steps, homes)), np.zeros((steps, size))
    curve = np.zeros((size, size))
    for step in range(steps - 1, -1, -1):
        if step == steps - 1 or (step + 1) % meter_steps == 0:
            for at in range(size):
                curve[meter, at] = curve[at, meter] = 0.0
            curve[meter, meter] = meter_curve[step // meter_steps]
        for home in range(homes):
            air, mass = 2 * home + AIR, 2 * home + MASS
            curve[air, air] += air_curve[home, step]
            for at in range(size):
                pushes[step, at] += (
                    curve[air, at] * defect[home, AIR, step] + curve[mass, at] * defect[home, MASS, step]
                )
        for home in range(homes):
            air, mass, coupling = 2 * home + AIR, 2 * home + MASS, couplings[step, home]
            on_air, on_mass, load = cooling[home, AIR, step], cooling[home, MASS, step], loads[home]
            for at in range(size):
                coupling[at] = curve[meter, at] * load - curve[air, at] * on_air - curve[mass, at] * on_mass
            felt = coupling[meter] * load - coupling[air] * on_air - coupling[mass] * on_mass
            gives[step, home] = give = 1.0 / (power_curve[home, step] + felt)
            for row in range(size):
                for at in range(row + 1):
                    curve[at, row] = curve[row, at] = curve[row, at] - give * coupling[row] * coupling[at]
        _step_back(keep, curve)
    return couplings, gives, pushes


@kernel
def substitute(
    keep: Floats,
    cooling: Floats,
    loads: Floats,
    defect: Floats,
    meter_steps: int,
    couplings: Floats,
    gives: Floats,
    pushes: Floats,
    power_slope: Floats,
    air_slope: Floats,
    meter_slope: Floats,
) -> tuple[Floats, Floats]:
    """The best powers, and the temperatures after each step."""
    homes, steps = power_slope.shape
    meter, size = 2 * homes, 2 * homes + 1
    power, temps, slope, state = np.empty((homes, steps)), np.empty((homes, 2, steps)), np.zeros(size), np.zeros(size)
    for step in range(steps - 1, -1, -1):
        if step == steps - 1 or (step + 1) % meter_steps == 0:
            slope[meter] = meter_slope[step // meter_steps]
        for at in range(size):
            slope[at] += pushes[step, at]
        for home in range(homes):
            slope[2 * home + AIR] += air_slope[home, step]
        for home in range(homes):
            air, mass = 2 * home + AIR, 2 * home + MASS
            saved = slope[air] * cooling[home, AIR, step] + slope[mass] * cooling[home, MASS, step]
            power[home, step] = move = gives[step, home] * (
                saved - slope[meter] * loads[home] - power_slope[home, step]
            )
            for at in range(size):
                slope[at] += couplings[step, home, at] * move
        for home in range(homes):
            air, mass = 2 * home + AIR, 2 * home + MASS
            slope[air], slope[mass] = _mix(keep, home, slope[air], slope[mass])
    _follow(keep, cooling, loads, defect, meter_steps, couplings, gives, state, power, temps)
    return power, temps


@inlined
def _follow(
    keep: Floats,
    cooling: Floats,
    loads: Floats,
    defect: Floats,
    meter_steps: int,
    couplings: Floats,
    gives: Floats,
    state: Floats,
    power: Floats,
    temps: Floats,
) -> None:
    """Go forwards, adding to each power its answer to the state."""
    homes, meter = len(keep), len(state) - 1
    for step in range(power.shape[1]):
        state[meter] = state[meter] if step % meter_steps else 0.0
        for home in range(homes):
            air, mass = state[2 * home + AIR], state[2 * home + MASS]
            for node in range(2):
                state[2 * home + node] = keep[home, node, AIR] * air + keep[home, node, MASS] * mass
        for home in range(homes - 1, -1, -1):
            move = power[home, step]
            for at in range(len(state)):
                move -= gives[step, home] * couplings[step, home, at] * state[at]
            power[home, step] = move
            state[meter] += loads[home] * move
            for node in range(2):
                state[2 * home + node] -= cooling[home, node, step] * move
        for home in range(homes):
            for node in range(2):
                temps[home, node, step] = state[2 * home + node] = state[2 * home + node] + defect[home, node, step]
