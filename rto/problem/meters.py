"""Checks on a meter as it is declared."""

from __future__ import annotations

from arteo.rto.errors import UsageError
from arteo.rto.problem.arguments import check_expression
from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.numbers import number
from arteo.solvers.components import Expression, leaves


def check_meter(declared: Declaration, name: str, expression: Expression, noise: object) -> None:
    check_expression(declared, expression, f"meter {name}")
    if not number(f"the noise of {name}", noise) > 0:
        raise UsageError(f"the noise of {name} must be a positive standard deviation, not {noise!r}")
    if any(symbol.parent_component() is declared.symbols.std for symbol in declared.symbols_in(expression)):
        raise UsageError(f"meter {name} holds a standard deviation, which no instrument reads")
    if declared.looks_back(expression):
        raise UsageError(f"meter {name} must not depend on a previous setpoint")
    if all(id(leaf) in declared.point_name_of for leaf in leaves(expression)):
        raise nothing_unknown(name)


def nothing_unknown(meter: str) -> UsageError:
    return UsageError(
        f"meter {meter} has nothing unknown in it, so its readings could teach nothing; it needs an unknown, "
        "a parameter, or a state that depends on one. A measured value that the model takes is an input"
    )
