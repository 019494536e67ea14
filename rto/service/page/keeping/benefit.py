"""How much better the plant runs than it would at the baseline.

Both sides are judged by the same learned model, so that noise is not taken for a gain. That model has
chosen the setpoints, and so flatters them. Each stretch is therefore judged again once more is known.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from arteo.rto.controller import Controller
from arteo.rto.service.clock import PlantTime
from arteo.rto.service.page.account import Sums
from arteo.rto.service.page.keeping.baseline import Baseline, Pair
from arteo.rto.service.page.keeping.books import Books
from arteo.rto.service.page.keeping.error import objective_std
from arteo.rto.service.page.keeping.gauges import Advised, Poll, verdict_at
from arteo.rto.service.page.keeping.pace import Pace
from arteo.rto.service.page.snapshot import CONTROLLING
from arteo.rto.service.settings import Tags

Values = Mapping[str, float]
_LATER = 30  # steady samples until a stretch is judged for the last time; one, if the plant drifts
_MOST_STRETCHES = 1000  # that wait for it


@dataclass
class _Stretch:
    """A time at one point. `rate` is for each second, and is empty if the baseline would not have served."""

    pair: Pair
    rate: Sums
    due: int  # the count of samples at which it is judged again
    seconds: dict[str, float] = field(default_factory=dict)  # by day


class Benefit:
    def __init__(
        self, controller: Controller, tags: Tags, books: Books, clock: Callable[[], float], now: PlantTime
    ) -> None:
        self._controller, self._tags, self._books, self._now = controller, tags, books, now
        self._baseline = Baseline(controller, books.account)
        self._later = 1 if controller.description.drifts else _LATER
        self._following, self._restating = Pace(clock), Pace(clock)
        self._applied = Advised()
        self._rated_at: Values | None = None  # the inputs; None until the last news has been rated
        self._present: _Stretch | None = None
        self._stretches = deque[_Stretch](maxlen=_MOST_STRETCHES)
        self._samples = 0
        self._resume(controller.audit.digest("stretches"))

    def waiting(self) -> dict[str, Any]:
        """The stretches that are yet to be judged again, as a part of the digest for the next start."""
        waiting = [[*s.pair, vars(s.rate), s.due - self._samples, s.seconds] for s in self._stretches]
        return {"account": self._books.account.number, "all": waiting}

    def _resume(self, stored: Mapping[str, Any]) -> None:
        """They are taken out of the journal first, so that a crash cannot have one amended twice."""
        names = set(self._controller.description.point_names)
        if (
            stored
            and self._controller.audit.show(stretches={})
            and stored["account"] == self._books.account.number
        ):
            for run, baseline, rate, due, seconds in stored["all"]:
                if run.keys() == names:
                    self._stretches.append(_Stretch(Pair(run, baseline), Sums.of(rate), due, seconds))

    def learned(self) -> None:
        self._samples += 1
        self._rated_at = None

    def applied(self, advised: Advised) -> None:
        account = self._books.account
        account.baseline = account.baseline or {name: advised.basis[name] for name in account.decisions}
        self._applied, self._rated_at, self._present = advised, None, None

    def counts(self, poll: Poll) -> bool:
        """Whether the plant is at the service's setpoints. Just after a spell in manual it is not."""
        setpoints = self._applied.setpoints
        return (
            poll.control == CONTROLLING and bool(setpoints) and not self._tags.moved(poll.standing, setpoints)
        )

    def gain(self, poll: Poll) -> float:
        rate = self._present.rate if self._present and self.counts(poll) else Sums()
        return rate.gain if rate.compared else math.nan

    def book(self, poll: Poll, seconds: Mapping[str, float]) -> None:
        """The time that has passed since this poll, by day."""
        if (stretch := self._present) and self.counts(poll):
            self._books.add(stretch.rate, seconds)
            stretch.seconds |= {day: stretch.seconds.get(day, 0.0) + more for day, more in seconds.items()}

    def renew(self, poll: Poll) -> None:
        self._restate()
        if not self.counts(poll) or not all(name in poll.standing for name in self._tags.inputs):
            return
        if self._rated_at is None or (
            self._following.is_due and self._tags.moved(poll.standing, self._rated_at)
        ):
            self._present, self._rated_at = None, {name: poll.standing[name] for name in self._tags.inputs}
            with self._following.working():
                if pair := self._baseline.beside(self._applied, poll.standing):
                    self._present = _Stretch(pair, self._rate(pair), self._samples + self._later)
                    self._stretches.append(self._present)

    def _restate(self) -> None:
        if not (self._stretches and self._stretches[0].due <= self._samples and self._restating.is_due):
            return
        stretch = self._stretches.popleft()
        with self._restating.working():
            change = Sums()
            rate = self._rate(stretch.pair)
            change.add(rate)
            change.add(stretch.rate, times=-1)
            self._books.add(change, stretch.seconds)
            stretch.rate = rate

    def _rate(self, pair: Pair) -> Sums:
        as_run, as_found = (verdict_at(self._controller, values, self._now) for values in pair)
        gain = self._controller.description.sense * (as_found.objective - as_run.objective)
        if not (as_run.admissible and as_found.admissible and math.isfinite(gain)):
            return Sums()  # a demand that is not met is no saving
        if gain < 0 and not all(margin >= 0 for margin in as_found.margins_at_mean):
            return Sums()  # a baseline that does better by breaking a limit is no alternative
        # Errors at the two points are mostly alike and cancel, so this overstates what is left of them.
        error = math.hypot(
            *(objective_std(self._controller, *each) for each in zip(pair, (as_run, as_found), strict=True))
        )
        return Sums(compared=1.0, gain=gain, error=error)
