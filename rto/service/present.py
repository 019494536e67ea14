"""The time at which the service reports what the plant shows now."""

from __future__ import annotations

from datetime import UTC, datetime

from arteo.rto.controller import Controller
from arteo.rto.problem.times import SECONDS_AN_HOUR, Dated


def present_time(controller: Controller) -> Dated:
    """The clock's time, unless it was set back or the seeds are dated ahead of it.

    The controller would then take the sample for a late value, and not learn where the setpoints stand.
    """
    now, latest = datetime.now(UTC).timestamp() / SECONDS_AN_HOUR, controller.latest
    return Dated(latest.time if latest.dated and latest.time > now else now)
