"""The decisions' bounds at the inputs that were just read."""

from __future__ import annotations

import math
from collections.abc import Mapping

import pyomo.environ as pyo
from pyomo.core.expr import replace_expressions

from arteo.rto.controller import Controller
from arteo.rto.errors import UsageError
from arteo.rto.service.reading.loops import Loops
from arteo.rto.service.settings import Tags

Values = Mapping[str, float]

# Shares of the distance that a setpoint has kept from a bound. Within one of these it is meant to be at it.
_NEARLY_AT = (1e-3, 1e-6)
_SOLVERS_REACH = 1e-7  # and so it is within this, wherever it has been


class Bounds:
    def __init__(self, controller: Controller, tags: Tags, loops: Loops) -> None:
        self._tags, self._loops = tags, loops
        self._description = description = controller.description
        # Each setpoint as last seen within its bounds. A bound may have passed one while no service ran.
        last = dict(zip(description.point_names, controller.state.point.tolist(), strict=True))
        self._inside = {name: last[name] for name in tags.decisions if self.nearest(name, last) == last[name]}
        seeds = dict(zip(description.point_names, controller.learning.seeds.points.T.tolist(), strict=True))
        self._travel = {name: (min(seeds[name]), max(seeds[name])) for name in tags.decisions}

    def of(self, name: str, values: Values) -> tuple[float, float]:
        variable = self._description.decisions[name]
        if all(isinstance(end, int | float) for end in (variable.lower, variable.upper)):
            return float(variable.lower), float(variable.upper)  # as most are, and it is asked at every poll
        inputs = {id(item): values[key] for key, item in self._description.inputs.items()}
        try:
            low, high = (
                pyo.value(replace_expressions(end, inputs)) for end in (variable.lower, variable.upper)
            )
            return float(low), float(high)
        except (ArithmeticError, ValueError, TypeError):
            raise UsageError(f"the bounds of {name} have no value at these inputs") from None

    def nearest(self, name: str, values: Values) -> float:
        low, high = self.of(name, values)
        return min(max(values[name], low), high)

    def outside(self, values: Values) -> list[str]:
        """A line for each decision that was set outside its bounds, rather than passed by one."""
        tags = self._tags
        lines: list[str] = []
        if not all(name in values for name in (*tags.decisions, *tags.inputs)):
            return lines
        standing = self._loops.standing(values)
        for name, tag in tags.decisions.items():
            low, high = self.of(name, values)
            value, slack = values[name], self._loops.slack(name)
            if not tag.differs(value, min(max(value, low), high)):
                self._inside[name] = value
                self._travel[name] = min(value, *self._travel[name]), max(value, *self._travel[name])
            elif tag.differs(value, self._inside.get(name, math.nan)):
                self._inside.pop(name, None)
                lines.append(f"the setpoint of {name} is {value:g}, outside its bounds {low:g} to {high:g}")
            if slack and not low - slack <= standing[name] <= high + slack:
                lines.append(f"{name} stands at {standing[name]:g}, outside its bounds {low:g} to {high:g}")
        return lines

    def reached(self, target: Values, ends: Mapping[str, tuple[float, float]]) -> list[dict[str, float]]:
        """The setpoints that are all but at one of their `ends`, put there; the boldest choice first.

        IPOPT never quite reaches a bound. Nearness goes by the plant's own travel, since the far bound
        may be only a large number.
        """
        choices: list[dict[str, float]] = [{} for _ in _NEARLY_AT]
        for name, pair in ends.items():
            end = min(pair, key=lambda end: abs(end - target[name]))
            travel = min(max(abs(value - end) for value in self._travel[name]), pair[1] - pair[0])
            for choice, share in zip(choices, _NEARLY_AT, strict=True):
                if abs(target[name] - end) <= max(share * travel, _SOLVERS_REACH):
                    choice[name] = end
        return [choice for choice in choices if choice]
