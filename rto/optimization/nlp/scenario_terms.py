"""A limit behind unknowns in the NLP: its route's equations once more, for each scenario.

`PlantsWithin` is the same in NumPy, and says what the shares mean.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr import replace_expressions

from arteo.rto.optimization.nlp.situation import Scenarios
from arteo.rto.problem.declaration import LOWER, PARAMETER, UPPER, Declaration, Use
from arteo.rto.problem.description import Description
from arteo.solvers.components import Expression, active_rows

# An unknown's value in a scenario, from: a block for its terms, the stand-ins of what it depends on,
# and the scenario's number.
InScenario = Callable[[Use, BlockData, dict[int, Expression], int], Expression]


class RouteCopies:
    """Fills `block` with one end's route for each scenario, and has the limit's `excesses` in those.

    `means` stands in for whatever is not on the route.
    """

    def __init__(
        self,
        description: Description,
        end: int,
        own: Declaration,
        variables: Sequence[VarData],
        block: BlockData,
        means: Mapping[int, Expression],
        in_scenario: InScenario,
    ) -> None:
        route, columns = description.states.routes[end], description.scenarios[end]
        unknowns = [list(own.unknowns.values())[i] for i in route.unknowns]
        unknowns.sort(key=lambda unknown: unknown.kind != PARAMETER)  # so each comes after what it depends on
        rows = active_rows(own.model)
        equations = [rows[i].expression for i in description.states.among_needed(route.rows)]
        scenarios, names = range(len(columns.states)), [unknown.name for unknown in unknowns]

        block.unknown = pyo.Block(scenarios, names)
        block.value = pyo.Expression(scenarios, names)
        block.balance = pyo.Constraint(pyo.Any)
        self.excesses = []
        for scenario, copies in enumerate(columns.states):
            stand_ins = {id(variables[i]): variables[j] for i, j in zip(route.columns, copies, strict=True)}
            for unknown in unknowns:
                key = scenario, unknown.name
                block.value[key] = in_scenario(unknown, block.unknown[key], stand_ins, scenario)
                stand_ins[id(unknown.symbol)] = block.value[key]
            stand_ins = {**means, **stand_ins}
            for i, equation in zip(description.states.needed(route.rows), equations, strict=True):
                key = scenario, description.rows[i].constraint.name
                block.balance[key] = replace_expressions(equation, stand_ins) == 0
            self.excesses.append(replace_expressions(own.limits[end].excess, stand_ins))
        self.balances = list(block.balance.values())

        block.at_most = pyo.ConstraintList()
        self.worst = self.excesses[0] if columns.excess is None else variables[columns.excess]
        for excess in self.excesses if columns.excess is not None else ():
            block.at_most.add(excess - self.worst <= 0)
        self.caps = list(block.at_most.values())


class ShareTerms:
    """Where each scenario's plant lies within the bands, and what is kept free besides.

    `parameters` take `numbers`.
    """

    def __init__(self, description: Description, end: int, block: BlockData) -> None:
        names = [list(description.unknowns)[i] for i in description.states.routes[end].unknowns]
        self._shape = len(description.scenarios[end].states), len(names)
        scenarios = range(self._shape[0])
        block.towards = self.towards = pyo.Param(
            (LOWER, UPPER), scenarios, names, mutable=True, initialize=0.0
        )
        block.backoff = self.backoff = pyo.Param(mutable=True, initialize=0.0)
        self.parameters = [*block.towards.values(), block.backoff]

    def numbers(self, scenarios: Scenarios | None) -> np.ndarray:
        """Without any, each scenario is the plant at its means."""
        shares = np.resize(scenarios.shares if scenarios else 0.0, self._shape).ravel()
        backoff = scenarios.backoff if scenarios else 0.0
        return np.concatenate([np.maximum(-shares, 0.0), np.maximum(shares, 0.0), [backoff]])
