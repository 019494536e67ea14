"""Times are plain numbers: in the user's own unit, or in hours if they were given as datetimes."""

from __future__ import annotations

import math
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from arteo.rto.errors import UsageError
from arteo.rto.problem.numbers import number

SECONDS_AN_HOUR = 3600


class Dated(float):
    """A time that was given as a datetime, in hours since 1970."""


class Moment(NamedTuple):
    time: float = math.nan  # NaN if none was given
    dated: bool = False
    step: int = 0  # triggers so far; seed rows count up to 0

    @classmethod
    def of(cls, time: float | None, step: int) -> Moment:
        return cls(math.nan if time is None else float(time), isinstance(time, Dated), step)

    def since(self, earlier: Moment) -> float:
        """The time between the two, or 0 if they are not timed alike."""
        passed = self.time - earlier.time
        return passed if self.dated == earlier.dated and not math.isnan(passed) else 0.0

    def __str__(self) -> str:
        if self.dated:
            return datetime.fromtimestamp(round(self.time * SECONDS_AN_HOUR, 3), UTC).isoformat()
        return f"{self.time:g}"


class Jump(NamedTuple):
    """A clock that reads `now`, after it has read `by` more. Stored times move with it, so ages still hold.

    Those up to `now` move less, by `earlier_by`, where the clock has only undone a jump ahead.
    """

    now: Moment
    by: float
    earlier_by: float
    # Nobody knows how much time has really passed, so readings from before `aged_until` get this much older.
    aged: float = 0.0
    aged_until: float = math.inf

    def times(self, times: np.ndarray) -> np.ndarray:
        moved = times - np.where(times > self.now.time, self.by, self.earlier_by)
        return moved - self.aged * (times < self.aged_until)

    def undone(self, now: Moment) -> Jump:
        return Jump(now, -self.earlier_by, -self.earlier_by, -self.aged, aged_until=self.now.time)

    def moment(self, then: Moment) -> Moment:
        is_alike = then.dated == self.now.dated
        return then._replace(time=float(self.times(np.array(then.time)))) if is_alike else then


def hours(time: object) -> float | None:
    """A number as it is; a datetime in hours since 1970, taken as UTC if it has no zone."""
    if time is None or isinstance(time, Dated):
        return time
    if isinstance(time, datetime) and time is not pd.NaT:
        zoned = time if time.tzinfo else time.replace(tzinfo=UTC)
        return Dated(zoned.timestamp() / SECONDS_AN_HOUR)
    plain = number("time", time)
    if math.isnan(plain):
        raise UsageError("time is NaN")
    return plain
