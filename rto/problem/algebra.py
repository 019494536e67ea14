"""The user's own expressions, evaluated by Pyomo's arithmetic and by nothing that a solver has touched.

Only `along_route` is compiled, from those same expressions, for the search among many plants.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import Expr_if

from arteo.rto.errors import UsageError
from arteo.rto.problem.declaration import CURVE, METER, UPPER, Use
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import Evaluator, evaluate
from arteo.solvers.components import Expression, leaves
from arteo.solvers.many_points import Expressions
from arteo.solvers.program import Bounds


class Algebra:
    """Load numbers into the description's model, then read values. One that does not exist is NaN."""

    def __init__(self, description: Description) -> None:
        self.description = description
        self.objective = Evaluator(description.objective)
        self.uncertainty = Evaluator(description.uncertainty)
        self.rows = [Evaluator(row.expression) for row in description.rows]
        self._excesses = [Evaluator(limit.excess) for limit in description.limits]
        self._unknowns = list(description.unknowns.values())
        of_curves = (u.nominal if u.kind == CURVE else None for u in self._unknowns)
        self._nominals = [Evaluator(0.0 if nominal is None else nominal) for nominal in of_curves]
        self.meters = {i: Evaluator(u.nominal) for i, u in enumerate(self._unknowns) if u.kind == METER}
        self._inputs = list(description.inputs.values())
        self._loaded_inputs = [math.nan] * len(self._inputs)
        self._switches = set((description.units.switches - len(description.decisions)).tolist())
        self._previous = [(description.position[name], p) for name, p in description.symbols.previous.items()]
        self._along_routes: dict[int, Expressions] = {}
        self._ends = [(variable.lower, variable.upper) for variable in description.variables]
        self._bounds = np.array([_bounds_of(*ends) for ends in self._ends])
        self._moving_bounds = [
            i for i, ends in enumerate(self._ends) if any(end is not None and leaves(end) for end in ends)
        ]

    def load_inputs(self, point: np.ndarray) -> None:
        """Also refuses an input outside its domain, on which a limit's direction may rest."""
        values = point[len(self.description.decisions) :].tolist()
        for i, (item, value) in enumerate(zip(self._inputs, values, strict=True)):
            if value == self._loaded_inputs[i]:
                continue
            self._loaded_inputs[i] = math.nan
            try:
                if item.is_variable_type() and not _within(value, item):
                    raise ValueError
                if i in self._switches and value not in (0, 1):
                    raise ValueError
                item.set_value(value)
            except ValueError:
                domain = "0 (off) and 1 (on)" if i in self._switches else "its domain in the model"
                raise UsageError(
                    f"input {list(self.description.inputs)[i]} is {value:g}, outside {domain}"
                ) from None
            self._loaded_inputs[i] = value

    def load(self, x: np.ndarray, point: np.ndarray, previous: np.ndarray | None = None) -> None:
        """`previous` is the point from which the plant came. By default it has been at `point` all along."""
        self.load_inputs(point)
        self._load_previous(point if previous is None else previous)
        for variable, value in zip(self.description.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def load_unknowns(self, values: Sequence[float]) -> None:
        for unknown, value in zip(self._unknowns, values, strict=True):
            unknown.symbol.set_value(value, skip_validation=True)

    def load_stds(self, stds: Sequence[float]) -> None:
        for unknown, std in zip(self._unknowns, stds, strict=True):
            unknown.std_symbol.set_value(std, skip_validation=True)

    def bounds(self, point: np.ndarray) -> Bounds:
        """The model's own on x, as a trigger begins at `point`."""
        bounds = self._bounds.copy()
        if self._moving_bounds:
            self.load_inputs(point)
            self._load_previous(point)
            bounds[self._moving_bounds] = [_bounds_of(*self._ends[i]) for i in self._moving_bounds]
        return Bounds(bounds[:, 0], bounds[:, 1])

    def _load_previous(self, point: np.ndarray) -> None:
        for position, parameter in self._previous:
            parameter.set_value(float(point[position]))

    def nominals(self) -> list[float]:
        return [nominal() for nominal in self._nominals]

    def margins(self, values: Sequence[float]) -> list[float]:
        """What is left of each limit's end with the unknowns at these values, and the states as loaded."""
        self.load_unknowns(values)
        return [-excess() for excess in self._excesses]

    def margin_within(self, end: int, lower: Sequence[float], upper: Sequence[float]) -> float:
        """With each unknown at the worse of `lower` and `upper`. It carries no band along a route."""
        for name, side in self.description.limits[end].worse.items():
            i = self.description.unknown_position[name]
            self._unknowns[i].symbol.set_value(upper[i] if side == UPPER else lower[i], skip_validation=True)
        return self.margin(end)

    def margin(self, end: int) -> float:
        """With the unknowns as they are loaded."""
        return -self._excesses[end]()

    def route_variables(self, end: int) -> list[VarData]:
        route = self.description.states.routes[end]
        states = [self.description.variables[i] for i in route.columns]
        return states + [self._unknowns[i].symbol for i in route.unknowns]

    def along_route(self, end: int) -> Expressions:
        """The route's equalities, each of its unknowns less its nominal model, and the limit's excess."""
        if end not in self._along_routes:
            description = self.description
            route = description.states.routes[end]
            expressions = [description.rows[i].expression for i in description.states.needed(route.rows)]
            expressions += [self._less_nominal(self._unknowns[i]) for i in route.unknowns]
            expressions.append(description.limits[end].excess)
            self._along_routes[end] = Expressions(expressions, self.route_variables(end))
        return self._along_routes[end]

    def _less_nominal(self, unknown: Use) -> Expression:
        if unknown.nominal is None:
            return unknown.symbol
        if unknown.when is None:
            return unknown.symbol - unknown.nominal
        switch = self.description.argument(unknown, unknown.when)
        return unknown.symbol - Expr_if(IF=switch == 0, THEN=0.0, ELSE=unknown.nominal)


def _bounds_of(lower: Expression | None, upper: Expression | None) -> tuple[float, float]:
    return -math.inf if lower is None else evaluate(lower), math.inf if upper is None else evaluate(upper)


def _within(value: float, variable: VarData) -> bool:
    low, high = variable.bounds
    return value in variable.domain and (low is None or value >= low) and (high is None or value <= high)
