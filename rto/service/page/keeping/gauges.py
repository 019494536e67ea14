"""The plant's present values beside the advice, worked out with the model."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from arteo.rto.controller import Controller
from arteo.rto.errors import listed
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.safety.check import Verdict
from arteo.rto.service.clock import PlantTime
from arteo.rto.service.page.keeping.limits import Limits
from arteo.rto.service.page.snapshot import Estimate, Input, Limit, Setpoint
from arteo.rto.service.reading.quality import Sample
from arteo.rto.service.settings import Tags
from arteo.rto.service.status import Status

logger = logging.getLogger(__name__)

Values = Mapping[str, float]
NO_SAFE_POINT = "no point is safe"


@dataclass(frozen=True)
class Poll:
    """How a poll has left things. `standing` is the sample's values, with each held loop where it stands."""

    status: Status
    closed_loop: bool
    control: str  # as in a snapshot
    sample: Sample
    standing: Values
    held: Mapping[str, str]
    set_aside: Mapping[str, str]


@dataclass(frozen=True)
class Advised:
    """A trigger's answer to the setpoints and inputs in `basis`. Unless it is safe, it has no `setpoints`."""

    basis: Values = field(default_factory=dict)
    setpoints: Values = field(default_factory=dict)
    why: Mapping[str, str] = field(default_factory=dict)
    applied: bool = False


class Written(NamedTuple):
    value: float = math.nan
    result: str = ""


def verdict_at(controller: Controller, values: Values, now: PlantTime) -> Verdict:
    description = controller.description
    setpoints, inputs = (
        {n: values[n] for n in names} for names in (description.decisions, description.inputs)
    )
    return controller.verdict(setpoints, inputs, now())


class Gauges:
    def __init__(self, controller: Controller, tags: Tags, now: PlantTime) -> None:
        self._controller, self._tags, self._now = controller, tags, now
        self._description = description = controller.description
        self._limits = Limits(controller)
        self._advised = Advised()
        seeds = controller.learning.seeds
        names = (*description.point_names, *description.unknowns)
        sizes = np.fmax.reduce(np.abs(np.hstack([seeds.points, seeds.values])), initial=0.0)
        self._sizes = dict(zip(names, sizes.tolist(), strict=True))

    def advise(self, advised: Advised) -> None:
        self._advised = advised
        values = {**advised.basis, **advised.setpoints}
        self._limits.advise(self._controller.state.point, (), None)  # which stands if the model fails
        if advised.setpoints:
            at_mean = verdict_at(self._controller, values, self._now).margins_at_mean
            self._limits.advise(self._point(values), at_mean, self._controller.state.decision)

    def setpoints(self, poll: Poll, written: Mapping[str, Written]) -> list[Setpoint]:
        advised, sample = self._advised, poll.sample
        found = []
        for name, variable in self._description.decisions.items():
            low, high = self._controller.bounds_of(name)
            clamps = sample.ranges.get(name, (low, high))
            read, last = sample.values.get(name, math.nan), written.get(name, Written())
            why = advised.why.get(name, "")
            if why and not advised.setpoints and not why.startswith(NO_SAFE_POINT):
                why = NO_SAFE_POINT  # the optimum was, but no value that can be written
            found.append(
                Setpoint(
                    name,
                    self._unit(name),
                    size=min(self._sizes[name] or high - low, 10 * (high - low)),
                    value=sample.actual.get(name, read),
                    whole=variable.is_integer(),
                    advised=advised.setpoints.get(name, math.nan),
                    written=last.value,
                    write_result=last.result,
                    read=read,
                    low=max(low, clamps[0]),
                    high=min(high, clamps[1]),
                    why=why,
                    held=poll.held.get(name, "") if sample.values else "",
                )
            )
        return found

    def inputs(self, poll: Poll) -> list[Input]:
        values, basis = poll.sample.values, self._advised.basis
        left = self._tags.moved(
            values, {n: basis[n] for n in self._description.inputs if n in basis and n in values}
        )
        return [
            Input(
                name,
                self._unit(name),
                self._sizes[name],
                values.get(name, math.nan),
                advised_for=basis[name] if name in left else math.nan,
            )
            for name in self._description.inputs
        ]

    def limits(self, poll: Poll) -> list[Limit]:
        """One with a bad measurement has no value: the model's would pass for the plant's own."""
        controller, description, values = self._controller, self._description, poll.standing
        if not self._has_a_point(values):
            return self._limits.at(None, ())
        readings = np.array([values.get(name, math.nan) for name in description.unknowns])
        seen = Observation(self._point(values), readings, None)
        try:
            margins = controller.learning.margins_as_measured(
                controller.state.beliefs, seen, controller.state.x
            )
        except (ValueError, ArithmeticError):  # such as an input outside its domain, which the state names
            return self._limits.at(None, ())
        are_read = [all(name in values for name in limit.worse) for limit in description.limits]
        limits = self._limits.at(seen.point, np.where(are_read, margins, math.nan).tolist())
        doubted = {
            end.name: listed(n for n in end.worse if n in poll.set_aside) for end in description.limits
        }
        return [replace(limit, doubted=doubted[limit.name]) for limit in limits]

    def meters(self, poll: Poll) -> list[Estimate]:
        description, values = self._description, poll.standing
        lower = upper = [math.nan] * len(description.unknowns)
        try:
            if self._has_a_point(values):
                band = verdict_at(self._controller, values, self._now).band
                lower, upper = band.lower.tolist(), band.upper.tolist()
        except (ValueError, ArithmeticError) as error:
            logger.debug("the page shows no bands: %s", error)
        return [
            Estimate(
                name,
                self._unit(name),
                self._sizes[name],
                values.get(name, math.nan),
                lower=lower[i],
                upper=upper[i],
                doubt=poll.set_aside.get(name, ""),
                set_aside=name in poll.set_aside,
            )
            for i, name in enumerate(description.unknowns)
        ]

    def _unit(self, name: str) -> str:
        return self._description.unit_of.get(name, "")

    def _has_a_point(self, values: Values) -> bool:
        return all(name in values for name in self._description.point_names)

    def _point(self, values: Values) -> np.ndarray:
        return np.array([values[name] for name in self._description.point_names])
