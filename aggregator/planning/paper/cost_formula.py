"""The paper's formula for the cost of a fleet of like homes, from the stationary laws of single loads.

Homes under one wind and one limit stay in the order of their thresholds. The paper takes from this that the fleet is
always split at some threshold: the homes up to it are held, and the rest are all warming or all above the limit. The
chance of a split between two thresholds is then the difference of their held masses. It is an approximation, because
under a limit that has just fallen some homes are above it, some held and some still warming, all at once.
"""

from dataclasses import dataclass

import numpy as np

from aggregator.planning.paper.markov_model import MarkovModel
from aggregator.planning.paper.stationary import solve_threshold
from aggregator.simulation.cost import Cost
from common.arrays import Floats, Mask
from common.control.law import grid_share
from common.progress import Progress, no_progress

MAX_STATES = 64
"""The formula solves for hundreds of stationary laws, so it takes fewer states than one law does."""


@dataclass(frozen=True, eq=False)
class Splits:
    """The formula's terms for ascending `thresholds` in the cooling frame. Arrays are [threshold, state]."""

    model: MarkovModel
    thresholds: Floats
    chance: Floats
    """That the homes up to this threshold are held, and no others: the paper's D₁ dz, D₂ dz and D̂ dz."""
    held_power: Floats
    """Grid power that holds a home with this threshold."""
    rest_power: Floats
    """Grid power of each home beyond the split: full above a limit, none while warming."""
    all_above: float
    """The mean square of grid power from the times when even the first threshold's home is above its limit."""
    discomfort: Floats
    """[threshold]: the paper's Φ."""

    @classmethod
    def of(cls, model: MarkovModel, thresholds: Floats, progress: Progress = no_progress) -> "Splits":
        """The limits that lie among `thresholds` are added to them."""
        limits = np.array(model.scale.limits)
        thresholds = np.union1d(thresholds, limits[(limits > np.min(thresholds)) & (limits < np.max(thresholds))])
        held, above, discomfort = np.empty((3, len(thresholds), model.states))
        for index, threshold in enumerate(thresholds.tolist()):
            law = solve_threshold(model, threshold)
            held[index], above[index], discomfort[index] = law.held_mass.ravel(), law.above_mass.ravel(), law.discomfort
            progress((index + 1) / len(thresholds))

        grid = np.vectorize(grid_share, otypes=[float])
        holds = np.vectorize(model.hold)(np.minimum(thresholds[:, None], model.state_limits))
        held_power = model.rated_power * grid(holds, model.state_allowances)
        full_power = model.rated_power * grid(1.0, model.state_allowances)
        beyond = thresholds[:, None] >= model.state_limits
        # Where the wind covers holding, only the homes above the limit draw, and their share is known exactly.
        covered = beyond & (held_power <= 1e-9 * model.rated_power)
        chance = np.where(covered, np.diff(above, axis=0, append=above[-1:]), -np.diff(held, axis=0, append=0.0))
        return cls(
            model=model,
            thresholds=thresholds,
            chance=np.maximum(chance, 0.0),
            held_power=held_power,
            rest_power=beyond * full_power,
            all_above=float(above[0] @ full_power**2),
            discomfort=discomfort[:, 0],
        )

    @property
    def unaffected(self) -> Mask:
        """Where the paper leaves out the homes whose thresholds are at or below the limit: splits beyond a middle one.

        Those homes do not notice the limit coming down to it. Their share is the paper's v.
        """
        limits, thresholds = self.model.state_limits, self.thresholds[:, None]
        return np.asarray((self.model.scale.lowest < limits) & (limits <= thresholds) & (thresholds < thresholds[-1]))

    def cost(self, shares: Floats, gamma: float) -> Cost:
        """The paper's cost of a fleet that has `shares[k]` of its homes at or below `thresholds[k]`."""
        weights = np.diff(shares, prepend=0.0)
        held = weights[:, None] * self.held_power
        up_to_limit = np.sum(held, axis=0, where=self.thresholds[:, None] <= self.model.state_limits)
        power = np.cumsum(held, axis=0) - self.unaffected * up_to_limit + (1.0 - shares)[:, None] * self.rest_power
        return Cost.of(self.all_above + np.sum(self.chance * power**2), float(weights @ self.discomfort), gamma)
