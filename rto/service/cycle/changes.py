"""Keeps a change that gives more room out of the model until someone accepts it.

From the data alone, a sensor that has failed low is a better plant.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import pandas as pd

from arteo.rto.controller import Controller
from arteo.rto.journal.audit import AuditTrail
from arteo.rto.learning.belief.assessment import NOISE_WIDTH
from arteo.rto.learning.belief.tracker import Tracker
from arteo.rto.learning.readings.observation import observation_of
from arteo.rto.problem.declaration import EITHER
from arteo.rto.problem.times import Dated

Values = Mapping[str, float]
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
        belief = self._controller.state.beliefs[self._controller.description.place_of(name).group]
        return belief.estimator if isinstance(belief.estimator, Tracker) else None

    def _flags(self, values: Values, time: float) -> dict[str, str]:
        """What the watch would find, or else "unlikely", by measured unknown. Nothing is kept."""
        controller, state = self._controller, self._controller.state
        seen = observation_of(controller.description, values, state.point, time)
        flags = {name: "" for name in controller.description.unknowns if name in values}
        for name, finding in state.learn(controller.learning, seen).findings.items():
            flags[name] = finding.flag or ("unlikely" if finding.assessment.is_unlikely else "")
        return flags

    def _gives_room(self, name: str, change: float) -> bool:
        """Whether it may. Behind equations, either bound can be the worse."""
        sides = [limit.worse[name] for limit in self._controller.description.limits if name in limit.worse]
        return any(side == EITHER or side * change < 0 for side in sides)

    def _declare(self, doubts: dict[str, Doubt]) -> None:
        self.doubts = dict(sorted(doubts.items()))
        self._audit.update("doubt", {name: asdict(doubt) for name, doubt in self.doubts.items()})
