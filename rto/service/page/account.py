"""The benefit and the time in control, as they are kept for each day and added up for a statement."""

from __future__ import annotations

import math
import sqlite3
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Any

from arteo.rto.journal.database import series_in
from arteo.rto.service.page.snapshot import CONTROLLING
from arteo.rto.service.page.trend import DAY, HOUR

NOT_RUNNING = "stopped"
_LEAST_GAP = 1.0  # seconds; less is the difference between the machine's two clocks
_IN_AN_HOUR = {"/s": HOUR, "/min": 60.0, "/h": 1.0, "/hr": 1.0, "/d": 1 / 24, "/day": 1 / 24}


@dataclass
class Sums:
    """Each is a sum over time, in seconds. The limits' go by name, and `seconds` by `Snapshot.control`."""

    seconds: dict[str, float] = field(default_factory=dict)
    compared: float = 0.0  # in control, with a baseline that would have served
    gain: float = 0.0
    error: float = 0.0  # the gain's standard deviation; one model errs alike all day, so these add up
    binding: dict[str, float] = field(default_factory=dict)
    price: dict[str, float] = field(default_factory=dict)  # the size of the shadow price
    cost: dict[str, float] = field(default_factory=dict)  # the same, times the back-off

    def add(self, other: Sums, times: float = 1.0) -> None:
        for key, more in vars(other).items():
            own = getattr(self, key)
            if isinstance(more, dict):
                own |= {name: own.get(name, 0.0) + times * value for name, value in more.items()}
            else:
                setattr(self, key, own + times * more)

    @classmethod
    def of(cls, body: dict[str, Any]) -> Sums:
        """Empty if the body is damaged."""
        with suppress(TypeError):
            return cls(**body)
        return cls()


@dataclass
class Account:
    """A new one is opened when the objective, its unit or the decisions change."""

    number: int
    since: float
    objective: str
    unit: str
    decisions: list[str]
    baseline: dict[str, float] = field(default_factory=dict)  # empty until the service has taken over
    demands: list[str] = field(default_factory=list)  # the constraints that the baseline follows

    @property
    def series(self) -> str:
        return f"days/{self.number}"


def accounts_of(part: dict[str, Any]) -> list[Account]:
    """From the digest's part "accounts"."""
    with suppress(KeyError, TypeError):
        return [Account(**each) for each in part["all"]]
    return []


def day_of(time: float) -> date:
    return datetime.fromtimestamp(time, UTC).date()


def amount_unit(rate: str) -> tuple[str, float]:
    """The unit of a rate's sum over time, and how many of those one of the rate makes in an hour."""
    for ending, count in _IN_AN_HOUR.items():
        if rate.endswith(ending):
            return rate.removesuffix(ending).strip(), count
    if rate in ("W", "kW", "MW", "GW"):
        return f"{rate}h", 1.0
    return f"{rate}·h" if rate else "", 1.0


@dataclass(frozen=True)
class Statement:
    """Of the days from `first` to `last`, both included."""

    account: Account
    first: date
    last: date
    sums: Sums

    @property
    def seconds(self) -> float:
        return sum(self.sums.seconds.values())

    @property
    def in_control(self) -> float:
        return self.sums.seconds.get(CONTROLLING, 0.0)

    @property
    def share(self) -> float:
        return self.in_control / self.seconds if self.seconds else math.nan

    @property
    def causes(self) -> dict[str, float]:
        """The seconds out of control, the longest first."""
        ranked = sorted(self.sums.seconds.items(), key=lambda item: -item[1])
        return {cause: seconds for cause, seconds in ranked if cause != CONTROLLING and seconds}

    @property
    def unit(self) -> str:
        return amount_unit(self.account.unit)[0]

    @property
    def benefit(self) -> float:
        return self.amount(self.sums.gain)

    @property
    def uncertainty(self) -> float:
        """Two standard deviations."""
        return 2 * self.amount(self.sums.error)

    @property
    def mean_rate(self) -> float:
        return self.sums.gain / self.sums.compared if self.sums.compared else math.nan

    @property
    def limits(self) -> list[str]:
        """Those that have bound, the dearest first."""
        sums = self.sums
        return sorted(sums.binding, key=lambda name: (-sums.cost.get(name, 0.0), -sums.binding[name]))

    def amount(self, rate_seconds: float) -> float:
        return rate_seconds / HOUR * amount_unit(self.account.unit)[1]


def days_in(connection: sqlite3.Connection, account: Account, until: float) -> list[Statement]:
    """Every day of the account. In the time that it has no record of, the service was not running."""
    stored = {
        date.fromisoformat(key): Sums.of(body) for key, body in series_in(connection, account.series).items()
    }
    statements = []
    for number in range(int(account.since // DAY), int(until // DAY) + 1):
        day = day_of(number * DAY)
        length = min(until, (number + 1) * DAY) - max(account.since, number * DAY)
        sums = stored.pop(day, Sums())
        if (missing := length - sum(sums.seconds.values())) >= _LEAST_GAP:
            sums.add(Sums({NOT_RUNNING: missing}))
        statements += [Statement(account, day, day, sums)] if sums.seconds else []
    statements += [Statement(account, day, day, sums) for day, sums in stored.items()]  # a date was set back
    return sorted(statements, key=lambda statement: statement.first)


def total(days: list[Statement]) -> Statement:
    sums = Sums()
    for day in days:
        sums.add(day.sums)
    return Statement(days[0].account, days[0].first, days[-1].last, sums)


def weeks(days: Iterable[Statement]) -> list[Statement]:
    """They begin on Monday."""
    by_week: dict[tuple[int, date], list[Statement]] = {}
    for day in days:
        monday = day.first - timedelta(days=day.first.weekday())
        by_week.setdefault((day.account.number, monday), []).append(day)
    return [total(week) for week in by_week.values()]
