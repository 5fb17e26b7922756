"""Field types that let the learner's dataclasses travel as JSON."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from aggregator.simulation.distribution import Distribution
from common.arrays import Floats, Integers


def _read_floats(values: Any) -> Floats:
    array = np.array(values, dtype=np.float64)
    if not np.isfinite(array).all():
        raise ValueError("holds something that is no finite number")
    return array


def _read_distribution(columns: Any) -> Distribution:
    positions, ramps, weights = _read_floats(columns)
    return Distribution(positions, ramps, weights)


def _write_distribution(plan: Distribution) -> list[list[float]]:
    return [plan.positions.tolist(), plan.ramps.tolist(), plan.weights.tolist()]


_as_list = PlainSerializer(lambda array: array.tolist())

StoredFloats = Annotated[Floats, PlainValidator(_read_floats), _as_list]
StoredIntegers = Annotated[Integers, PlainValidator(lambda values: np.array(values, dtype=np.int64)), _as_list]
StoredDistribution = Annotated[Distribution, PlainValidator(_read_distribution), PlainSerializer(_write_distribution)]
