"""The limits on the way to a steady state, in the NLP. `safety/way.py` is the same in NumPy."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import replace_expressions

from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.safety.way import WayNumbers
from arteo.solvers.components import Expression


class WayTerms:
    """Adds the block `way`, with a constraint for each moment. `parameters` take `numbers`."""

    def __init__(self, description: Description, own: Declaration, block: BlockData) -> None:
        self._description, self._own = description, own
        self._starts = sorted({(way.end, name) for way in description.ways for name in way.left})
        self._ends = sorted({way.end for way in description.ways})
        self.parameters = []
        self.rows: list[ConstraintData] = []
        if description.ways:
            block.way = self._block = way = pyo.Block()
            way.start = pyo.Param(self._starts, mutable=True, initialize=0.0)
            way.allowed = pyo.Param(self._ends, mutable=True, initialize=0.0)
            way.counts = pyo.Param(mutable=True, initialize=0.0)
            way.limit = pyo.ConstraintList()
            way.heading = pyo.Param(mutable=True, initialize=0.0)
            way.goal = pyo.Param(list(own.decisions), mutable=True, initialize=0.0)
            self.parameters = [
                *way.start.values(),
                *way.allowed.values(),
                way.counts,
                way.heading,
                *way.goal.values(),
            ]

    def excesses(self, end: int, steady: Expression, values: Mapping[int, Expression]) -> list[Expression]:
        """`steady` is the end's excess at the steady state, where its symbols stand for these `values`."""
        excess, found = self._own.limits[end].excess, []
        for way in (way for way in self._description.ways if way.end == end):
            on_the_way = dict(values)
            for name, share in way.left.items():
                key = id(self._own.unknowns[name].symbol)
                on_the_way[key] = (1 - share) * values[key] + share * self._block.start[end, name]
            change = replace_expressions(excess, on_the_way) - replace_expressions(excess, dict(values))
            found.append(steady + self._block.counts * change - self._block.allowed[end])
        return found

    def add(self, excess: Expression) -> None:
        self.rows.append(self._block.limit.add(excess <= 0))

    def objective(self, plain: Expression) -> Expression:
        """While there is a goal, it is the distance from that, in shares of each decision's range."""
        if not self.rows:
            return plain
        way, decisions = self._block, self._own.decisions
        spans = {name: evaluate(x.upper - x.lower) for name, x in self._description.decisions.items()}
        apart = (
            (x - way.goal[name]) / (spans[name] if spans[name] > 0 else 1.0) for name, x in decisions.items()
        )
        return (1 - way.heading) * plain + way.heading * self._own.sense * sum(share**2 for share in apart)

    def numbers(self, way: WayNumbers | None, goal: np.ndarray | None) -> list[float]:
        """Without any, each row repeats its limit at the steady state."""
        if way is None:
            return [0.0] * len(self.parameters)
        starts = [way.starts[end][name] for end, name in self._starts]
        heading = [0.0] * (1 + len(self._own.decisions)) if goal is None else [1.0, *goal.tolist()]
        return [*starts, *(way.excused[end] - way.slack[end] for end in self._ends), 1.0, *heading]
