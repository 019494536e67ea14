"""Checks the times and values that a caller passes, and holds them against what came before."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from itertools import compress

import numpy as np

from arteo.rto.errors import UsageError, listed
from arteo.rto.learning.readings.observation import Observation, observation_of, require_causes
from arteo.rto.learning.readings.trail import Trail
from arteo.rto.problem.description import Description
from arteo.rto.problem.numbers import numbers
from arteo.rto.problem.times import Dated, Jump, Moment, hours

logger = logging.getLogger(__name__)


class Intake:
    """`dated` says whether the seeds' times are datetimes."""

    def __init__(self, description: Description, trail: Trail, dated: bool) -> None:
        self._description = description
        self._trail = trail
        self._dated = dated
        self._later = {
            *description.planned,
            *(name for name, use in description.unknowns.items() if use.later),
        }
        self._said: set[str] = set()

    def time(self, time: float | datetime | None) -> float | None:
        now = hours(time)
        if self._description.drifts:
            if now is None:
                raise UsageError("an unknown drifts, so the call needs time=")
            if isinstance(now, Dated) != self._dated:
                kind = "datetime" if self._dated else "number"
                raise UsageError(f"time must be a {kind}, as the seeds' times are")
        return now

    def require_a_time(self, seen: Observation) -> None:
        """For an observation without one, after a trigger that had one."""
        names = list(self._description.unknowns)
        if slow := [names[i] for i in self._description.lags if not math.isnan(seen.values[i])]:
            raise UsageError(f"{slow[0]} has a lag, so observe needs the time= of its reading")

    def jump(self, now: Moment) -> Jump | None:
        """Names a clock that has jumped, in either direction, at a trigger."""
        jump, latest = self._trail.jump(now), self._trail.latest
        if jump:
            way = "gone back" if jump.by > 0 else "come forward again"
            logger.warning("the clock has %s, from %s to %s; ages and minimum times run on", way, latest, now)
        elif self._trail.is_far_ahead(now):
            logger.warning(
                "the clock has jumped ahead, from %s to %s, unless the triggers have paused", latest, now
            )
        return jump

    def observation(
        self, values: Mapping[str, float], time: float | None, present: np.ndarray
    ) -> Observation | None:
        """Without the readings that have come before, and None if nothing in it is new.

        What `values` does not say of the decisions and inputs is as it was at that time.
        """
        description, latest = self._description, self._trail.latest
        known = description.full_position
        given = numbers(description.spellings.respelt(values), known, "an unknown, meter, decision or input")
        if estimated := [
            name for name in description.parameters if not math.isnan(given.get(name, math.nan))
        ]:
            raise UsageError(
                f"{estimated[0]} is a parameter, which is estimated; to read it, give it a meter"
            )
        if ahead := [name for name in given if name in self._later and not math.isnan(given[name])]:
            raise UsageError(f"{ahead[0]} belongs to a later step of the plan, so it cannot be observed")
        moment = Moment.of(time, latest.step)
        if moment.since(latest) < 0:
            seen = self._late(given, time, present)
        else:
            if not latest.step:
                require_causes(description, given, "nothing has been decided yet")
            seen = observation_of(description, given, present, time)

        assumed = np.array([name not in given for name in description.position])
        new = self._trail.without_repeats(seen, latest.step, assumed)
        if new is seen:
            return self._trail.with_past(seen, latest.step)
        names = listed(compress(description.meters, np.isnan(new.values) & ~np.isnan(seen.values)))
        self._say_once(f"a reading of {names} has come again, and counts once; give each its own time")
        has_moved = not (seen.late or np.array_equal(seen.point, present))
        return (
            self._trail.with_past(new, latest.step) if has_moved or not np.isnan(new.values).all() else None
        )

    def ask_about_the_retreat(self, values: Mapping[str, float]) -> None:
        """For the first observation after one was offered."""
        if not self._description.spellings.respelt(values).keys() & self._description.decisions.keys():
            self._say_once(
                "this measurement is learned at the present setpoints, not at the retreat; "
                "if you applied the retreat, pass its setpoints to observe too"
            )

    def _say_once(self, warning: str) -> None:
        if warning not in self._said:
            self._said.add(warning)
            logger.warning("%s", warning)

    def _late(self, given: Mapping[str, float], time: float | None, present: np.ndarray) -> Observation:
        then = self._trail.at(Moment.of(time, 0))
        if then is None:
            require_causes(self._description, given, "the setpoints at that earlier time are not on record")
        seen = observation_of(self._description, given, then.point if then else present, time)
        return replace(seen, late_step=then.moment.step if then else 0)
