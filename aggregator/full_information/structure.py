"""Where the optimal policy drives two temperatures together or apart, and the curvature that explains it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aggregator.full_information.hjb import HjbSolution
from common.arrays import Floats, Mask
from common.errors import InputError

TOGETHER, NEITHER, APART = -1, 0, 1

_FLAT = 0.02
"""Curvature below this share of the cost-to-go's own scale, range / width², is within the error of the grid."""


@dataclass(frozen=True, eq=False)
class PairStructure:
    """Maps over [mode, first load, second load], on the solution's `temperatures`.

    Attributes
    ----------
    steering : ndarray of int
        1 where the cooler load gets more power than the hotter, which drives them apart; -1 where it gets less; 0
        where they get the same, or `free` is false.
    free : ndarray of bool
        Where the temperatures differ, there is power to be had and no constraint binds, so the split is a choice.
    curvature : ndarray
        The second derivative of the cost-to-go as one load warms and the other cools by as much.
    concave : ndarray of bool
        Where that is clearly negative: spreading the same heat unevenly pays.
    """

    assigner: NDArray[np.int8]
    free: Mask
    curvature: Floats
    concave: Mask

    @property
    def shares(self) -> dict[str, float]:
        """The shares of the free states that are driven apart, are driven together, and are concave."""
        marks = {"apart": self.assigner == APART, "together": self.assigner == TOGETHER, "concave": self.concave}
        return {name: float((mark & self.free).sum() / max(1, self.free.sum())) for name, mark in marks.items()}


def pair_structure(solution: HjbSolution) -> PairStructure:
    """Classify each state of a two-load solution. Over a finite horizon, this is at its start.

    Parameters
    ----------
    solution : HjbSolution
        Of two loads.

    Returns
    -------
    PairStructure
    """
    if solution.problem.homes != 2:
        raise InputError(f"the maps are of two loads, and this solution has {solution.problem.homes}. Solve for 2.")
    plant, grid = solution.problem.plant, solution.grid
    cooler, hotter = grid.axis[grid.nodes].T
    ceiling = plant.limit if plant.forced else np.full_like(plant.limit, plant.top)
    free = (plant.floor < cooler) & (cooler < hotter) & (hotter < ceiling[:, None])
    free &= (plant.has_grid | (plant.wind > 0))[:, None]
    lead = solution.power[0, :, :, 0] - solution.power[0, :, :, 1]
    assigner = np.where(free & (np.abs(lead) > 1e-6 * plant.rated_power), np.sign(lead), NEITHER).astype(np.int8)

    def across(field: Floats) -> Floats:
        first, second = np.gradient(field, grid.axis, grid.axis, axis=(1, 2), edge_order=2)
        return np.asarray(first - second)

    curvature = across(across(solution.cost_to_go))
    flat = _FLAT * np.ptp(solution.value) / (plant.top - plant.floor) ** 2
    return PairStructure(assigner[:, grid.node_at], free[:, grid.node_at], curvature, curvature < -flat)
