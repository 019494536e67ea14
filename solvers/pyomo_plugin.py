"""Any solver that Pyomo can reach, given the Pyomo model itself."""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from io import StringIO
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.opt import OptSolver, SolverResults

from arteo.solvers.backend import Answer, Solver, SolverError, Task
from arteo.solvers.calls import Callee, output_of
from arteo.solvers.components import Expression
from arteo.solvers.matrix_sum import SumNode
from arteo.solvers.scaled import ScaledProgram


def find(name: str) -> OptSolver:
    """The solver `name`, which may also be the path of an AMPL-style executable."""
    if name == "pounce":
        with suppress(ImportError):
            import_module("pyomo_pounce")  # registers itself
    with LoggingIntercept(StringIO(), "pyomo", logging.WARNING), suppress(Exception):
        plugin = pyo.SolverFactory(name)
        if plugin.available(exception_flag=False):
            return plugin
    how = (
        "pip install pyomo-pounce" if name == "pounce" else "put its executable on PATH or import its plugin"
    )
    raise SolverError(f"Pyomo cannot find the solver {name!r}: {how}")


class PyomoPlugin:
    def __init__(self, scaled: ScaledProgram, solver: Solver, _time_limit: float | None) -> None:
        self._scaled, self._plugin = scaled, find(solver.name.removeprefix("pyomo:"))
        self._options = dict(solver.options)
        if solver.hessian != "exact":
            self._options.setdefault("hessian_approximation", solver.hessian)

    def solve(self, task: Task) -> Answer:
        scaled = self._scaled
        scaled.program.store(scaled.offset + scaled.scale * task.u)
        arguments: dict[str, Any] = {"options": self._options} if self._options else {}
        if math.isfinite(task.deadline):
            arguments["timelimit"] = max(task.deadline - perf_counter(), 1e-3)
        model, u = self._scaled_model(task)
        with LoggingIntercept(StringIO(), "pyomo", logging.WARNING):
            results = self._plugin.solve(model, load_solutions=False, **arguments)
            if len(results.solution):
                results.solver.status, status = pyo.SolverStatus.ok, results.solver.status
                model.solutions.load_from(results)
                results.solver.status = status
        found = np.array([v.value for v in u], dtype=float)
        converged = pyo.check_optimal_termination(results)
        return Answer(found, converged, str(results.solver.termination_condition), _iterations(results))

    def _scaled_model(self, task: Task) -> tuple[BlockData, list[VarData]]:
        """The model in the scaled variables and rows that every other solver gets."""
        scaled, model = self._scaled, pyo.ConcreteModel()
        model.u = pyo.Var(range(len(task.u)), bounds=lambda _, i: (task.low[i], task.high[i]))
        model.u.set_values(dict(enumerate(task.u.tolist())), skip_validation=True)
        model.shared, model.rows = pyo.Expression(pyo.Any), pyo.ConstraintList()
        pairs = zip(scaled.program.variables, scaled.offset.tolist(), scaled.scale.tolist(), strict=True)
        known = {id(v): offset + scale * model.u[i] for i, (v, offset, scale) in enumerate(pairs)}
        substitute = _Substitution(known, model.shared, scaled.program.stand_ins).walk_expression
        for row, weight, shift in zip(
            scaled.program.rows, scaled.weight.tolist(), scaled.shift.tolist(), strict=True
        ):
            body = weight * substitute(row.expression) + shift
            if pyo.is_potentially_variable(body):
                model.rows.add(body == 0 if row.equality else body <= 0)
        objective = scaled.program.objective
        weight = scaled.program.sense * float(scaled.objective_weight[0])
        model.objective = pyo.Objective(
            expr=0.0 if objective is None else weight * substitute(objective.expr)
        )
        return model, list(model.u.values())


class _Substitution(pyo.expr.ExpressionReplacementVisitor):
    """Replaces variables, and keeps each named expression one node so that kernel sums stay small."""

    def __init__(
        self, known: dict[int, Expression], shared: pyo.Expression, stand_ins: Mapping[Callee, Callee]
    ) -> None:
        super().__init__(known)
        self._shared, self._stand_ins = shared, stand_ins
        self._kernels: dict[tuple[int, ...], list[Expression]] = {}

    def exitNode(self, node: NumericValue, data: list[Any]) -> Expression:
        if isinstance(node, SumNode):
            algebra = node.algebra(self._kernel_terms(node, data[1]))
        elif output := output_of(node):
            algebra = self._stand_ins.get(output.callee, output.callee).algebra(data[1])[output.index]
        elif node.is_named_expression_type():
            algebra = data[1][0]
        else:
            return super().exitNode(node, data)
        return self.substitute.setdefault(id(node), self._named(algebra))

    def _kernel_terms(self, node: SumNode, arguments: list[Expression]) -> list[Expression]:
        key = (id(node.sums), *map(id, node.args))
        if key not in self._kernels:
            kernel, centres = node.sums.kernel, node.sums.matrices.centres.tolist()
            self._kernels[key] = [self._named(kernel.expression(arguments, centre)) for centre in centres]
        return self._kernels[key]

    def _named(self, expression: Expression) -> Expression:
        index = len(self._shared)
        self._shared[index] = expression
        return self._shared[index]


def _iterations(results: SolverResults) -> int:
    """Pyomo has no common field for it; 0 stands for not reported."""
    with suppress(AttributeError, TypeError, ValueError):
        return int(results.solver.statistics.black_box.number_of_iterations)
    return 0
