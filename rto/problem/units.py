"""A problem's integer decisions, and the loads that belong to each on/off switch.

A load is a continuous decision that one switch governs: a constraint such as `load <= 900 * on` holds it at
zero while the unit is off, or it serves that unit alone.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.problem.switching import is_binary
from arteo.solvers.components import Expression, Row, leaves


@dataclass(frozen=True, eq=False)
class Link:
    """A row that says `load <= end * on`, or with `is_upper` false, `load >= end * on`."""

    row: int
    end: Expression
    is_upper: bool


@dataclass(frozen=True, eq=False)
class Load:
    """`position` and `switch` are places in a point."""

    position: int
    switch: int
    links: tuple[Link, ...]
    zero_when_off: bool  # the links leave it no other value
    is_private: bool  # no unknown that counts while the unit is off has it as an argument
    lowest: float  # while the unit runs, at the model's own values of the inputs
    highest: float

    @property
    def is_scaled(self) -> bool:
        """Whether the relaxation may write it as `on` times the load while running."""
        return self.zero_when_off and self.is_private


@dataclass(frozen=True, eq=False)
class Units:
    integers: np.ndarray  # the positions of the integer decisions in a point
    is_binary: np.ndarray  # for each of those
    loads: tuple[Load, ...]
    switched: np.ndarray  # the unknowns that have a `when`
    switches: np.ndarray  # for each of those, the position of its `when` in a point

    def off(self, points: np.ndarray) -> np.ndarray:
        """For each of the `switched` unknowns, whether its unit is off at a point, or at each of several."""
        return points[..., self.switches] == 0


def units_of(declared: Declaration, rows: Sequence[Row]) -> Units:
    position = {name: i for i, name in enumerate((*declared.decisions, *declared.inputs))}
    integers = {name: variable for name, variable in declared.decisions.items() if variable.is_integer()}
    whens = {i: position[u.when] for i, u in enumerate(declared.unknowns.values()) if u.when}
    return Units(
        integers=np.array([position[name] for name in integers], dtype=int),
        is_binary=np.array([is_binary(variable) for variable in integers.values()], dtype=bool),
        loads=tuple(_loads(declared, rows, position)) if integers or whens else (),
        switched=np.array(list(whens), dtype=int),
        switches=np.array(list(whens.values()), dtype=int),
    )


def _loads(declared: Declaration, rows: Sequence[Row], position: dict[str, int]) -> list[Load]:
    shared_rows = _rows_of_pairs(declared, rows)
    loads = []
    for name, variable in declared.decisions.items():
        whens = {unknown.when for unknown in declared.unknowns.values() if name in unknown.of}
        governors = set(shared_rows[name]) or whens
        if variable.is_integer() or len(governors) != 1 or (switch := next(iter(governors))) is None:
            continue
        found = (_link(declared, i, rows[i], variable) for i in shared_rows[name].get(switch, ()))
        links = tuple(link for link in found if link)
        lows = [variable.lower, *(link.end for link in links if not link.is_upper)]
        highs = [variable.upper, *(link.end for link in links if link.is_upper)]
        floor_is_zero = len(lows) > 1 or (pyo.is_constant(variable.lower) and variable.lb == 0)
        zero_when_off, is_private = (
            len(highs) > 1 and floor_is_zero and _may_be_zero(variable),
            whens <= {switch},
        )
        if zero_when_off or (is_private and (links or whens)):  # else it serves the rest of the plant too
            lowest = max((low for low in map(evaluate, lows) if not math.isnan(low)), default=0.0)
            highest = min((high for high in map(evaluate, highs) if high > 0), default=0.0)
            loads.append(
                Load(position[name], position[switch], links, zero_when_off, is_private, lowest, highest)
            )
    return loads


def _may_be_zero(variable: VarData) -> bool:
    return pyo.is_constant(variable.lower) and pyo.value(variable.lower) <= 0


def _rows_of_pairs(declared: Declaration, rows: Sequence[Row]) -> dict[str, dict[str, list[int]]]:
    """By continuous decision and then by binary one, the rows in which only those two can move."""
    names = {id(variable): name for name, variable in declared.decisions.items()}
    found: dict[str, dict[str, list[int]]] = defaultdict(dict)
    for i, row in enumerate(rows):
        free = list(identify_variables(row.expression, include_fixed=False))
        if len(free) == 2 and all(id(variable) in names for variable in free):
            load, switch = sorted(free, key=is_binary)
            if is_binary(switch) and load.is_continuous():
                found[names[id(load)]].setdefault(names[id(switch)], []).append(i)
    return found


def _link(declared: Declaration, index: int, row: Row, load: VarData) -> Link | None:
    """None unless the row is a × load + b × on ≤ 0, with an `a` that no trigger changes."""
    terms = generate_standard_repn(row.expression, compute_values=False, quadratic=False)
    if row.equality or not terms.is_linear() or len(terms.linear_vars) != 2:
        return None
    slope, reach = terms.linear_coefs if terms.linear_vars[0] is load else terms.linear_coefs[::-1]
    inputs = {id(item) for item in declared.inputs.values()}
    changes = any(id(leaf) in inputs for part in (slope, terms.constant) for leaf in leaves(part))
    looks_back = any(leaf.model() is declared.symbols for leaf in leaves(row.expression))
    if changes or looks_back or evaluate(terms.constant) != 0 or not abs(evaluate(slope)) > 0:
        return None
    return Link(index, -reach / slope, is_upper=evaluate(slope) > 0)
