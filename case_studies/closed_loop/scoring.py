"""The objective and the limits on given values of the unknowns, and the true optimum to compare with."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
from scipy.optimize import minimize

from arteo.rto import Problem
from arteo.rto.layout import Layout
from arteo.rto.optimization.check import Check
from arteo.rto.optimization.evaluation import evaluate
from arteo.solvers.program import Program
from arteo.solvers.settle import settle

Plant = Callable[[dict[str, float]], Mapping[str, float]]


class Scorer:
    """Evaluates a problem with its unknowns taken as known."""

    def __init__(self, problem: Problem) -> None:
        self._layout = layout = Layout(problem)
        self._check, self.sense = Check(layout), layout.problem._sense
        self._own = [i for i in range(len(layout.rows)) if i not in layout.balances]
        scored = [layout.problem._objective, *(limit.excess for limit in layout.problem._limits)]
        scored += [layout.rows[i].expression for i in self._own]
        self._has_states = any(layout.states_in(expression) for expression in scored)
        self._program: Program | None = None
        self._x = np.zeros(len(layout.variables))
        for unknown in layout.unknowns:
            unknown.std_symbol.set_value(0.0)

    def score(
        self, point: Mapping[str, float], values: Mapping[str, float]
    ) -> tuple[float, dict[str, float]]:
        """The objective, and each limit's margin, which is negative where the limit is broken."""
        objective, margins = self._evaluate(point, values)
        nearest: dict[str, float] = {}
        for limit, margin in zip(self._layout.problem._limits, margins, strict=True):
            nearest[limit.name] = float(np.minimum(margin, nearest.get(limit.name, math.inf)))
        return objective, nearest

    def _evaluate(self, point: Mapping[str, float], values: Mapping[str, float]) -> tuple[float, list[float]]:
        layout = self._layout
        numbers = np.array([point[name] for name in layout.point_names])
        unknowns = [values[name] for name in layout.unknown_position]
        self._check.load(self._solved(numbers, unknowns), numbers)
        self._check.load_unknowns(unknowns)
        return evaluate(layout.problem._objective), self._check.margins(unknowns, unknowns)

    def _solved(self, point: np.ndarray, unknowns: list[float]) -> np.ndarray:
        layout, count = self._layout, len(self._layout.decisions)
        if self._has_states and self._program is None:
            self._check.load_inputs(point)
            problem = copy.deepcopy(layout.problem)
            problem._model.add_component("arteo_unknowns", problem._symbols)
            for unknown, value in zip(problem._unknowns.values(), unknowns, strict=True):
                unknown.symbol.fix(value)
                unknown.std_symbol.fix(0.0)
            self._program = Program(problem._model)
            self._slots = self._program.indices(
                [*problem._inputs.values(), *map(problem.__getitem__, problem.unknowns)]
            )
            self._x = self._program.initial
        x = self._x.copy()
        x[layout.decision_columns] = point[:count]
        if self._program:
            self._program.p[self._slots] = [*point[count:], *unknowns]
            x, solved = settle(self._program, x, layout.state_columns, layout.state_rows)
            if solved:
                self._x = x
        return x

    def best(self, plant: Plant, start: Mapping[str, float], *, thorough: bool = True) -> float:
        """The best true objective within the limits at the inputs of `start`, or NaN if none is found.

        SLSQP runs on the plant itself, from `start` and, if `thorough`, from three more points.
        """
        layout = self._layout
        self._evaluate(start, plant(dict(start)))
        low, high = np.array([v.bounds for v in layout.problem._decisions.values()], dtype=float).T
        width = np.where(high > low, high - low, 1.0)
        equality = np.array(
            [False] * len(layout.problem._limits) + [layout.rows[i].equality for i in self._own], bool
        )
        rows = [layout.rows[i].expression for i in self._own]

        @cache
        def at(*u: float) -> np.ndarray:
            setpoints = np.clip(low + width * u, low, high).tolist()
            point = {**start, **dict(zip(layout.decisions, setpoints, strict=True))}
            objective, margins = self._evaluate(point, plant(point))
            return np.array([self.sense * objective, *margins, *(-evaluate(row) for row in rows)])

        first = (np.array([start[name] for name in layout.decisions]) - low) / width
        others = [np.full(len(low), share) for share in (0.5, 0.1, 0.9)]
        sizes = np.nan_to_num(np.ptp([at(*u) for u in (first, *others)], axis=0))
        sizes = np.where(sizes > 0, sizes, 1.0)
        constraints = [
            {"type": kind, "fun": lambda u, chosen=chosen: (at(*u) / sizes)[1:][chosen]}
            for kind, chosen in (("eq", equality), ("ineq", ~equality))
            if chosen.any()
        ]
        found = [first]
        for u in (first, *others[: 3 * thorough]):
            settings = {"ftol": 1e-11, "eps": 1e-6}
            bounds = [(0, 1)] * len(u)
            found.append(
                minimize(
                    lambda u: at(*u)[0] / sizes[0],
                    u,
                    method="SLSQP",
                    bounds=bounds,
                    constraints=constraints,
                    options=settings,
                ).x
            )
        slack = [(at(*u) / sizes)[1:] for u in found]
        within = [
            at(*u)[0]
            for u, s in zip(found, slack, strict=True)
            if (np.where(equality, -abs(s), s) > -1e-7).all()
        ]
        return self.sense * float(min(within, default=math.nan))
