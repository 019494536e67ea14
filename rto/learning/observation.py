"""What was measured on the plant, from the mapping that a user passes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from arteo.rto.errors import UsageError, listed
from arteo.rto.problem.description import Description


@dataclass(frozen=True, eq=False)
class Observation:
    """`values` follows the unknowns, with NaN for those not measured."""

    point: np.ndarray
    values: np.ndarray
    time: float | None


def observation_of(
    description: Description, given: Mapping[str, float], assumed: np.ndarray, time: float | None
) -> Observation:
    """Decisions and inputs that are not `given` are as in the point `assumed`."""
    point = assumed.copy()
    for name, value in given.items():
        if name in description.position:
            if math.isnan(value):
                raise UsageError(f"{name} is NaN; leave it out if it is as decided")
            point[description.position[name]] = value
    values = np.array([given.get(name, math.nan) for name in description.unknowns])
    return Observation(point, values, time)


def require_causes(description: Description, given: Mapping[str, float]) -> None:
    """Before the first decision there is nothing to assume of where a measurement was taken."""
    measured = [name for name in description.unknowns if not math.isnan(given.get(name, math.nan))]
    if missing := sorted(description.causes_of(*measured) - given.keys()):
        raise UsageError(f"nothing has been decided yet, so observe needs {listed(missing)} too")
