"""Solve the convex programme of a few homes behind one meter, by Mehrotra's interior-point method.

A summer has 130,000 steps, which is too many for a general solver. Here each Newton step is a sweep backwards through
time and one forwards, by Riccati's recursion.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aggregator.planning.foresight.model import AIR
from aggregator.planning.foresight.riccati import factorise, substitute
from aggregator.simulation.compiled import inlined, kernel
from common.arrays import Floats

_GAP = 5e-4
"""The duality gap, as a share of the cost, at which the search ends."""

_MOST_ITERATIONS = 80


class HomesProgramme(NamedTuple):
    """Homes whose power runs from 0 to 1, and adds `loads` times itself to the meter. The last axis is the step's.

    A step takes a home's temperatures x to keep·x + drive - cooling·power. The air must then be above `lowest`, and
    its squared excess over `limits` costs `gammas`.
    """

    keep: Floats
    cooling: Floats
    drive: Floats
    start: Floats
    lowest: Floats
    limits: Floats
    gammas: Floats
    loads: Floats


class Metering(NamedTuple):
    """Load beyond `wind`, as a mean over `steps`, costs `square` times its square plus `energy` times itself."""

    wind: Floats
    square: float
    energy: float
    steps: int


def solve_programme(homes: HomesProgramme, metering: Metering) -> tuple[Floats, Floats, Floats]:
    """The temperatures after each step, the price of load, and how much more than its price each power is worth."""
    search, unmet = _Search(homes, metering), 1.0
    for _ in range(_MOST_ITERATIONS):
        if (unmet < 1e-6 and search.is_near_best()) or not (length := search.advance()):
            break
        unmet *= 1.0 - length
    at_zero, at_full, *_, price = search.kinds(search.multiplier)
    return search.temps, np.repeat(price, search.counts), at_full - at_zero


class _Search:
    """The unknowns are power, temperatures, their excess over the limit, and the energy imported in each interval.

    Six kinds of inequality each have a slack and a multiplier: power above 0 and below 1, the floor, the excess,
    and import above 0 and above the shortfall.
    """

    def __init__(self, homes: HomesProgramme, metering: Metering) -> None:
        self._homes, self._metering = homes, metering
        self._firsts = np.arange(0, len(metering.wind), metering.steps)
        self.counts = np.diff(self._firsts, append=len(metering.wind))
        self._wind = np.add.reduceat(metering.wind, self._firsts)
        # Free import would have no best amount.
        self._square = max(metering.square, 1e-9) / self.counts
        self.temps = np.full(homes.drive.shape, 0.5)
        self._power, self._excess = np.full(homes.limits.shape, 0.3), np.full(homes.limits.shape, 0.1)
        self._imported = 0.3 * self.counts
        self._slack = np.maximum(self._margins(), 0.3)
        self.multiplier = 0.1 / len(homes.loads) / self._slack

    def kinds(self, values: Floats) -> list[Floats]:
        """Views of a value for each inequality, kind by kind."""
        of_homes, of_meter = np.split(values, [4 * self._power.size])
        return [*of_homes.reshape(4, *self._power.shape), *of_meter.reshape(2, -1)]

    def is_near_best(self) -> bool:
        cost = np.einsum("h,hs,hs->", self._homes.gammas, self._excess, self._excess)
        cost += np.sum((self._square * self._imported + self._metering.energy) * self._imported)
        return bool(np.einsum("i,i->", self._slack, self.multiplier) < _GAP * cost + 1e-10 * self._power.size)

    def advance(self) -> float:
        """Take a predicted and corrected step. Returns its length, which is 0 if rounding has spoilt the direction."""
        homes, slack, multiplier = self._homes, self._slack, self.multiplier
        stiffness, astray = multiplier / slack, self._margins() - slack
        before = np.concatenate([homes.start[..., None], self.temps[..., :-1]], axis=2)
        defect = homes.keep @ before + homes.drive - homes.cooling * self._power[:, None] - self.temps
        newton = self._newton(stiffness, defect)

        _, move = newton(-stiffness * astray)
        target = _corrector(slack, multiplier, move + astray)
        moves, move = newton(target / slack - stiffness * astray)
        length = _take_step(slack, multiplier, move + astray, target)
        if length:
            for unknown, change in zip((self._power, self.temps, self._excess, self._imported), moves, strict=True):
                np.add(unknown, length * change, out=unknown)
        return length

    def _metered(self, power: Floats) -> Floats:
        return np.add.reduceat(np.einsum("h,hs->s", self._homes.loads, power), self._firsts)

    def _margins(self) -> Floats:
        air, power, homes = self.temps[:, AIR], self._power, self._homes
        comfort = air - homes.lowest, self._excess - air + homes.limits
        spare = self._imported - self._metered(power) + self._wind
        return np.concatenate([power, 1.0 - power, *comfort, self._imported, spare], axis=None)

    def _newton(self, stiffness: Floats, defect: Floats) -> Callable[[Floats], tuple[tuple[Floats, ...], Floats]]:
        """Each inequality acts as a spring. From their pulls to the best moves, and how far each margin then widens.

        Excess and import are each held above another unknown by a spring, through which that one feels their cost.
        """
        homes, steps = self._homes, self._metering.steps
        zero, full, floor, excess, export, shortfall = self.kinds(stiffness)
        discomfort_curve, bill_curve = 2.0 * homes.gammas[:, None], 2.0 * self._square + export
        discomfort_slope = discomfort_curve * self._excess
        air_give, meter_give = 1.0 / (discomfort_curve + excess), 1.0 / (bill_curve + shortfall)
        curves = zero + full, floor + excess * discomfort_curve * air_give, shortfall * bill_curve * meter_give
        motion = homes.keep, homes.cooling, homes.loads, defect, steps
        gains = factorise(*motion, *curves)

        def solve(pull: Floats) -> tuple[tuple[Floats, ...], Floats]:
            on_zero, on_full, on_floor, on_excess, on_export, on_shortfall = self.kinds(pull)
            bill_slope = 2.0 * self._square * self._imported + self._metering.energy - on_export
            air_slope = (on_excess * discomfort_curve + excess * discomfort_slope) * air_give - on_floor
            meter_slope = (on_shortfall * bill_curve + shortfall * bill_slope) * meter_give
            power, temps = substitute(*motion, *gains, on_full - on_zero, air_slope, meter_slope)
            air, drawn = temps[:, AIR], self._metered(power)
            over = (on_excess - discomfort_slope + excess * air) * air_give
            imported = (on_shortfall - bill_slope + shortfall * drawn) * meter_give
            widening = np.concatenate([power, -power, air, over - air, imported, imported - drawn], axis=None)
            return (power, temps, over, imported), widening

        return solve


@inlined
def _multiplier_move(slack: float, multiplier: float, slack_move: float, target: float) -> float:
    """What brings the product of slack and multiplier to `target`, to first order."""
    return (target - multiplier * slack_move) / slack - multiplier


@inlined
def _longest(slack: Floats, multiplier: Floats, slack_move: Floats, target: Floats) -> float:
    """The longest step, up to 1, that keeps slacks and multipliers clear of 0. It is 0 if a move is not a number."""
    shrinking, total = 0.995, 0.0
    for at in range(len(slack)):
        move = _multiplier_move(slack[at], multiplier[at], slack_move[at], target[at])
        shrinking = max(shrinking, -slack_move[at] / slack[at], -move / multiplier[at])
        total += move
    return 0.995 / shrinking if np.isfinite(total) else 0.0


@kernel
def _corrector(slack: Floats, multiplier: Floats, slack_move: Floats) -> Floats:
    """The products to aim for, from how far a step that aims at 0 would get."""
    target = np.zeros(len(slack))
    length, gap, reached = _longest(slack, multiplier, slack_move, target), 0.0, 0.0
    for at in range(len(slack)):
        move = _multiplier_move(slack[at], multiplier[at], slack_move[at], 0.0)
        gap += slack[at] * multiplier[at]
        reached += (slack[at] + length * slack_move[at]) * (multiplier[at] + length * move)
        target[at] = -slack_move[at] * move
    for at in range(len(slack)):
        target[at] += gap / len(slack) * (reached / gap) ** 3
    return target


@kernel
def _take_step(slack: Floats, multiplier: Floats, slack_move: Floats, target: Floats) -> float:
    length = _longest(slack, multiplier, slack_move, target)
    for at in range(len(slack) if length else 0):
        multiplier[at] += length * _multiplier_move(slack[at], multiplier[at], slack_move[at], target[at])
        slack[at] += length * slack_move[at]
    return length
