"""The units of measure that pages and reports show. They are labels, and nothing is converted by them."""

from __future__ import annotations

from collections.abc import Mapping

import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from arteo.rto.errors import UsageError, not_one_of
from arteo.rto.problem.declaration import Declaration
from arteo.solvers.components import Expression, leaves
from arteo.solvers.pyomo_internals import is_unit, pint_unit

OBJECTIVE = "objective"
_LONGEST = 40  # characters


def checked_units(units: Mapping[str, object] | None) -> dict[str, str]:
    if units is not None and not isinstance(units, Mapping):
        raise UsageError(f"units must map names to units such as 'kW', not {units!r}")
    found = {}
    for name, unit in (units or {}).items():
        text = unit if isinstance(unit, str) else _from_pyomo(unit)
        if text is None or len(text) > _LONGEST:
            raise UsageError(f"the unit of {name} must be short text such as 'kW', or a unit of Pyomo's")
        found[name] = text
    return found


def units_by_name(declared: Declaration) -> dict[str, str]:
    """A stated unit comes first, then the model's. A sum of things that share a unit has that unit."""
    estimated = {name: parameter.component for name, parameter in declared.parameters.items()}
    items = {**declared.decisions, **declared.inputs, **estimated}
    limits = {limit.name: limit.excess for limit in declared.limits}
    found = _stated(declared, [*items, *declared.unknowns, *limits, OBJECTIVE])
    name_of = declared.point_name_of | {id(use.symbol): name for name, use in declared.unknowns.items()}
    nominals = {name: use.nominal for name, use in declared.unknowns.items()}
    for name, expression in {**nominals, **items, **limits, OBJECTIVE: declared.objective}.items():
        if name not in found and (unit := _from_pyomo(expression) or _of_a_sum(expression, name_of, found)):
            found[name] = unit
    return {name: unit for name, unit in found.items() if unit}


def _stated(declared: Declaration, names: list[str]) -> dict[str, str]:
    """A unit that is stated for `load` serves every `load[key]` that has none of its own."""
    found: dict[str, str] = {}
    for stated, unit in declared.spellings.respelt(declared.stated_units).items():
        members = [name for name in names if name.startswith(f"{stated}[")]
        if stated not in names and not members:
            raise not_one_of(stated, names, "a name that can have a unit")
        found = dict.fromkeys(members, unit) | found | ({stated: unit} if stated in names else {})
    return found


def _from_pyomo(expression: object) -> str | None:
    if not hasattr(expression, "is_expression_type"):
        return None
    # A model without units must not need the package pint.
    has_labels = is_unit(expression) or any(map(is_unit, identify_mutable_parameters(expression)))
    parts = leaves(expression)
    if not (has_labels or parts) or any(leaf.get_units() is None for leaf in parts):
        return None
    try:
        return f"{pint_unit(pyo.units.get_units(expression)):~P}"
    except (
        Exception
    ):  # Pyomo takes a plain number in a sum for dimensionless, and raises errors of many kinds
        return None


def _of_a_sum(expression: Expression, name_of: Mapping[int, str], known: Mapping[str, str]) -> str | None:
    if not hasattr(expression, "is_expression_type"):
        return None
    terms = generate_standard_repn(expression, compute_values=False, quadratic=False)
    if not terms.is_linear() or any(type(c) not in (int, float) or abs(c) != 1 for c in terms.linear_coefs):
        return None
    units = {known.get(name_of.get(id(leaf), "")) or _from_pyomo(leaf) for leaf in terms.linear_vars} - {None}
    return units.pop() if len(units) == 1 else None
