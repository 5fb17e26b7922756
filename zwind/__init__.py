"""The public Python API of zwind, described in docs/api.md. Everything outside this package is internal."""

from aggregator.full_information.bound import lower_bound
from aggregator.full_information.privacy import price_of_privacy
from aggregator.full_information.problem import central_problem
from aggregator.full_information.study import study_central
from aggregator.planning.distribution import Distribution
from aggregator.planning.exact import plan_exact
from aggregator.planning.paper.closed_form import plan_closed_form, solve_closed_form
from aggregator.planning.paper.coupling import perfect_samples
from aggregator.planning.paper.finite import finite_formula_cost, plan_finite
from aggregator.planning.paper.sampled import plan_sampled
from aggregator.planning.paper.stationary import stationary_law
from aggregator.planning.plan import Cost, Plan, read_plan, write_plan
from aggregator.planning.sweep import sweep_gamma
from aggregator.planning.wind_fit import fit_wind
from aggregator.simulation.baselines import compare_policies
from aggregator.simulation.costs import distribution_cost, fleet_cost
from common.errors import InputError
from common.scenario.schema import Scenario, load_scenario

__all__ = [
    "Cost",
    "Distribution",
    "InputError",
    "Plan",
    "Scenario",
    "central_problem",
    "compare_policies",
    "distribution_cost",
    "finite_formula_cost",
    "fit_wind",
    "fleet_cost",
    "load_scenario",
    "lower_bound",
    "perfect_samples",
    "plan_closed_form",
    "plan_exact",
    "plan_finite",
    "plan_sampled",
    "price_of_privacy",
    "read_plan",
    "solve_closed_form",
    "stationary_law",
    "study_central",
    "sweep_gamma",
    "write_plan",
]
