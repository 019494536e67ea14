"""When to explore. A rule is any callable that takes a `Trigger` and returns the weight z."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from arteo.models.kernels import positive
from arteo.rto.decision import Decision
from arteo.rto.errors import UsageError
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.evaluation import Evaluator
from arteo.rto.problem.names import FrozenDict
from arteo.rto.problem.numbers import number
from arteo.rto.state import State
from arteo.solvers.components import Expression, Leaf, leaves, mutable_parameters

_UNCHANGED = 1e-9  # of a target
_MOST_REMEMBERED = 32  # a rule may build its expressions anew at each trigger


@dataclass(frozen=True)
class Trigger:
    """What a rule may look at. `observed` is the decisions, inputs and unknowns seen since `previous`."""

    step: int
    inputs: Mapping[str, float]
    previous: Decision | None
    observed: Mapping[str, float]
    _evaluate: Callable[[Expression, bool], float] = field(repr=False)
    time: float | None = None  # in hours if it was given as a datetime

    def value(self, expression: Expression) -> float:
        """An expression of this trigger's inputs and the present setpoints."""
        return self._evaluate(expression, False)

    def last_value(self, expression: Expression) -> float:
        """An expression of what was `observed`; NaN if a part of it was not."""
        return self._evaluate(expression, True) if self.observed else math.nan


@dataclass(frozen=True, eq=False)
class ExploreOnTarget:
    """The paper's rule: explore when `target` is unchanged, and the measured `output` met it last time."""

    target: Expression
    output: Expression
    tolerance: float
    weight: float

    def __post_init__(self) -> None:
        for name in ("tolerance", "weight"):
            object.__setattr__(self, name, positive(name, getattr(self, name), or_zero=True))

    def __call__(self, trigger: Trigger) -> float:
        last = trigger.last_value(self.target)
        met = abs(trigger.last_value(self.output) - last) <= self.tolerance
        is_on_target = met and math.isclose(trigger.value(self.target), last, rel_tol=_UNCHANGED)
        return self.weight if is_on_target else 0.0


class _Restated(NamedTuple):
    original: Expression  # kept alive, since its id is the key
    evaluate: Evaluator


class Explorer:
    """Asks a rule for z. The rule's expressions are restated in the controller's own copy of the problem."""

    def __init__(self, rule: Callable[[Trigger], float], algebra: Algebra) -> None:
        self._rule = rule
        self._algebra = algebra
        self._description = description = algebra.description
        self._originals = _leaves_of(description.source)  # kept alive, since their ids are the keys
        added = {id(variable) for variable in description.scenario_variables}
        copies = [leaf for leaf in _leaves_of(description) if id(leaf) not in added]
        self._copies = dict(zip(map(id, self._originals), copies, strict=True))
        self._restated: dict[int, _Restated] = {}
        if isinstance(rule, ExploreOnTarget):  # refuse another problem's now, not at the second trigger
            self._evaluator(rule.target - rule.output)

    def weight(self, state: State, point: np.ndarray, time: float | None) -> float:
        description = self._description
        now = Observation(point, np.full(len(description.unknowns), math.nan), time)
        loaded = None

        def value(expression: Expression, as_last_seen: bool) -> float:
            nonlocal loaded
            wanted = state.seen if as_last_seen and state.seen else now
            if wanted is not loaded:
                self._algebra.load(state.x, wanted.point)
                self._algebra.load_unknowns(wanted.values.tolist())
                loaded = wanted
            return self._evaluator(expression)()

        given = zip(description.inputs, point[len(description.decisions) :].tolist(), strict=True)
        inputs = FrozenDict(given, description.spellings.aliases)
        observed = description.spellings.aliased(self._by_name(state.seen))
        trigger = Trigger(state.step + 1, inputs, state.decision, observed, value, time)
        weight = number("the exploration weight", self._rule(trigger))
        if not weight >= 0:
            raise UsageError(f"the exploration weight must be zero or positive, not {weight}")
        return weight

    def _by_name(self, seen: Observation | None) -> dict[str, float]:
        if seen is None:
            return {}
        named = dict(zip(self._description.position, seen.point.tolist(), strict=True))
        values = zip(self._description.unknowns, seen.values.tolist(), strict=True)
        return named | {name: value for name, value in values if not math.isnan(value)}

    def _evaluator(self, expression: Expression) -> Evaluator:
        if id(expression) not in self._restated:
            self._refuse_foreign_leaves(expression)
            if len(self._restated) > _MOST_REMEMBERED:
                self._restated.clear()
            in_the_copy = replace_expressions(expression, dict(self._copies))
            self._restated[id(expression)] = _Restated(expression, Evaluator(in_the_copy))
        return self._restated[id(expression)].evaluate

    def _refuse_foreign_leaves(self, expression: Expression) -> None:
        for leaf in leaves(expression):
            own_parameter = not leaf.is_variable_type() and leaf.model() is self._description.source.model
            if id(leaf) not in self._copies and not own_parameter:
                raise UsageError(f"the exploration rule uses {leaf.name}, which is not in this problem")


def _leaves_of(declared: Declaration) -> list[Leaf]:
    models = declared.model, declared.symbols
    variables = [variable for model in models for variable in model.component_data_objects(pyo.Var)]
    return [*variables, *mutable_parameters(declared.model)]
