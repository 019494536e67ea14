"""Adds each stretch of time to its day in the account."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from arteo.rto.journal.audit import AuditTrail
from arteo.rto.problem.description import Description
from arteo.rto.service.page.account import Account, Sums, accounts_of, day_of
from arteo.rto.service.page.trend import DAY


def by_day(seconds: float, until: float) -> dict[str, float]:
    """A stretch of time, parted at each midnight."""
    parts, start = {}, until - seconds
    while seconds > 0:
        midnight = (start // DAY + 1) * DAY
        parts[day_of(start).isoformat()] = today = min(seconds, midnight - start)
        start, seconds = midnight, seconds - today
    return parts


class Books:
    def __init__(self, audit: AuditTrail, description: Description, now: float) -> None:
        self._audit = audit
        self._accounts = accounts = accounts_of(audit.digest("accounts"))
        objective, unit = (
            audit.settings("problem").get("objective", ""),
            description.unit_of.get("objective", ""),
        )
        decisions = sorted(description.applied)
        last = accounts[-1] if accounts else None
        if last is None or (last.objective, last.unit, last.decisions) != (objective, unit, decisions):
            # The plant has been optimized since, so where it stands now would make a poor baseline.
            baseline = last.baseline if last else audit.digest("benefit").get("baseline", {})
            baseline = dict(baseline) if sorted(baseline) == decisions else {}
            accounts.append(Account(len(accounts), now, objective, unit, decisions, baseline))
        self.account = accounts[-1]
        self._unstored: dict[str, Sums] = {}  # what is to be added to each day's part of the digest

    def add(self, each_second: Sums, seconds: Mapping[str, float]) -> None:
        """`seconds` goes by day."""
        for day, count in seconds.items():
            self._unstored.setdefault(f"{self.account.series}/{day}", Sums()).add(each_second, count)

    def parts(self) -> dict[str, Any]:
        """Call `stored` once they are."""
        days = {part: Sums.of(self._audit.digest(part)) for part in self._unstored}
        for part, sums in days.items():
            sums.add(self._unstored[part])
        accounts = {"all": [vars(account) for account in self._accounts]}
        return {"accounts": accounts, **{part: vars(sums) for part, sums in days.items()}}

    def stored(self) -> None:
        self._unstored = {}
