"""Keeps a change that gives more room out of the model until someone accepts it.

From the data alone, a sensor that has failed low is a better plant.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import pandas as pd

from arteo.rto.controller import Controller
from arteo.rto.journal.audit import AuditTrail
from arteo.rto.learning.observation import Observation, observation_of
from arteo.rto.learning.residuals import Residuals
from arteo.rto.learning.tracked import TrackedLearner
from arteo.rto.learning.tracking.tracker import Tracker
from arteo.rto.learning.watch import NOISE_WIDTH
from arteo.rto.problem.cautions import quiet
from arteo.rto.problem.declaration import EITHER
from arteo.rto.problem.times import Dated

Values = Mapping[str, float]
_LIKELY_WIDTH = 4.0  # standard deviations of the curve, within which a reading draws no doubt
_A_MOMENT = 1e-9  # hours


@dataclass(frozen=True)
class Doubt:
    """A measurement that would give more room. It is `confirmed` once another has come like it."""

    reads: float
    expected: float
    confirmed: bool


class Changes:
    """`doubts` names the unknowns whose measurements are left out."""

    def __init__(self, controller: Controller, audit: AuditTrail, accept_all: bool) -> None:
        self._controller = controller
        self._audit = audit
        self._accept_all = accept_all
        self._accepted: set[str] = set()
        known = controller.description.unknowns
        stored = {} if accept_all else audit.settings("doubt")
        self.doubts = {name: Doubt(**doubt) for name, doubt in stored.items() if name in known}

    @property
    def pending(self) -> list[str]:
        """A line for each unknown that waits for an operator."""
        return [
            f"{name} reads {doubt.reads:.4g} where {doubt.expected:.4g} is expected"
            for name, doubt in self.doubts.items()
            if doubt.confirmed
        ]

    def accept(self) -> None:
        self._accepted |= {name for name, doubt in self.doubts.items() if doubt.confirmed}
        self._declare({name: doubt for name, doubt in self.doubts.items() if not doubt.confirmed})

    def withheld(self, values: Values, time: float) -> set[str]:
        """The unknowns that would have the controller relearn, toward more room."""
        if self._accept_all:
            return set()
        flags = self._flags(values, time)
        for name in self.doubts.keys() & flags.keys():
            if tracker := self._tracker(name):
                # As if no time had passed, or a long wait would let any reading pass for a disturbance.
                last = tracker.sites[self._controller.description.place_of(name).site].anchor.clock.last
                flags[name] = self._flags(values, Dated(last.time + _A_MOMENT) if last.dated else time)[name]
        self._accepted = {name for name in self._accepted if flags.get(name, "unmeasured")}
        judged = {name: self._judged(name, flags[name], values) for name in flags.keys() - self._accepted}
        self._declare({name: doubt for name, doubt in (self.doubts | judged).items() if doubt})
        return set(self.doubts)

    def _judged(self, name: str, flag: str, values: Values) -> Doubt | None:
        earlier, value = self.doubts.get(name), values[name]
        if not flag:
            stuck = earlier and self._is_stuck(name, earlier, value)
            return replace(earlier, confirmed=True) if earlier and stuck else None
        expected = self._controller.predict(name, pd.DataFrame([values]))["mean"].item()
        # A breach counts at once, unless it can only be another unknown's doing.
        is_a_breach = flag == "breach" and self._gives_room(name, expected - value)
        if is_a_breach or not self._gives_room(name, value - expected):
            return None
        if earlier:
            return replace(earlier, confirmed=True)
        if flag == "unlikely" or self._tracker(name):  # once learned, it would make the next look right
            return Doubt(value, expected, confirmed=False)
        # A first surprise only widens a fixed curve's band, toward both the old and the new.
        return None if flag == "surprise" else Doubt(value, expected, confirmed=True)

    def _is_stuck(self, name: str, doubt: Doubt, value: float) -> bool:
        """A dead sensor is not mended by the plant's coming down to what it reads."""
        noise = self._controller.description.unknowns[name].prior.noise
        return abs(value - doubt.reads) < min(NOISE_WIDTH * noise, abs(doubt.expected - doubt.reads) / 2)

    def _tracker(self, name: str) -> Tracker | None:
        learner = self._controller.state.learners[self._controller.description.place_of(name).process]
        return learner.posterior if isinstance(learner, TrackedLearner) else None

    def _flags(self, values: Values, time: float) -> dict[str, str]:
        """What the watch would find, or else "unlikely", by measured unknown. Nothing is kept."""
        controller, state = self._controller, self._controller.state
        seen = observation_of(controller.description, values, state.point, time)
        with quiet("arteo.rto.learning"):
            learned = state.learn(controller.learning, seen)
        unlikely = set() if learned.residuals is None else self._unlikely(seen, learned.residuals)
        pairs = zip(controller.description.unknowns, learned.flags, strict=True)
        return {name: flag or "unlikely" * (name in unlikely) for name, flag in pairs if name in values}

    def _unlikely(self, seen: Observation, residuals: Residuals) -> set[str]:
        """On new ground, the guaranteed band is wide enough to hide a failed sensor. This one is narrower."""
        description, state = self._controller.description, self._controller.state
        names, found = list(description.unknowns), set()
        for process, learner in zip(description.processes, state.learners, strict=True):
            measured = residuals.measured(process, 0, seen.moment(state.step))
            if learner.stated.drift or not len(measured.values):  # a declared drift may use all of its band
                continue
            _, misses = learner.confronted(measured, state.moment)
            share = _LIKELY_WIDTH / max(learner.stated_beta, _LIKELY_WIDTH)
            for i, miss in zip(process.unknowns[measured.sites].tolist(), misses, strict=True):
                if abs(miss.residual) > math.hypot(share * miss.half_width, NOISE_WIDTH * miss.noise):
                    found.add(names[i])
        return found

    def _gives_room(self, name: str, change: float) -> bool:
        """Whether it may. Behind equations, either bound can be the worse."""
        sides = [limit.worse[name] for limit in self._controller.description.limits if name in limit.worse]
        return any(side == EITHER or side * change < 0 for side in sides)

    def _declare(self, doubts: dict[str, Doubt]) -> None:
        self.doubts = dict(sorted(doubts.items()))
        self._audit.update("doubt", {name: asdict(doubt) for name, doubt in self.doubts.items()})
