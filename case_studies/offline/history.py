"""A table as the history of a problem."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.offline.lagged_history import behind_lags
from arteo.rto import Controller, Problem, UsageError
from arteo.rto.data import Table, TableError
from arteo.rto.data.selection import Meters, Rows, Selection, select_rows
from arteo.rto.errors import listed
from arteo.rto.learning.readings.running import as_run, implied_by_loads
from arteo.rto.learning.watch import following
from arteo.rto.problem.description import Description
from arteo.solvers.components import domain_bounds

DELTA = 0.05  # as a controller has it by default


def history_rows(
    problem: Problem, table: Table, selection: Selection, constants: Mapping[str, float] | None = None
) -> Rows:
    """The table under the problem's names, in order of time. `constants` are inputs that it does not hold.

    Only the inputs on which an unknown depends must be there.
    """
    if problem.planned:
        raise TableError(
            "this problem plans ahead, and a history holds no forecasts; use `arteo run --inputs`"
        )
    description, constants = problem.describe(), constants or {}
    needed = {*description.decisions, *description.causes_of(*description.unknowns)}
    implied = implied_by_loads(description, needed)
    asked = [name for name in description.point_names if name not in constants]
    arguments = [name for name in asked if name in needed - implied]
    optional = [name for name in asked if name in description.inputs or name in implied]
    optional += description.argument_previous
    dated = isinstance(table.frame.index, pd.DatetimeIndex)
    spellings = description.spellings
    known = {*constants, *["time"] * (dated and "time" not in description.position)}  # without a column
    tags = {name: column for name, column in spellings.respelt(selection.tags).items() if name not in known}
    spare = {spellings.name_for(name) for name in selection.spare}
    test = {key: spellings.respelt(v) if key == "tolerance" else v for key, v in selection.test.items()}
    selection = replace(selection, tags=tags, spare=spare, test=test, aliases=spellings.aliases)
    meters = Meters(
        causes={name: description.causes_of(name) for name in problem.meters},
        tied=tied_meters(description),
        lagging=bool(description.lags),
    )
    rows = select_rows(
        table, arguments, problem.meters, selection, [*optional, *["time"] * (not dated)], meters
    )
    rows = _as_run(description, replace(rows, frame=rows.frame.assign(**constants)))
    if "time" in rows.frame and not dated:
        rows = _in_order(rows)
    rows = _with_previous(description, rows)
    if (description.drifts or description.lags) and not dated:
        if "time" not in rows.frame:
            why = "an unknown drifts" if description.drifts else "a reading has a lag"
            raise TableError(
                f"{why}, so the history needs times: dates, or numbers in a column that "
                "--tag time=COLUMN names"
            )
        rows = rows.without(rows.frame["time"].isna().to_numpy(), "have no time")
    for name, item in problem.declared.inputs.items():
        if name in rows.frame:
            low, high = domain_bounds(item)
            column = rows.frame[name].to_numpy()
            outside = (column < (-np.inf if low is None else low)) | (
                column > (np.inf if high is None else high)
            )
            rows = rows.without(outside, f"have {name} outside its domain")
    if not rows.usable.any():
        raise TableError(f"no row is left to learn from: {rows}")
    return behind_lags(description, rows, is_journal=table.settled) if description.lags else rows


def _with_previous(description: Description, rows: Rows) -> Rows:
    """A move begins at the row before, usable or not, unless a column says otherwise."""
    frame = rows.frame.copy()
    for name, position in description.argument_previous.items():
        setpoints = frame[description.point_names[position]]
        before = setpoints.ffill().shift().fillna(setpoints)
        frame[name] = frame[name].fillna(before) if name in frame else before
    return replace(rows, frame=frame)


def columns_of(description: Description) -> list[str]:
    """Those of a history that a controller observes."""
    return [*description.point_names, *description.argument_previous, *description.measured]


def tied_meters(description: Description) -> list[str]:
    """Those that share a belief with a shared meter or a parameter."""
    return [name for name in description.measured if description.group_of(name).tie]


def _as_run(description: Description, rows: Rows) -> Rows:
    """With each unit plainly on or off, and without the readings of those that are off."""
    units, names, unknowns = description.units, description.point_names, list(description.unknowns)
    switches = [names[i] for i in np.union1d(units.integers, units.switches)]
    if not switches:
        return rows
    given = rows.frame.reindex(columns=names).to_numpy(dtype=float, copy=True)
    for i in np.union1d(units.integers[units.is_binary], units.switches):
        # A status code in a row that was left out is a gap. In any other row it is refused below.
        given[~rows.usable & ((given[:, i] < 0) | (given[:, i] > 1)), i] = np.nan
    values = rows.frame.reindex(columns=unknowns).to_numpy(dtype=float)
    points, values = as_run(description, given, values, np.full(len(names), np.nan))
    frame = rows.frame.copy()
    for name in description.measured:
        frame[name] = values[:, description.unknown_position[name]]
    for name in (name for name in names if name in switches or name in description.decisions):
        frame[name] = points[:, description.position[name]]
    return replace(rows, frame=frame)


def _in_order(rows: Rows) -> Rows:
    order = np.argsort(rows.frame["time"].ffill().fillna(-np.inf).to_numpy(), kind="stable")
    wanted = None if rows.wanted is None else rows.wanted[order]
    return replace(rows, frame=rows.frame.iloc[order], usable=rows.usable[order], wanted=wanted)


def times_of(frame: pd.DataFrame) -> pd.Index | None:
    """Dates, or plain numbers, or None."""
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame.index
    return pd.Index(frame["time"]) if "time" in frame else None


def has_minimum_times(problem: Problem) -> bool:
    return any(rules.min_run or rules.min_rest for rules in problem.declared.switching)


def time_counts(problem: Problem) -> bool:
    """Whether there is drift, a lag, a stated risk with its disturbance, or a unit with minimum times."""
    if has_minimum_times(problem) or any(
        meter.lag or meter.delay for meter in problem.declared.meters.values()
    ):
        return True
    drifts = any(unknown.prior.drift for unknown in problem.declared.unknowns.values())
    return drifts or any(limit.risk is not None for limit in problem.declared.limits)


def times_to_tell(problem: Problem, frame: pd.DataFrame) -> list[datetime | float | None]:
    """Each row's `time=` for a controller."""
    times = times_of(frame)
    if times is None or not time_counts(problem):
        return [None] * len(frame)
    return [None if pd.isna(time) else time for time in times]


def row_name(frame: pd.DataFrame, position: int) -> str:
    label = frame.index[position]
    return label.isoformat() if isinstance(label, pd.Timestamp) else f"data row {label + 1}"


@contextmanager
def at_row(frame: pd.DataFrame, position: int) -> Iterator[None]:
    """Names the row that a controller refuses."""
    try:
        yield
    except UsageError as error:
        raise UsageError(f"{row_name(frame, position)}: {error}; leave such rows out with --where") from None


@contextmanager
def doubts_of_lags(warnings: list[str]) -> Iterator[None]:
    """Adds a controller's warnings of errors that follow the moves to these, in place of the log."""

    def keep(record: logging.LogRecord) -> bool:
        warnings.append(record.getMessage())
        return False

    logger = logging.getLogger(following.__name__)
    level = logger.level
    logger.setLevel(logging.WARNING)
    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)
        logger.setLevel(level)


def fewest_seeds(problem: Problem, frame: pd.DataFrame) -> int:
    """How many of the first rows it takes to have a measurement for every Gaussian process."""
    counts = [1]
    description = problem.describe()
    for number, group in enumerate(description.groups):
        meters = [name for name in problem.meters if description.place_of(name).group == number]
        if not meters or np.isin(group.unknowns, description.units.switched).all():  # it may never have run
            continue
        measured = frame[meters].notna().any(axis=1).to_numpy()
        if not measured.any():
            hint = f'; name a column with --tag "{meters[-1]}=COLUMN"' if group.tie else ""
            what = listed(meters[::-1]) if group.tie else group.name
            raise TableError(f"none of the {len(frame):,} usable rows holds a value of {what}{hint}")
        counts.append(int(measured.argmax()) + 1)
    return max(counts)


class _Offline(Controller):
    needs_safe_seed = False  # every row of a history may have broken a limit


def taught(problem: Problem, seeds: pd.DataFrame, options: Mapping[str, Any]) -> Controller:
    """A controller that knows these rows. It never explores, since nobody measures what it would try."""
    options = {**options, "exploration": None, "history_limit": None}
    try:
        return _Offline(problem, seeds, **options)
    except UsageError as error:
        start, _, row = str(error).partition(" at seed row ")
        if not row.isdigit():
            raise UsageError(str(error).replace("the seeds", "the history's rows")) from None
        with at_row(seeds, int(row)):
            raise UsageError(start) from None


def flagged(problem: Problem, controller: Controller, but: Collection[str] = ()) -> dict[str, int]:
    """How many observations of each meter drew a flag, other than these."""
    history = controller.history
    return {name: int((~history[f"{name}_flag"].isin(["", *but])).sum()) for name in problem.meters}
