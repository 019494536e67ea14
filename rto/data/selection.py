"""Chooses the rows of a table that may teach a model, and keeps an account of the others."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from arteo.rto.data.conditions import named_in, rows_where
from arteo.rto.data.names import find_column, fold, map_tags, unused_tags
from arteo.rto.data.steady import settled_cells
from arteo.rto.data.table import Table, TableError
from arteo.rto.errors import listed
from arteo.rto.problem.numbers import LARGEST

logger = logging.getLogger("arteo.rto.data")

# Unless it is asked for, the steady-state test runs only on what looks like a sampled trend.
_LONGEST_STEP = timedelta(minutes=15)
_FEWEST_ROWS = 100
_LEAST_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Selection:
    """`steady=None` tests for steady state where that makes sense. `test` holds options of `steady_rows`.

    `spare` are the names among `tags` that need not be used, such as those of a tag file.
    `hold` is how long an argument's last value stands in for a missing one.
    `aliases` maps other names that a column or a condition may use to the model's.
    """

    tags: Mapping[str, str] = field(default_factory=dict)
    spare: Collection[str] = ()
    where: Sequence[str] = ()
    steady: bool | None = None
    test: Mapping[str, Any] = field(default_factory=dict)
    hold: timedelta | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Rows:
    """Every row of a table under the model's names. Only the `usable` ones teach."""

    frame: pd.DataFrame
    usable: np.ndarray
    left_out: Mapping[str, int]  # by reason; each row counts under its first
    steady_test: str

    def without(self, rows: np.ndarray, reason: str) -> Rows:
        count = int((self.usable & rows).sum())
        left_out = {**self.left_out, reason: count} if count else self.left_out
        return replace(self, usable=self.usable & ~rows, left_out=left_out)

    @property
    def account(self) -> dict[str, Any]:
        counts = {"read": len(self.frame), "used": int(self.usable.sum()), "left_out": dict(self.left_out)}
        return counts | {"steady_state_test": self.steady_test}

    def __str__(self) -> str:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.left_out.items())
        return f"{self.usable.sum():,} of {len(self.frame):,} used" + f"; left out: {reasons}" * bool(reasons)


def select_rows(
    table: Table,
    arguments: Sequence[str],
    measured: Sequence[str],
    selection: Selection,
    optional: Sequence[str] = (),
) -> Rows:
    """A usable row meets the conditions, has every argument and a measurement, and has settled."""
    names, aliases = [*arguments, *measured], selection.aliases
    tags, others = _sorted_tags(table, names, optional, selection)
    frame = map_tags(table.frame, names, tags, optional=optional, aliases=aliases)
    for name, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            raise TableError(f"{name!r} holds text, not numbers")
    frame = frame.astype(float)
    frame = frame.where(frame.abs() <= LARGEST)
    if selection.hold is not None:
        frame = _held(frame, [name for name in frame if name not in measured], selection.hold)
        others = _held(others, list(others), selection.hold)
    # A condition may use the model's names and any other tag's, as well as the file's.
    named = pd.concat([table.frame, others, frame], axis=1)
    named = named.loc[:, ~named.columns.duplicated(keep="last")]
    for alias, name in aliases.items():
        if name in frame and alias not in named:
            named[alias] = frame[name]
    wanted = rows_where(named, selection.where).to_numpy()
    rows = Rows(frame, np.ones(len(frame), dtype=bool), {}, "").without(~wanted, "fail --where")
    gaps = frame[list(arguments)].isna()
    lacking = listed(gaps.columns[gaps[wanted].any()], 3)
    rows = rows.without(gaps.any(axis=1).to_numpy(), f"lack a value of {lacking}")
    if measured:
        rows = rows.without(frame[list(measured)].isna().all(axis=1).to_numpy(), "have no measurement")
    settled = _settled(table, frame[[*arguments, *measured]], arguments, rows.usable, selection)
    rows = replace(rows, steady_test=settled.verdict).without(~settled.rows, "had not settled")
    if not rows.usable.any():
        hint = "; if tags have times of their own, --hold carries values forward" * bool(lacking)
        raise TableError(f"no row is left to learn from: {rows}{hint}")
    return rows


def _sorted_tags(
    table: Table, names: Sequence[str], optional: Sequence[str], selection: Selection
) -> tuple[dict[str, str], pd.DataFrame]:
    """The tags of the model's names, and the columns of those others that a condition uses."""
    tags, in_conditions = dict(selection.tags), named_in(selection.where)
    spare = {tag for tag in tags if tag in selection.spare or fold(tag) in in_conditions}
    others = {tag: tags.pop(tag) for tag in unused_tags(tags, spare, [*names, *optional])}
    present = {fold(column) for column in table.frame}
    may_lack = {fold(name) for name in optional}
    for tag in [tag for tag in tags if tag in selection.spare and fold(tag) in may_lack]:
        if fold(tags[tag]) not in present:
            logger.warning("the table has no column %r, so %r is not read", tags.pop(tag), tag)
    used = {
        tag: table.frame[find_column(column, table.frame)]
        for tag, column in others.items()
        if fold(tag) in in_conditions and fold(column) in present
    }
    return tags, pd.DataFrame(used, index=table.frame.index)


def _held(frame: pd.DataFrame, names: list[str], longest: timedelta) -> pd.DataFrame:
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise TableError("--hold needs a table with times")
    frame, times = frame.copy(), pd.Series(frame.index, index=frame.index)
    for name in names:
        age = times - times.where(frame[name].notna()).ffill()
        frame[name] = frame[name].ffill().where(age <= longest)
    return frame


def _is_trend(column: pd.Series) -> bool:
    times = column.dropna().index
    return isinstance(times, pd.DatetimeIndex) and len(times) > 1 and times.diff().median() <= _LONGEST_STEP


@dataclass(frozen=True, eq=False)
class _Settled:
    rows: np.ndarray
    verdict: str  # how that is known


def _settled(
    table: Table, frame: pd.DataFrame, arguments: Sequence[str], usable: np.ndarray, selection: Selection
) -> _Settled:
    """The test sees every row, so also a start-up."""
    every_row = np.ones(len(frame), dtype=bool)
    asked = selection.steady or selection.test
    trends = [name for name in frame if _is_trend(frame[name])]
    if selection.steady is False:
        return _Settled(every_row, "not run, as --no-steady asks")
    if not asked:
        reasons = {
            "a journal's rows have settled already": table.settled,
            "rows without dates are taken as settled": not isinstance(frame.index, pd.DatetimeIndex),
            f"under {_FEWEST_ROWS} rows are taken as settled": len(frame) < _FEWEST_ROWS,
            f"rows over {_LONGEST_STEP.seconds // 60} minutes apart are taken as settled": not trends,
        }
        if reason := next((reason for reason, holds in reasons.items() if holds), None):
            return _Settled(every_row, f"not run: {reason}; --steady runs it")

    test = dict(selection.test)
    tolerance = {find_column(name, frame.columns): size for name, size in test.pop("tolerance", {}).items()}
    # A sample from the laboratory beside fast tags is too rare to test, and a gap says nothing either way.
    tested = frame[trends or frame.columns]
    test["tolerance"] = {name: size for name, size in tolerance.items() if name in tested}
    passed = settled_cells(tested, arguments=[name for name in arguments if name in tested], **test)
    passed |= tested.isna()
    settled = passed.all(axis="columns").to_numpy()
    kept, count = int((settled & usable).sum()), int(usable.sum())
    if asked or kept >= _LEAST_SHARE * count:
        verdict = f"passed by {kept:,} of {count:,} rows; --no-steady skips it"
        return _Settled(settled, verdict)
    worst = min(passed, key=lambda name: passed[name][usable].sum())
    verdict = (
        f"set aside, since only {kept:,} of {count:,} rows pass ({worst!r} moves most), so all are taken as "
        "settled. If they hold transients, give --steady, and --steady-tolerance for slow tags"
    )
    logger.warning("the steady-state test is %s", verdict)
    return _Settled(every_row, verdict)
