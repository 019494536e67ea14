"""When to explore. A rule is any callable that takes a `Trigger` and returns the weight z."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from arteo.models.kernels import positive
from arteo.rto.decision import Decision, FrozenDict
from arteo.rto.layout import Layout
from arteo.rto.names import UsageError, number
from arteo.rto.optimization.check import Check
from arteo.rto.optimization.evaluation import Evaluator
from arteo.rto.problem import Problem
from arteo.rto.state import State
from arteo.solvers.program import leaves, mutable_parameters


@dataclass(frozen=True)
class Trigger:
    """What a rule may look at. `observed` is the decisions, inputs and unknowns seen since `previous`."""

    step: int
    inputs: Mapping[str, float]
    previous: Decision | None
    observed: Mapping[str, float]
    _evaluate: Callable[[Any, bool], float] = field(repr=False)
    time: float | None = None  # in hours if it was given as a datetime

    def value(self, expression: Any) -> float:
        """An expression of this trigger's inputs and the present setpoints."""
        return self._evaluate(expression, False)

    def last_value(self, expression: Any) -> float:
        """An expression of what was `observed`; NaN if a part of it was not."""
        return self._evaluate(expression, True) if self.observed else math.nan


@dataclass(frozen=True, eq=False)
class ExploreOnTarget:
    """The paper's rule: explore when `target` is unchanged, and the measured `output` met it last time."""

    target: Any
    output: Any
    tolerance: float
    weight: float

    def __post_init__(self) -> None:
        for name in ("tolerance", "weight"):
            object.__setattr__(self, name, positive(name, getattr(self, name), or_zero=True))

    def __call__(self, trigger: Trigger) -> float:
        last = trigger.last_value(self.target)
        met = abs(trigger.last_value(self.output) - last) <= self.tolerance
        return self.weight if met and math.isclose(trigger.value(self.target), last, rel_tol=1e-9) else 0.0


class Explorer:
    """Asks a rule for z. The rule's expressions are restated in the controller's own copy of the problem."""

    def __init__(
        self, rule: Callable[[Trigger], float], problem: Problem, layout: Layout, check: Check
    ) -> None:
        self._rule, self._layout, self._check, self._model = rule, layout, check, problem.model
        self._originals = _components(problem)  # kept alive, since their ids are the keys
        self._copies = dict(zip(map(id, self._originals), _components(layout.problem), strict=True))
        self._cache: dict[int, tuple[Any, Any]] = {}
        if isinstance(rule, ExploreOnTarget):  # refuse another problem's now, not at the second trigger
            self._restated(rule.target - rule.output)

    def weight(self, state: State, point: np.ndarray, time: float | None) -> float:
        layout, check, seen, observed = self._layout, self._check, state.seen, {}
        if seen is not None:
            pairs = zip(layout.unknown_position, seen.values.tolist(), strict=True)
            observed = dict(zip(layout.point_names, seen.point.tolist(), strict=True))
            observed |= {name: value for name, value in pairs if not math.isnan(value)}
        loaded: list[bool] = []

        def value(expression: Any, last: bool) -> float:
            if loaded != [last]:
                check.load(state.x, seen.point if last and seen else point)
                check.load_unknowns(
                    seen.values.tolist() if last and seen else [math.nan] * len(layout.unknowns)
                )
                loaded[:] = [last]
            return self._restated(expression)()

        inputs = FrozenDict(zip(layout.inputs, point[len(layout.decisions) :].tolist(), strict=True))
        trigger = Trigger(state.step + 1, inputs, state.decision, observed, value, time)
        weight = number("the exploration weight", self._rule(trigger))
        if not weight >= 0:
            raise UsageError(f"the exploration weight must be zero or positive, not {weight}")
        return weight

    def _restated(self, expression: Any) -> Evaluator:
        if id(expression) not in self._cache:
            for leaf in leaves(expression):
                if id(leaf) not in self._copies and (
                    leaf.is_variable_type() or leaf.model() is not self._model
                ):
                    raise UsageError(f"the exploration rule uses {leaf.name}, which is not in this problem")
            if len(self._cache) > 32:  # a rule may build its expressions anew at each trigger
                self._cache.clear()
            self._cache[id(expression)] = (
                expression,
                Evaluator(replace_expressions(expression, dict(self._copies))),
            )
        return self._cache[id(expression)][1]


def _components(problem: Problem) -> list[Any]:
    models = (problem._model, problem._symbols)
    return [*(v for m in models for v in m.component_data_objects(pyo.Var)), *mutable_parameters(models[0])]
