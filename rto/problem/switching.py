"""Rules on when units may start and stop, as a user states them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

from pyomo.core.base.var import VarData

from arteo.rto.errors import UsageError
from arteo.rto.problem.names import name_among
from arteo.rto.problem.numbers import number
from arteo.solvers.components import Expression, Leaf, domain_bounds, leaves


@dataclass(frozen=True, eq=False)
class Switching:
    """Rules on the binary decisions `switches`. Where several name one decision, all of them hold."""

    switches: tuple[str, ...]
    min_run: float
    min_rest: float
    available: Mapping[str, Expression]  # by switch: of the inputs, and true or 1 while the unit may run
    max_switches: float  # among these, in one trigger


def is_binary(variable: VarData) -> bool:
    """Whatever the inputs are."""
    if variable.is_binary():
        return True
    ends = (variable.lower, variable.upper)
    return (
        variable.is_integer() and not any(map(leaves, ends)) and variable.bounds in ((0, 1), (0, 0), (1, 1))
    )


def switch_name(when: Leaf, decisions: Mapping[str, VarData], inputs: Mapping[str, Leaf], what: str) -> str:
    """The name of the binary decision, or of the input, that says whether an unknown's unit runs."""
    if (name := name_among(decisions, when)) and is_binary(when):
        return name
    if name := name_among(inputs, when):
        low, high = domain_bounds(when)
        if (low is None or low <= 0) and (high is None or high >= 1):
            return name
    raise UsageError(f"{what} must be a binary decision, or an input that is 0 or 1, and {when.name} is not")


def checked_rules(
    switches: Sequence[VarData],
    decisions: Mapping[str, VarData],
    inputs: Mapping[str, Leaf],
    *,
    min_run: object,
    min_rest: object,
    available: Expression | None,
    max_switches: object,
) -> Switching:
    if not switches:
        raise UsageError("switching needs at least one binary decision")
    named = {}
    for switch in switches:
        if not ((name := name_among(decisions, switch)) and is_binary(switch)):
            raise UsageError(f"switching takes binary decisions, and {switch.name} is not one")
        named[name] = switch
    if max_switches is not None and not (isinstance(max_switches, Integral) and int(max_switches) >= 0):
        raise UsageError(f"max_switches must be a whole number, zero or more, not {max_switches!r}")
    conditions = {} if available is None else {n: _condition(available, s, inputs) for n, s in named.items()}
    return Switching(
        switches=tuple(named),
        min_run=_duration("min_run", min_run),
        min_rest=_duration("min_rest", min_rest),
        available=conditions,
        max_switches=math.inf if max_switches is None else int(max_switches),
    )


def _duration(name: str, given: object) -> float:
    duration = number(name, given)
    if not duration >= 0:
        raise UsageError(f"{name} must be zero or positive, not {given!r}")
    return duration


def _condition(available: Expression, switch: VarData, inputs: Mapping[str, Leaf]) -> Expression:
    """One condition serves all switches. An indexed one goes by their index."""
    if isinstance(available, Mapping) or (hasattr(available, "is_indexed") and available.is_indexed()):
        try:
            available = available[switch.index()]
        except KeyError:
            raise UsageError(f"available has no entry {switch.index()!r}, for {switch.name}") from None
    used = leaves(available) if hasattr(available, "is_expression_type") else []
    is_input = [name_among(inputs, leaf) is not None for leaf in used]
    moves = any(leaf.is_variable_type() and not known for leaf, known in zip(used, is_input, strict=True))
    if moves or not any(is_input):
        raise UsageError(f"available of {switch.name} must be an input, or an expression of inputs alone")
    return available
