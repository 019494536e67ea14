"""All the calls in one copy of a problem, with memories that no other copy shares."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types, native_types

from arteo.rto.errors import UsageError
from arteo.rto.problem.declaration import Declaration, Use
from arteo.rto.problem.external.call import Call
from arteo.rto.problem.external.function import Failure, Function, Memory, described
from arteo.rto.problem.external.pyomo_function import from_pyomo
from arteo.rto.problem.external.rewriting import Rewriting
from arteo.solvers.calls import Output, output_of
from arteo.solvers.components import Expression
from arteo.solvers.pyomo_internals import function_of, is_function_id


class Externals:
    """False if there are none."""

    def __init__(self, calls: Sequence[Call] = ()) -> None:
        self.calls = tuple(calls)
        self.memories = {call.function.name: call.memory for call in calls}

    def __bool__(self) -> bool:
        return bool(self.calls)

    @property
    def count(self) -> int:
        """Of all the calls so far."""
        return sum(memory.calls for memory in self.memories.values())

    def failures(self) -> dict[str, Failure]:
        """By function, at the arguments that are loaded in the model."""
        found = {call: call.at(call.loaded_point()) for call in self.calls if call.is_needed()}
        return {call.function.name: own for call, own in found.items() if isinstance(own, Failure)}

    def last_failure(self) -> str:
        """As a sentence, if there has been one since the trigger began."""
        return next((call.last_failure for call in self.calls if call.last_failure), "")

    def forget_failures(self) -> None:
        for memory in self.memories.values():
            memory.failures.clear()
        for call in self.calls:
            call.last_failure = ""

    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """No call begins after the deadline."""
        for memory in self.memories.values():
            memory.deadline = deadline
        try:
            yield
        finally:
            for memory in self.memories.values():
                memory.deadline = math.inf

    def refuse_those_that_never_worked(self, *, only_mistakes: bool) -> None:
        for name, memory in self.memories.items():
            for point, failure in () if memory.results else memory.failures.items():
                if failure.is_mistake or not only_mistakes:
                    raise UsageError(f"{described(name, point)} {failure.what}")


def with_externals(own: Declaration, source: Declaration) -> tuple[Declaration, Externals]:
    """Changes the copy `own` of `source` so that its calls, Pyomo's among them, are those of the result."""
    adoption = _Adoption(own, source)
    rewrite = Rewriting(adoption.node_for)
    rewrite.model(own.model)
    changed = {}
    for field in fields(own):
        if field.name not in ("model", "symbols", "decisions", "inputs", "unknowns"):
            changed[field.name] = rewrite.within(getattr(own, field.name))
    always_needed = set(adoption.calls.values())

    unknowns: dict[str, Use] = {}
    switches = {**own.decisions, **own.inputs}
    for name, use in own.unknowns.items():
        adoption.used.clear()
        unknowns[name] = rewrite.within(use)
        for call in adoption.used:
            call.when += (switches[use.when],) if use.when else ()
        always_needed |= set() if use.when else adoption.used
    for call in always_needed:
        call.when = ()
    return replace(own, **changed, unknowns=unknowns), Externals(list(adoption.calls.values()))


class _Adoption:
    def __init__(self, own: Declaration, source: Declaration) -> None:
        self._source = source
        self._decisions = {id(variable) for variable in own.decisions.values()}
        self._memories: dict[str, Memory] = {}
        self._of_pyomo: dict[str, Function] = {}
        self.calls: dict[Hashable, Call] = {}
        self.used: set[Call] = set()

    def node_for(self, node: Expression, arguments: list[Expression]) -> Expression:
        if output := output_of(node):
            assert isinstance(output.callee, Call)
            return replace(output, callee=self._call(output.callee.function, arguments)).at(arguments)
        given = [argument for argument in arguments if not is_function_id(argument)]
        template = [_text_of(argument) for argument in given]
        numbers = [argument for argument, text in zip(given, template, strict=True) if text is None]
        if not numbers:
            return pyo.value(node)
        external = function_of(node)
        name = external.name + "".join(f"[{text}]" for text in template if text is not None)
        if name not in self._of_pyomo:  # the user's own, since copying may have spoilt a simulator
            original = self._source.model.find_component(external.name)
            self._of_pyomo[name] = from_pyomo(name, external if original is None else original, template)
        call = self._call(self._of_pyomo[name], numbers)
        return Output(call, 0, name, external.get_units()).at(numbers)

    def _call(self, function: Function, arguments: list[Expression]) -> Call:
        memory = self._memories.setdefault(function.name, Memory(function))
        if _identity(memory.function) != _identity(function) or len(arguments) != function.arity:
            raise UsageError(f"two different functions are named {function.name}")
        key = function.name, *map(_shape_of, arguments)
        if key not in self.calls:
            self.calls[key] = Call(memory, arguments, [id(each) in self._decisions for each in arguments])
        self.used.add(self.calls[key])
        return self.calls[key]


def _identity(function: Function) -> tuple:
    return function.run, function.arity, function.outputs, function.version


def _text_of(argument: object) -> Any:
    """None for a number."""
    if type(argument) in native_types:
        return None if type(argument) in native_numeric_types else argument
    return None if argument.is_numeric_type() else pyo.value(argument)  # type: ignore[attr-defined]


def _shape_of(argument: Expression) -> Any:
    """The same for two copies of one expression."""
    if type(argument) in native_types:
        return "number", argument
    if not argument.is_expression_type() or argument.is_named_expression_type():
        return id(argument)
    return type(argument), argument.getname(), *map(_shape_of, argument.args)
