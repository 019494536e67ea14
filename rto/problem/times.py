"""Times are plain numbers: in the user's own unit, or in hours if they were given as datetimes."""

import math
from datetime import UTC, datetime

import pandas as pd

from arteo.rto.errors import UsageError
from arteo.rto.problem.numbers import number

SECONDS_AN_HOUR = 3600


class Dated(float):
    """A time that was given as a datetime, in hours since 1970."""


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
