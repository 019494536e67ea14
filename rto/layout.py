"""A private copy of a problem, checked as a whole, with its names as positions in arrays."""

from __future__ import annotations

import copy
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from scipy.cluster.hierarchy import DisjointSet

from arteo.models import GaussianProcess
from arteo.rto.directions import worse_sides
from arteo.rto.names import UsageError
from arteo.rto.problem import Limit, Problem
from arteo.solvers.program import Row, rows_of


@dataclass(frozen=True, eq=False)
class Process:
    """A Gaussian process, and the unknowns that it serves."""

    name: str
    prior: GaussianProcess
    unknowns: np.ndarray
    arguments: np.ndarray  # for each of those unknowns, positions in a point


class Layout:
    """A point is the decisions, then the inputs. x is every free variable: decisions and states."""

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise UsageError(f"expected a Problem, not {type(problem).__name__}")
        problem._check_decisions()
        self.problem = problem = copy.deepcopy(problem)
        model = problem._model
        self.decisions, self.inputs = problem.decisions, problem.inputs
        self.unknowns = list(problem._unknowns.values())
        self.point_names = self.decisions + self.inputs
        self.position = {name: i for i, name in enumerate(self.point_names)}
        self.unknown_position = {name: i for i, name in enumerate(problem.unknowns)}
        self.variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
        column = {id(v): i for i, v in enumerate(self.variables)}
        self.decision_columns = np.array([column[id(v)] for v in problem._decisions.values()])
        self.state_columns = np.setdiff1d(np.arange(len(self.variables)), self.decision_columns)
        self.rows = [r for c in model.component_data_objects(pyo.Constraint, active=True) for r in rows_of(c)]
        self.processes = [self._process(name) for name in dict.fromkeys(u.process for u in self.unknowns)]
        self.drifts = any(process.prior.drift for process in self.processes)
        self._take_objective()
        # Bounds may have been widened since a limit was declared.
        problem._limits = [
            Limit(limit.name, limit.excess, worse_sides(problem, limit.name, limit.excess, limit.worse))
            for limit in problem._limits
        ]
        self._states = {id(self.variables[i]) for i in self.state_columns}
        states = [self.states_in(row.expression) for row in self.rows]
        self.state_rows = np.flatnonzero([bool(found) for found in states])
        self.balances = np.array([i for i in self.state_rows if self.rows[i].equality], dtype=int)
        self._check_states([(self.rows[i], states[i]) for i in self.balances])

    def _process(self, name: str) -> Process:
        served = [i for i, unknown in enumerate(self.unknowns) if unknown.process == name]
        arguments = [[self.position[argument] for argument in self.unknowns[i].of] for i in served]
        return Process(name, self.unknowns[served[0]].prior, np.array(served), np.array(arguments))

    def _take_objective(self) -> None:
        problem = self.problem
        own = list(problem._model.component_data_objects(pyo.Objective, active=True))
        if problem._objective is None:
            if len(own) != 1:
                raise UsageError("the problem needs one objective: call minimize or maximize")
            (problem.minimize if own[0].sense == pyo.minimize else problem.maximize)(own[0].expr)
        for objective in own:
            objective.deactivate()
        if problem._uncertainty is None:
            problem._uncertainty = sum(unknown.std_symbol for unknown in self.unknowns)

    def placed(self, x: np.ndarray, point: np.ndarray) -> np.ndarray:
        """`x` with the decisions of `point`."""
        x = x.copy()
        x[self.decision_columns] = point[: len(self.decisions)]
        return x

    def states_in(self, expression: Any) -> list[int]:
        return [id(v) for v in identify_variables(expression) if id(v) in self._states]

    def _check_states(self, balances: list[tuple[Row, list[int]]]) -> None:
        """Refuse the ways in which an unknown could reach a limit as its mean alone."""
        problem = self.problem
        for row in self.rows:
            if not row.equality and (symbols := problem._symbols_in(row.expression)):
                raise UsageError(
                    f"constraint {row.constraint.name} bounds the unknown {symbols[0].index()}; "
                    "state it with problem.limit, so that it holds on the confidence bound"
                )
        groups = DisjointSet(self._states)
        for _, states in balances:
            for state in states:
                groups.merge(states[0], state)
        equations = Counter(groups[states[0]] for _, states in balances)
        fed = {
            groups[s[0]]: found[0] for row, s in balances if (found := problem._symbols_in(row.expression))
        }
        nominals = [(f"nominal of {u.name}", u.nominal) for u in self.unknowns if u.nominal is not None]
        names = {id(v): v for v in self.variables}
        for what, expression in [
            (f"limit {limit.name}", limit.excess) for limit in problem._limits
        ] + nominals:
            for state in self.states_in(expression):
                if groups[state] in fed:
                    raise UsageError(
                        f"{what} uses {names[state].name}, which an equality ties to the unknown "
                        f"{fed[groups[state]].index()}; its bound cannot be carried through. "
                        "Use the unknown itself"
                    )
                # A solver would choose such a variable, and nobody would set it on the plant.
                if equations[groups[state]] < groups.subset_size(state):
                    raise UsageError(
                        f"{what} uses {names[state].name}, which the model's equalities do not determine; "
                        "make it a decision, fix it, or add its equation"
                    )
