"""What the meters read, what the model makes of them, and what that leaves of each limit."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from arteo.rto.controller import Controller
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.safety.check import Verdict
from arteo.rto.service.page.snapshot import Estimate
from arteo.rto.service.status import DISAGREES


class Margin(NamedTuple):
    """What is left of one end of a limit on the plant."""

    room: float = math.nan
    is_estimated: bool = False  # by the model, since no meter tells of it
    doubted: tuple[str, ...] = ()  # the meters behind it


class Meters:
    """At one look. `tagged` are the meters that the service reads, and `doubts` are its doubts."""

    def __init__(
        self,
        controller: Controller,
        values: Mapping[str, float],
        tagged: Collection[str],
        doubts: Mapping[str, str],
    ) -> None:
        self._controller, self._description = controller, controller.description
        self._values, self._tagged = values, tagged
        self._doubts = doubts
        self._contradicted = [name for name, doubt in doubts.items() if doubt == DISAGREES]

    def estimates(self, verdict: Verdict | None, sizes: Mapping[str, float]) -> dict[str, Estimate]:
        """Of each meter and parameter. The `verdict` is on the plant's present setpoints."""
        description, found = self._description, {}
        for i, name in enumerate(description.unknowns):
            mean, _, lower, upper = (float(part[i]) for part in verdict.band) if verdict else [math.nan] * 4
            parameter = description.parameters.get(name)
            size = (
                min(max(abs(parameter.low), abs(parameter.high)), 10 * (parameter.high - parameter.low))
                if parameter
                else sizes[name]
            )
            found[name] = Estimate(
                name,
                description.unit_of.get(name, ""),
                size or abs(mean),
                mean if parameter else self._values.get(name, math.nan),
                expected=mean,
                lower=lower,
                upper=upper,
                doubt=self._doubts.get(name, ""),
                set_aside=name in self._doubts,
            )
        return found

    def margins(self, point: np.ndarray, verdict: Verdict) -> list[Margin]:
        """One that has lost its meter has no room: the model's would pass for the plant's own."""
        description, state = self._description, self._controller.state
        readings = np.array([self._values.get(name, math.nan) for name in description.unknowns])
        seen = Observation(point, readings, None)
        measured = self._controller.learning.margins_as_measured(state.beliefs, seen, state.x)
        margins = []
        for end, limit in enumerate(description.limits):
            group = description.joint_ends.get(end)
            behind = group.tie.names if group and group.tie else tuple(limit.worse)
            is_told = not math.isnan(measured[end]) if group else all(name in self._values for name in behind)
            # A meter that the others contradict has no part in the value.
            doubted = tuple(
                name for name in behind if name in self._doubts and name not in self._contradicted
            )
            if is_told:
                margins.append(Margin(measured[end], doubted=doubted))
            elif any(name in self._tagged and name not in self._values for name in behind):
                margins.append(Margin())
            else:
                margins.append(
                    Margin(verdict.margins_at_mean[end] if group else measured[end], True, doubted)
                )
        return margins
