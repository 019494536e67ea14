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
from arteo.rto.problem.declaration import LOWER, UPPER, Declaration, Use
from arteo.rto.problem.description import Description
from arteo.solvers.components import Expression, active_rows

# An unknown's value within its band, from: a block for its terms, the stand-ins of what it depends on,
# and the share towards each bound.
WithinBand = Callable[[Use, BlockData, dict[int, Expression], Mapping[int, Expression]], Expression]


class ScenarioTerms:
    """Fills `block` for one limit's end, whose `excess` is then that of the worst scenario.

    `means` stands in for whatever is not on the route. `parameters` take `numbers`.
    """

    def __init__(
        self,
        description: Description,
        end: int,
        own: Declaration,
        variables: Sequence[VarData],
        block: BlockData,
        means: Mapping[int, Expression],
        within_band: WithinBand,
    ) -> None:
        route, columns = description.states.routes[end], description.scenarios[end]
        unknowns = [list(own.unknowns.values())[i] for i in route.unknowns]
        rows = active_rows(own.model)
        equations = [rows[i].expression for i in description.states.among_needed(route.rows)]
        scenarios, names = range(len(columns.states)), [unknown.name for unknown in unknowns]
        self._shape = len(scenarios), len(unknowns)

        block.towards = pyo.Param((LOWER, UPPER), scenarios, names, mutable=True, initialize=0.0)
        block.backoff = pyo.Param(mutable=True, initialize=0.0)
        self.parameters = [*block.towards.values(), block.backoff]
        block.unknown = pyo.Block(scenarios, names)
        block.value = pyo.Expression(scenarios, names)
        block.balance = pyo.Constraint(pyo.Any)
        excesses = []
        for scenario, copies in enumerate(columns.states):
            stand_ins = {id(variables[i]): variables[j] for i, j in zip(route.columns, copies, strict=True)}
            for unknown in unknowns:  # in the order of declaration, so each comes after its arguments
                key = scenario, unknown.name
                towards = {side: block.towards[side, *key] for side in (LOWER, UPPER)}
                block.value[key] = within_band(unknown, block.unknown[key], stand_ins, towards)
                stand_ins[id(unknown.symbol)] = block.value[key]
            stand_ins = {**means, **stand_ins}
            for i, equation in zip(description.states.needed(route.rows), equations, strict=True):
                key = scenario, description.rows[i].constraint.name
                block.balance[key] = replace_expressions(equation, stand_ins) == 0
            excesses.append(replace_expressions(own.limits[end].excess, stand_ins))

        self.balances = list(block.balance.values())
        block.at_most = pyo.ConstraintList()
        worst = excesses[0] if columns.excess is None else variables[columns.excess]
        for excess in excesses if columns.excess is not None else ():
            block.at_most.add(excess - worst <= 0)
        self.caps = list(block.at_most.values())
        self.excess = worst + block.backoff

    def numbers(self, scenarios: Scenarios | None) -> np.ndarray:
        """Without any, each scenario is the plant at its means."""
        shares = np.resize(scenarios.shares if scenarios else 0.0, self._shape).ravel()
        backoff = scenarios.backoff if scenarios else 0.0
        return np.concatenate([np.maximum(-shares, 0.0), np.maximum(shares, 0.0), [backoff]])
