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
from arteo.rto.data.sparse import carried_forward, has_rested, in_the_row_before, sparse_among
from arteo.rto.data.steady import settled_cells
from arteo.rto.data.table import Table, TableError
from arteo.rto.errors import listed
from arteo.rto.problem.numbers import LARGEST

logger = logging.getLogger("arteo.rto.data")

# Unless it is asked for, the steady-state test runs only on what looks like a sampled trend.
_LONGEST_STEP = timedelta(minutes=15)
_FEWEST_ROWS = 100
_LEAST_SHARE = 0.1
_LONG_TEST = 40  # rows without a gap, from which a test can show by itself whether it has settled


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


@dataclass(frozen=True, kw_only=True)
class Meters:
    """What a model knows of its measured names.

    `causes` has the arguments on which each depends. Others may tell of one that is `tied`, so it needs no
    column. If some are `lagging`, a row need not have settled, and is usable for its arguments alone.
    """

    causes: Mapping[str, Collection[str]] = field(default_factory=dict)
    tied: Collection[str] = ()
    lagging: bool = False


@dataclass(frozen=True, eq=False)
class Rows:
    """Every row of a table under the model's names. Only the `usable` ones teach."""

    frame: pd.DataFrame
    usable: np.ndarray
    left_out: Mapping[str, int]  # by reason; each row counts under its first
    steady_test: str
    notes: tuple[str, ...] = ()  # on single values that are not learned
    wanted: np.ndarray | None = None  # the rows that meet the conditions, if not all

    def without(self, rows: np.ndarray, reason: str) -> Rows:
        count = int((self.usable & rows).sum())
        left_out = {**self.left_out, reason: count} if count else self.left_out
        return replace(self, usable=self.usable & ~rows, left_out=left_out)

    def without_values(self, cells: pd.DataFrame, why: str) -> Rows:
        """`cells` is a mask of some of the frame's columns."""
        counts = (cells & self.frame[cells.columns].notna()).sum()
        if not counts.any():
            return self
        note = f"{counts.sum():,} value(s) of {listed(counts.index[counts > 0])} {why}, and are not learned"
        frame = self.frame.assign(**{name: self.frame[name].mask(cells[name]) for name in cells})
        return replace(self, frame=frame, notes=(*self.notes, note))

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
    meters: Meters | None = None,
) -> Rows:
    """A usable row meets the conditions, has every argument and a measurement, and has settled."""
    meters = meters or Meters()
    frame, is_wanted = _under_own_names(table, arguments, measured, selection, optional, meters.tied)
    rows = Rows(frame, np.ones(len(frame), dtype=bool), {}, "", wanted=is_wanted)
    rows = rows.without_values(carried_forward(frame, measured, meters.tied), "only repeat an earlier test")
    sparse = sparse_among(rows.frame, measured)
    frame, has_left = in_the_row_before(rows.frame, sparse, arguments)
    rows = replace(rows, frame=frame).without(has_left, "hold a sample that counts for the row before")
    rows = rows.without(~is_wanted, "fail --where")
    gaps = frame[list(arguments)].isna()
    lacking = listed(gaps.columns[gaps[rows.usable].any()], 3)
    rows = rows.without(gaps.any(axis=1).to_numpy(), f"lack a value of {lacking}")
    if measured and not meters.lagging:
        rows = rows.without(frame[list(measured)].isna().all(axis=1).to_numpy(), "have no measurement")

    frequent = [name for name in measured if name not in sparse]
    settled = _settled(table, rows, arguments, frequent, selection, meters.lagging)
    rows = replace(rows, steady_test=settled.verdict)
    if settled.cells is not None:
        own = {name: meters.causes.get(name, arguments) for name in sparse}
        steady = _settled_values(rows, settled, arguments, frequent, own)
        rows = _with_values_of(steady, rows, measured) if meters.lagging else steady
    if not rows.usable.any():
        hint = "; if tags have times of their own, --hold carries values forward" * bool(lacking)
        if meters.tied and frame[list(measured)].isna().all(axis=None):
            hint += f'; name a column of {listed(measured[::-1], 3)} with --tag "NAME=COLUMN"'
        raise TableError(f"no row is left to learn from: {rows}{hint}")
    return rows


def _under_own_names(
    table: Table,
    arguments: Sequence[str],
    measured: Sequence[str],
    selection: Selection,
    optional: Sequence[str],
    may_lack: Collection[str],
) -> tuple[pd.DataFrame, np.ndarray]:
    """The model's columns as numbers, and whether each row meets the conditions."""
    names, aliases = [name for name in (*arguments, *measured) if name not in may_lack], selection.aliases
    optional = [*may_lack, *optional]
    tags, others = _sorted_tags(table, names, optional, selection)
    frame = map_tags(table.frame, names, tags, optional=optional, aliases=aliases)
    for name, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            raise TableError(f"{name!r} holds text, not numbers")
    frame = frame.astype(float).assign(**{name: np.nan for name in may_lack if name not in frame})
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
    return frame, rows_where(named, selection.where).to_numpy()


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
    verdict: str
    cells: pd.DataFrame | None = None  # whether each tested tag has settled; None if all rows count as such
    options: Mapping[str, Any] = field(default_factory=dict)  # of the test


def _settled(
    table: Table,
    rows: Rows,
    arguments: Sequence[str],
    measured: Sequence[str],
    selection: Selection,
    lagging: bool,
) -> _Settled:
    """The test sees every row, so also a start-up."""
    frame, usable = rows.frame[[*arguments, *measured]], rows.usable
    asked = selection.steady or selection.test
    trends = [name for name in frame if _is_trend(frame[name])]
    if selection.steady is False:
        return _Settled("not run, as --no-steady asks")
    if not asked:
        reasons = {
            "the lag is allowed for": lagging,
            "a journal's rows have settled already": table.settled,
            "rows without dates are taken as settled": not isinstance(frame.index, pd.DatetimeIndex),
            f"under {_FEWEST_ROWS} rows are taken as settled": len(frame) < _FEWEST_ROWS,
            f"rows over {_LONGEST_STEP.seconds // 60} minutes apart are taken as settled": not trends,
        }
        if reason := next((reason for reason, holds in reasons.items() if holds), None):
            return _Settled(f"not run: {reason}; --steady runs it")

    stated = selection.test.get("tolerance", {})
    tolerance = {find_column(name, rows.frame.columns): size for name, size in stated.items()}
    options = {**selection.test, "tolerance": tolerance}
    # A sample from the laboratory beside fast tags is too rare to test.
    passed = _tested(frame[trends or frame.columns], arguments, options)
    kept, count = int((passed.all(axis="columns") & usable).sum()), int(usable.sum())
    if asked or kept >= _LEAST_SHARE * count:
        return _Settled(f"passed by {kept:,} of {count:,} rows; --no-steady skips it", passed, options)
    worst = min(passed, key=lambda name: passed[name][usable].sum())
    verdict = (
        f"set aside, since only {kept:,} of {count:,} rows pass ({worst!r} moves most), so all are taken as "
        "settled. If they hold transients, give --steady, and --steady-tolerance for slow tags"
    )
    logger.warning("the steady-state test is %s", verdict)
    return _Settled(verdict)


def _tested(frame: pd.DataFrame, arguments: Collection[str], options: Mapping[str, Any]) -> pd.DataFrame:
    """Whether each value has settled. A gap says nothing either way, and passes."""
    tolerance = {name: size for name, size in options["tolerance"].items() if name in frame}
    causes = [name for name in arguments if name in frame]
    return settled_cells(frame, arguments=causes, **{**options, "tolerance": tolerance}) | frame.isna()


def _settled_values(
    rows: Rows,
    settled: _Settled,
    arguments: Sequence[str],
    frequent: Sequence[str],
    sparse: Mapping[str, Collection[str]],
) -> Rows:
    """The `frequent` meters settle together. Each `sparse` one is judged alone, by its own arguments."""
    assert settled.cells is not None
    frame, has_settled = rows.frame, settled.cells.all(axis="columns").to_numpy()
    is_calm = settled.cells.filter(items=arguments)
    is_shown = has_settled & frame[list(frequent)].notna().any(axis=1).to_numpy()
    is_early = pd.DataFrame(False, frame.index, list(sparse))
    for name, causes in sparse.items():
        is_steady = is_shown | has_rested(is_calm, has_settled, causes)
        if _is_long(frame[name]):
            own = frame[[*is_calm.columns.intersection(causes), name]]
            is_steady &= _tested(own, causes, settled.options)[name].to_numpy()
        is_early[name] = rows.usable & ~is_steady
    rows = rows.without_values(is_early, "were taken before the plant had settled")

    has_a_sample = rows.frame[list(sparse)].notna().any(axis=1).to_numpy()
    frame = rows.frame.copy()
    frame.loc[has_a_sample & ~has_settled, list(frequent)] = np.nan
    teaches = has_a_sample | (is_shown if frequent else has_settled)
    return replace(rows, frame=frame).without(~teaches, "had not settled")


def _with_values_of(steady: Rows, rows: Rows, measured: Sequence[str]) -> Rows:
    """All the usable `rows`, since a lag remembers them, with no other readings than the `steady` ones."""
    is_early = pd.DataFrame(dict.fromkeys(measured, rows.usable & ~steady.usable), rows.frame.index)
    whole = replace(steady, usable=rows.usable, left_out=rows.left_out)
    return whole.without_values(is_early, "are in rows that had not settled")


def _is_long(column: pd.Series) -> bool:
    """Whether a tag is a trend while it is read at all."""
    steps = column.dropna().index.to_series().diff()
    return _is_trend(column) and column.count() >= _LONG_TEST * (1 + (steps > _LONGEST_STEP).sum())
