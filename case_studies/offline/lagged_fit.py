"""Fits a history with its lag, if it has one that matters, and otherwise on its settled rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from arteo.case_studies.offline.felt import after_a_gap, clock_of, felt, gaps_in
from arteo.case_studies.offline.forward import Fit, first_test_row, fit_forward, fit_rows
from arteo.case_studies.offline.lags import LagFinding, bends, estimate_lag
from arteo.rto.data import Table, TableError, map_tags
from arteo.rto.data.names import fold
from arteo.rto.data.selection import Meters, Rows, Selection
from arteo.rto.problem.cautions import quiet
from arteo.rto.problem.lags import Dynamics

_MATTERS = 0.95  # of the curve's error without it; a lag that leaves less is used
_NO_TIMES = "the rows have no dates, and no column `time` with numbers that rise"


def fit_history(
    table: Table,
    output: str,
    of: Sequence[str],
    selection: Selection,
    *,
    stated: Dynamics | None = None,
    kernel: str = "squared-exponential",
    test_share: float = 0.3,
    test_from: str | None = None,
    risk: float | None = None,
) -> Fit:
    """A `stated` lag is used in place of the estimate, which rests on the earlier rows alone."""
    slow = Meters(lagging=True)
    with quiet("arteo.rto.data"):  # the rows are chosen again below
        every = fit_rows(table, output, of, replace(selection, steady=False, test={}), slow)
    path = _timed(every, table, selection)
    if path is None and stated and any(stated):
        raise TableError(f"--lag and --delay need times, but {_NO_TIMES}; see --tag time=COLUMN")
    finding = (
        LagFinding("cannot_tell", _NO_TIMES) if path is None else _estimated(path, test_share, test_from)
    )

    dynamics = stated
    is_asked_to_settle = selection.steady or selection.test
    if stated is None and finding.error_share < _MATTERS and not is_asked_to_settle:
        dynamics = finding.dynamics
    if path is None or dynamics is None or not any(dynamics):
        rows, settled, dynamics = fit_rows(table, output, of, selection), None, None
    else:
        rows = _read_behind(fit_rows(table, output, of, selection, slow), path, dynamics)
        split = first_test_row(rows.frame[rows.usable], test_share, test_from)
        settled = _as_if_settled(rows, path, dynamics, split)
    fit = fit_forward(
        rows, kernel=kernel, test_share=test_share, test_from=test_from, risk=risk, settled=settled
    )
    return replace(fit, finding=finding, dynamics=dynamics, units=_units(table, [output, *of], selection))


def _units(table: Table, names: Sequence[str], selection: Selection) -> dict[str, str]:
    columns = {fold(name): fold(column) for name, column in selection.tags.items()}
    stated = {fold(column): unit for column, unit in table.units.items()}
    return {name: stated.get(columns.get(fold(name), fold(name)), "") for name in names}


def _timed(rows: Rows, table: Table, selection: Selection) -> Rows | None:
    """With `time` as the first column, unless there are dates. None unless the usable rows' times rise."""
    if not isinstance(rows.frame.index, pd.DatetimeIndex):
        tags = {name: column for name, column in selection.tags.items() if fold(name) == "time"}
        try:
            times = map_tags(table.frame, ["time"], tags)["time"]
        except TableError:  # a tag file may be meant for other tables too
            return None
        if "time" in rows.frame or not pd.api.types.is_numeric_dtype(times):
            return None
        rows = replace(rows, frame=pd.concat([times.astype(float), rows.frame], axis=1))
    return rows if (np.diff(clock_of(rows.frame)[rows.usable]) > 0).all() else None


def _names(path: Rows) -> tuple[list[str], str]:
    """Of the arguments, and of the output."""
    *of, output = path.frame.columns[0 if isinstance(path.frame.index, pd.DatetimeIndex) else 1 :]
    return of, output


def _estimated(path: Rows, test_share: float, test_from: str | None) -> LagFinding:
    of, output = _names(path)
    (read,) = np.nonzero(path.usable & path.frame[output].notna())
    learned = read[: first_test_row(path.frame.iloc[read], test_share, test_from)]
    earlier = path.usable & (np.arange(len(path.usable)) <= learned.max(initial=-1))
    times, points = clock_of(path.frame)[earlier], path.frame[of].to_numpy()[earlier]
    values, dated = path.frame[output].to_numpy(), isinstance(path.frame.index, pd.DatetimeIndex)
    estimate = partial(estimate_lag, times, points, dated=dated, gaps=gaps_in(path, of)[earlier])
    finding = estimate(values[earlier])
    if finding.dynamics is None:
        return finding
    # Which readings still show a start-up or a gap is known only once the lag roughly is.
    without_those = estimate(np.where(after_a_gap(path, of, finding.dynamics), np.nan, values)[earlier])
    return without_those if without_those.dynamics else finding


def _read_behind(rows: Rows, path: Rows, dynamics: Dynamics) -> Rows:
    """Those whose readings teach."""
    of, output = _names(path)
    rows = rows.without(path.frame[output].isna().to_numpy(), "have no measurement")
    rows = rows.without(rows.frame[output].isna().to_numpy(), "had not settled")
    return rows.without(after_a_gap(path, of, dynamics), "follow a start or a gap too soon")


def _as_if_settled(rows: Rows, path: Rows, dynamics: Dynamics, split: int) -> np.ndarray:
    """The usable rows as points of the steady curve. The first `split` of them are to be learned."""
    of, output = _names(path)
    times, points = clock_of(path.frame)[path.usable], path.frame[of].to_numpy()[path.usable]
    values, is_used = path.frame[output].to_numpy()[path.usable], rows.usable[path.usable]
    learned = np.where(is_used & (np.cumsum(is_used) <= split), values, np.nan)
    on_the_curve = values - bends(times, points, learned, dynamics)
    return np.column_stack([felt(times, points, dynamics, times), on_the_curve])[is_used]
