"""The plant's present values beside the advice, worked out with the model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arteo.rto.controller import Controller
from arteo.rto.decision import FAILS_LATER
from arteo.rto.errors import UsageError
from arteo.rto.safety.check import Verdict
from arteo.rto.service.clock import PlantTime
from arteo.rto.service.page.keeping.limits import Limits
from arteo.rto.service.page.keeping.meters import Meters
from arteo.rto.service.page.snapshot import Estimate, Input, Limit, Setpoint
from arteo.rto.service.reading.quality import Sample
from arteo.rto.service.settings import Tags
from arteo.rto.service.status import Status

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


class Readings(NamedTuple):
    limits: list[Limit]
    meters: list[Estimate]
    parameters: list[Estimate]


def verdict_at(controller: Controller, values: Values, now: PlantTime) -> Verdict:
    description = controller.description
    setpoints, inputs = ({n: values[n] for n in names} for names in (description.applied, description.inputs))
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
        for name in self._description.applied:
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
                    whole=self._description.decisions[name].is_integer(),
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
            if name in self._description.horizon.present_inputs
        ]

    def notes(self, poll: Poll) -> list[str]:
        """Of a forecast that falls short, and of a plan that does."""
        decision = self._controller.state.decision if self._advised.setpoints else None
        if decision and decision.reason.startswith(FAILS_LATER):
            return [*poll.sample.notes, decision.reason]
        return list(poll.sample.notes)

    def readings(self, poll: Poll) -> Readings:
        description, values = self._description, poll.standing
        meters = Meters(self._controller, values, self._tags.continuous, poll.set_aside)
        point, verdict, margins = None, None, []
        if all(name in values for name in description.given_names):
            with suppress(UsageError):  # such as an input outside its domain, which the state names
                verdict = verdict_at(self._controller, values, self._now)
                point = self._point(values)
                margins = meters.margins(point, verdict)
        estimates = meters.estimates(verdict, self._sizes)
        return Readings(
            self._limits.at(point, margins),
            meters=[estimates[name] for name in description.measured],
            parameters=[estimates[name] for name in description.parameters],
        )

    def _unit(self, name: str) -> str:
        return self._description.unit_of.get(name, "")

    def _point(self, values: Values) -> np.ndarray:
        """With the last plan, if there is one."""
        last = zip(self._description.point_names, self._controller.state.point.tolist(), strict=True)
        return np.array([values.get(name, planned) for name, planned in last])
