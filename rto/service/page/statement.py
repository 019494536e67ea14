"""The benefit of a journal as CSV."""

from __future__ import annotations

import csv
import io
import sqlite3
from pathlib import Path

from arteo.rto.data.formulas import escape
from arteo.rto.journal.database import digest_in
from arteo.rto.journal.files import JournalError, look_at
from arteo.rto.service.page.account import Statement, accounts_of, days_in, weeks
from arteo.rto.service.page.snapshot import Snapshot
from arteo.rto.service.page.trend import HOUR

Row = dict[str, object]
_DIGITS = 7


def read_days(path: Path) -> list[Statement]:
    """Of every account, up to the service's last snapshot. The journal may be in use."""
    return look_at(path, _days)


def _days(connection: sqlite3.Connection) -> list[Statement]:
    digest = digest_in(connection)
    accounts, snapshot = accounts_of(digest.get("accounts", {})), Snapshot.of(digest.get("snapshot", {}))
    if not accounts:
        return []
    ends = [account.since for account in accounts[1:]] + [snapshot.time if snapshot else accounts[-1].since]
    return [
        day for account, end in zip(accounts, ends, strict=True) for day in days_in(connection, account, end)
    ]


def benefit_csv(path: Path, by: str) -> str:
    """With a row for each "day" or "week"."""
    if not (days := read_days(path)):
        raise JournalError(f"the journal {path} holds no benefit: only arteo serve counts one")
    causes = sorted({cause for day in days for cause in day.causes})
    limits = sorted({name for day in days for name in day.limits})
    rows = [_row(statement, causes, limits) for statement in (weeks(days) if by == "week" else days)]
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(map(escape, rows[0]))
    for row in rows:
        table.writerow(escape(cell) if isinstance(cell, str) else cell for cell in row.values())
    return text.getvalue()


def _row(statement: Statement, causes: list[str], limits: list[str]) -> Row:
    sums, account = statement.sums, statement.account
    row: Row = {
        "first_day": statement.first.isoformat(),
        "last_day": statement.last.isoformat(),
        "benefit": statement.benefit,
        "uncertainty": statement.uncertainty,
        "unit": statement.unit,
        "mean_rate": statement.mean_rate if sums.compared else "",
        "rate_unit": account.unit,
        "hours": statement.seconds / HOUR,
        "hours_in_control": statement.in_control / HOUR,
        "share_in_control": statement.share,
        "hours_compared": sums.compared / HOUR,
    }
    row |= {f"hours_{cause}": sums.seconds.get(cause, 0.0) / HOUR for cause in causes}
    for name in limits:
        row[f"hours_binding[{name}]"] = sums.binding.get(name, 0.0) / HOUR
        row[f"backoff_cost[{name}]"] = statement.amount(sums.cost.get(name, 0.0))
        row[f"gain_per_unit[{name}]"] = statement.amount(sums.price.get(name, 0.0))
    row["baseline"] = "; ".join(f"{name} = {value:.{_DIGITS}g}" for name, value in account.baseline.items())
    return {
        key: float(f"{cell:.{_DIGITS}g}") if isinstance(cell, float) else cell for key, cell in row.items()
    }
