"""A problem without its curves: each unknown is its nominal model plus a constant bias.

The parameters and the biases are its `coefficients`. Given those, it is an ordinary Pyomo model.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import root

from arteo.rto.problem.declaration import CURVE, METER, Use
from arteo.rto.problem.description import Description
from arteo.solvers import solve
from arteo.solvers.components import Expression
from arteo.solvers.many_points import Expressions
from arteo.solvers.program import Bounds

_MET = 1e-7  # of an equation's largest term


class Response(NamedTuple):
    """Of the model at one point. The slopes have a column for each coefficient."""

    solution: np.ndarray  # the states, and then the readings
    readings: np.ndarray
    reading_slopes: np.ndarray
    excesses: np.ndarray  # of each limit's end
    excess_slopes: np.ndarray


class Optimum(NamedTuple):
    setpoints: np.ndarray
    objective: float
    iterations: int


class ParametricModel:
    def __init__(self, description: Description) -> None:
        self._own = own = description.copied()
        block = own.symbols
        own.model.add_component("arteo_unknowns", block)
        block.std.fix(0.0)
        block.bias = pyo.Var(own.named(CURVE))
        read = [own.unknowns[name] for name in own.measured]
        definitions = [use.symbol - self._value_of(use) for use in read]
        block.definition = pyo.Constraint(range(len(read)), rule=lambda _, i: definitions[i] == 0)
        block.backoff = pyo.Param(range(len(own.limits)), mutable=True, initialize=0.0)
        block.limit = pyo.Constraint(
            range(len(own.limits)), rule=lambda _, i: own.limits[i].excess + block.backoff[i] <= 0
        )
        assert own.objective is not None  # a description has one
        block.objective = pyo.Objective(expr=description.sense * own.objective)
        block.lowest = pyo.Param(list(own.decisions), mutable=True, initialize=0.0)
        block.highest = pyo.Param(list(own.decisions), mutable=True, initialize=0.0)
        block.move = pyo.Constraint(
            list(own.decisions),
            rule=lambda _, name: (block.lowest[name], own.decisions[name], block.highest[name]),
        )

        part = description.states.determined
        states = [own.model.find_component(description.variables[i].name) for i in part.columns]
        rows = [own.model.find_component(description.rows[i].constraint.name) for i in part.rows]
        equations = [row.body - row.upper for row in rows] + definitions
        self._solved = [*states, *(use.symbol for use in read)]
        self._coefficients = [*(own.unknowns[name].symbol for name in own.parameters), *block.bias.values()]
        self._equations, self._first_reading = len(equations), len(states)
        expressions = equations + [limit.excess for limit in own.limits]
        self._expressions = Expressions(expressions, self._solved + self._coefficients)
        self.initial = np.array([1.0 if each.value is None else each.value for each in self._solved])

    def response(self, point: np.ndarray, coefficients: np.ndarray, start: np.ndarray) -> Response | None:
        """None if no steady state is found from the solution `start`."""
        self._load(point)
        self._expressions.load()
        equations, solved = self._equations, len(start)

        def errors(solution: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, slopes = self._linearized(solution, coefficients)
            return values[:equations], slopes[:equations, :solved]

        solution = root(errors, start, jac=True, method="lm").x
        values, slopes = self._linearized(solution, coefficients)
        terms = np.abs(slopes[:equations, :solved]) * np.maximum(np.abs(solution), _MET)
        if not (np.isfinite(slopes).all() and (np.abs(values[:equations]) <= _MET * terms.max(axis=1)).all()):
            return None
        follows = np.linalg.lstsq(slopes[:equations, :solved], -slopes[:equations, solved:])[0]
        of_excesses = slopes[equations:, solved:] + slopes[equations:, :solved] @ follows
        first = self._first_reading
        return Response(solution, solution[first:], follows[first:], values[equations:], of_excesses)

    def optimum(
        self,
        present: np.ndarray,
        coefficients: np.ndarray,
        start: np.ndarray,
        allowed: Bounds,
        backoffs: np.ndarray,
    ) -> Optimum | None:
        """Of the model as if it were the plant, with the limits tightened by `backoffs`."""
        own = self._own
        self._load(present)
        for variable, value in zip(self._solved, start.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        for variable, value in zip(self._coefficients, coefficients.tolist(), strict=True):
            variable.fix(value)
        own.symbols.backoff.store_values(dict(enumerate(backoffs.tolist())))
        own.symbols.lowest.store_values(self._by_decision(allowed.low))
        own.symbols.highest.store_values(self._by_decision(allowed.high))
        result = solve(own.model)
        if not result.converged:
            return None
        setpoints = np.array([variable.value for variable in own.decisions.values()])
        return Optimum(allowed.clip(setpoints), own.sense * result.objective, result.iterations)

    def _by_decision(self, values: np.ndarray) -> Mapping[str, float]:
        return dict(zip(self._own.decisions, values.tolist(), strict=True))

    def _value_of(self, use: Use) -> Expression:
        if use.kind == METER:
            return use.nominal
        value = (0.0 if use.nominal is None else use.nominal) + self._own.symbols.bias[use.name]
        return value if use.when is None else self._own.argument(use, use.when) * value

    def _load(self, point: np.ndarray) -> None:
        own = self._own
        for (name, item), value in zip({**own.decisions, **own.inputs}.items(), point.tolist(), strict=True):
            item.set_value(value)
            if name in own.symbols.previous:
                own.symbols.previous[name] = value

    def _linearized(self, solution: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        variables = np.concatenate([solution, coefficients])
        [values], [entries] = self._expressions(variables[None])
        slopes = np.zeros((len(values), len(variables)))
        slopes[self._expressions.entries] = entries
        return values, slopes
