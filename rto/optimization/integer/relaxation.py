"""The model with its integer decisions free to take fractions, and exact wherever they are whole."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import InequalityExpression, identify_variables, replace_expressions

from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.description import Description
from arteo.rto.problem.units import Load
from arteo.solvers.components import Expression, active_rows

_STEEPNESS = 6.0  # exp(−6²) is lost in rounding


def relaxed(description: Description) -> Declaration:
    """A copy of the problem in which a scaled load's variable is the load while its unit runs.

    The model then sees `on × load`, and the unknown is `on × f(load)`: half a unit gives half the output at
    half the cost. This perspective form (Günlük and Linderoth, 2010) bounds the optimum far more tightly
    than `on × f(on × load)` does, and asks for f only where a unit can run.
    """
    own = description.continuous_copy()
    scaled = [load for load in description.units.loads if load.is_scaled]
    if not scaled:
        return own
    names, variables = description.point_names, list(own.decisions.values())
    outputs = {
        id(variables[load.position]): variables[load.switch] * variables[load.position] for load in scaled
    }
    links = {link.row for load in scaled for link in load.links}

    rows = active_rows(own.model)
    for constraint in {id(row.constraint): row.constraint for row in rows}.values():
        if any(id(variable) in outputs for variable in identify_variables(constraint.expr)):
            constraint.set_value(_replaced(constraint.expr, outputs))
    for i, row in enumerate(rows):
        if i in links:  # the load's bounds now say this; a row that always holds keeps the numbering
            row.constraint.set_value(InequalityExpression((-1.0, 0.0), strict=False))

    unknowns = dict(own.unknowns)
    for name, unknown in own.unknowns.items():
        if unknown.nominal is not None:
            own_loads = [load for load in scaled if names[load.switch] == unknown.when]
            running = {
                id(variables[load.position]): _off_zero(variables[load.position], load) for load in own_loads
            }
            unknowns[name] = replace(unknown, nominal=_replaced(unknown.nominal, outputs | running))
    return replace(
        own,
        unknowns=unknowns,
        limits=tuple(replace(limit, excess=_replaced(limit.excess, outputs)) for limit in own.limits),
        objective=_replaced(own.objective, outputs),
        uncertainty=_replaced(own.uncertainty, outputs),
    )


def _off_zero(variable: VarData, load: Load) -> Expression:
    """The load itself while the unit runs, and its lowest one at rest, where 0 × log(0) would be NaN."""
    if load.lowest <= 0:
        return variable
    return variable + load.lowest * pyo.exp(-((_STEEPNESS * variable / load.lowest) ** 2))


def _replaced(expression: Expression, replacements: Mapping[int, Expression]) -> Expression:
    return replace_expressions(expression, dict(replacements))
