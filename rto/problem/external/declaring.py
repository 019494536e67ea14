"""`Problem.external`: checks what it is given, and makes the expressions that it returns."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.core.base.external import ExternalFunction

from arteo.rto.errors import UsageError, not_one_of
from arteo.rto.problem.arguments import check_expression, members
from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.external.call import Call
from arteo.rto.problem.external.function import Function, Memory
from arteo.rto.problem.external.pyomo_function import from_pyomo
from arteo.solvers.calls import Output
from arteo.solvers.components import Expression


class _Outputs(dict):
    def __missing__(self, key: str) -> Expression:
        raise not_one_of(key, self, "an output")


def expressions_of(
    declared: Declaration, name: str, run: Any, of: Any, outputs: Iterable[str] | None, version: object
) -> Expression | dict[str, Expression]:
    """They call the function when Pyomo evaluates them. Each controller gives them a memory of its own."""
    if not isinstance(name, str) or not name:
        raise UsageError(f"a function's name must be text, not {name!r}")
    if not (version is None or isinstance(version, str | int | float)):
        raise UsageError(f"the version of {name} must be text or a number, not {version!r}")
    arguments, names = _arguments(declared, name, of), _names(name, outputs)
    edition = "" if version is None else str(version)
    if not isinstance(run, ExternalFunction):
        function = Function(name, run, len(arguments), names, edition)
    elif names:
        raise UsageError(f"{name} is a Pyomo ExternalFunction, which has one output; leave out `outputs`")
    else:
        function = from_pyomo(name, run, [None] * len(arguments), edition)
    call = Call(Memory(function), arguments, [False] * len(arguments))
    if names is None:
        return Output(call, 0, name).at(arguments)
    return _Outputs({key: Output(call, i, f"{name}[{key}]").at(arguments) for i, key in enumerate(names)})


def _arguments(declared: Declaration, name: str, of: Any) -> list[Expression]:
    is_single = hasattr(of, "is_expression_type") or isinstance(of, str) or not hasattr(of, "__iter__")
    found = []
    for given in [of] if is_single else of:
        if hasattr(given, "is_indexed") and given.is_indexed():
            found += members(declared.model, given, f"`of` of {name}")
        else:
            check_expression(declared, given, f"`of` of {name}")
            found.append(given)
    if not found:
        raise UsageError(f"function {name} needs at least one argument in `of`")
    return found


def _names(name: str, outputs: Iterable[str] | None) -> tuple[str, ...] | None:
    if outputs is None:
        return None
    names = tuple(outputs) if isinstance(outputs, Iterable) and not isinstance(outputs, str) else ()
    if not names or not all(isinstance(each, str) for each in names) or len(set(names)) < len(names):
        raise UsageError(f"the outputs of {name} must be a list of different names, not {outputs!r}")
    return names
