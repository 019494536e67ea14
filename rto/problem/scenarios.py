"""The variables with which the NLP repeats a route's equations, for a plant at the worst of its bands."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.structure import Route
from arteo.solvers.components import stated_sizes


class ScenarioColumns(NamedTuple):
    """Of one limit's end, in x."""

    states: np.ndarray  # a row for each scenario, with its copies of the route's states
    excess: int | None  # the largest of the scenarios' excesses, if there are several


def add_scenario_variables(
    own: Declaration, variables: Sequence[VarData], routes: Mapping[int, Route], joint: Collection[int]
) -> dict[int, ScenarioColumns]:
    """Adds them to the model, after its own `variables`. Only a formulation gives them equations.

    An end that is `joint` has a scenario for each of its unknowns, from which its slope in that one follows.
    """
    if not routes:
        return {}
    sizes = stated_sizes(variables)
    block = pyo.Block(concrete=True)
    own.model.add_component(unique_component_name(own.model, "arteo_worst"), block)
    block.value = pyo.Var(pyo.Any, dense=False)
    block.scaling_factor = pyo.Suffix()

    def column_for(key: tuple[int, int, str], original: int | None) -> int:
        copy = block.value[key]
        if original is not None:
            _make_alike(block, copy, variables[original], sizes[original])
        return len(variables) + len(block.value) - 1

    found = {}
    for end, route in routes.items():
        # With one unknown and a linear limit there is one worst plant. Otherwise two may tie at the optimum.
        is_simple = len(route.unknowns) == 1 and own.limits[end].excess.polynomial_degree() == 1
        count = len(route.unknowns) if end in joint else 1 if is_simple else 2
        states = [
            [column_for((end, scenario, variables[i].name), i) for i in route.columns.tolist()]
            for scenario in range(count)
        ]
        excess = None if is_simple or end in joint else column_for((end, len(states), "excess"), None)
        found[end] = ScenarioColumns(np.array(states, dtype=int), excess)
    return found


def _make_alike(block: BlockData, copy: VarData, original: VarData, size: float) -> None:
    copy.bounds = original.lower, original.upper
    copy.set_value(original.value, skip_validation=True)
    if not math.isnan(size):
        block.scaling_factor[copy] = 1 / size
