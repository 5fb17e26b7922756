"""Problems for the tests of the full-information models."""

import tomllib

from aggregator.full_information.problem import central_problem
from common.scenario.schema import Scenario
from tests.support.commands import EXAMPLES

LEAKY = {"kind": "linear", "heating_rate": 1.5, "leak_rate": 0.01, "rated_power": 2.1}
"""Unpowered, it settles at 150, so the wind-only models need no artificial cap."""

SCARCE = 2.1
"""Wind for one of the paper's loads at full power."""


def paper_problem(model="stv", *, tables=None, **options):
    """The paper's example, with some of its tables replaced."""
    document = tomllib.loads((EXAMPLES / "paper.toml").read_text()) | (tables or {})
    return central_problem(Scenario.model_validate(document), model, **options)
