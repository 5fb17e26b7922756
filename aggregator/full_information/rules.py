"""The paper's rules for sharing power out, which need no HJB equation of the whole fleet."""

import math
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from aggregator.full_information.closed_loop import CentralPolicy, simulate_central, table_controller
from aggregator.full_information.grid import fewest_points
from aggregator.full_information.hjb import solve_hjb
from aggregator.full_information.loop_kernel import BY_RANK, COOLEST_OUTSIDE
from aggregator.full_information.problem import CentralProblem, Model
from common.errors import InputError
from common.progress import Progress, no_progress, part_of
from common.scenario.seeds import other_seed

Rule = Literal["coolest-outside", "hottest-first", "coolest-when-warm"]

RULE_OF_MODEL: dict[Model, Rule] = {
    "cvp": "coolest-outside",
    "variance": "hottest-first",
    "hard": "hottest-first",
    "stv": "coolest-when-warm",
}

MAX_GROUPS = 100
"""A larger fleet is simulated as this many equal groups, the homes of each moving as one."""

_POINTS = 301
_WARM_SHARES = (0.2, 0.3, 0.4, 0.5, 0.55, 0.6, 0.7, 0.8)
"""The temperatures that are tried as "warm", in comfort ranges above the floor."""
_TUNING_SWITCHES = 30_000


def paper_rule(
    problem: CentralProblem,
    rule: Rule | None = None,
    *,
    warm: float | None = None,
    horizon: float | None = None,
    start: ArrayLike | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> CentralPolicy:
    """One of the paper's rules, for a fleet of any size.

    Parameters
    ----------
    problem : CentralProblem
    rule : {"coolest-outside", "hottest-first", "coolest-when-warm"}, optional
        Wind to the coolest load outside its range; power to the hottest loads, which levels them; or the same until
        the fleet's mean temperature reaches `warm`, and then power to the coolest. By default the rule that the paper
        gives for the model.
    warm : float, optional
        For "coolest-when-warm", in the scenario's unit of temperature. By default the best of eight, found on a path
        that `simulate_central` does not use.
    horizon, start : optional
        As in `solve_hjb`.
    seed : int, default 0
        Of the search for `warm`.
    progress : callable, optional
        Told the share of the work that is done.

    Returns
    -------
    CentralPolicy

    Notes
    -----
    The paper's rules say who gets power, and not how much grid power to buy. Here the fleet buys what one optimally
    run load would at the fleet's mean temperature, and more where the model's constraints demand it.
    """
    rule, scale = check_rule(problem, rule, warm), problem.scenario.scale
    groups = min(problem.homes, MAX_GROUPS)
    temps = problem.start_temperatures(start)[((np.arange(groups) + 0.5) * problem.homes / groups).astype(int)]
    alone = problem.resized(1)
    single = solve_hjb(alone, points=max(_POINTS, fewest_points(alone)), horizon=horizon)
    if problem.plant.forced:
        # A mean above the limit forces only the loads that are above it, and the kernel sees to those.
        for mode, at_limit in enumerate(np.searchsorted(single.grid.axis, problem.plant.limit)):
            single.power[:, mode, at_limit:] = single.power[:, mode, at_limit, None]
    kind = COOLEST_OUTSIDE if rule == "coolest-outside" else BY_RANK
    policy = CentralPolicy(rule, problem.resized(groups), table_controller(single, kind), temps, horizon)
    if rule != "coolest-when-warm":
        return policy

    def warm_at(temp: float) -> CentralPolicy:
        return replace(policy, controller=policy.controller._replace(warm=float(temp)))

    if warm is not None:
        return warm_at(scale.sign * warm)
    trials = [warm_at(scale.floor + share * (scale.highest - scale.floor)) for share in _WARM_SHARES]
    seed = other_seed(seed, "warm")
    costs = [
        simulate_central(trial, seed=seed, switches=_TUNING_SWITCHES, progress=part_of(progress, k, len(trials))).cost
        for k, trial in enumerate(trials)
    ]
    return trials[int(np.argmin(costs))]


def check_rule(problem: CentralProblem, rule: Rule | None, warm: float | None) -> Rule:
    """The rule to run, or a refusal."""
    rule = rule or RULE_OF_MODEL[problem.model]
    if rule not in get_args(Rule):
        raise InputError(f"--rule: {rule!r} is unknown. Choose one of {', '.join(get_args(Rule))}.")
    if rule == "coolest-outside" and problem.plant.has_grid:
        raise InputError("--rule: coolest-outside uses wind alone. Give --model cvp or variance, or another rule.")
    if warm is not None and (rule != "coolest-when-warm" or not math.isfinite(warm)):
        raise InputError("--warm: give a finite temperature, and only with the rule coolest-when-warm.")
    return rule
