"""Puts gathered values in order of time, one for each tag and instant."""

import numpy as np
import pandas as pd

from arteo.rto.data.reading import limits
from arteo.rto.data.reading.columns import Columns
from arteo.rto.data.reading.notes import Notes
from arteo.rto.data.table import TableError


def wide_frame(
    columns: Columns, index: pd.DatetimeIndex, positions: np.ndarray, keep: str | None, notes: Notes
) -> pd.DataFrame:
    steps = np.diff(positions[positions >= 0])
    if (steps < 0).any():
        if (steps > 0).any():
            notes.warn(
                f"the rows are out of order from {_first_step_back(index, positions)}, and were sorted"
            )
        else:
            notes.add("the rows run from newest to oldest, and were reversed")
    if repeats := int((positions >= 0).sum()) - len(index):
        notes.add(f"{repeats:,} rows repeat a time and were merged")
    data = {}
    for name in columns.names:
        # Popping lets each column's memory go as soon as it is placed.
        data[name] = place(columns.values.pop(0), positions, index, name, keep)
    return pd.DataFrame(data, index=index, copy=True)


def _first_step_back(index: pd.DatetimeIndex, positions: np.ndarray) -> pd.Timestamp:
    placed = positions[positions >= 0]
    return index[placed[(np.diff(placed) < 0).argmax()]]


def long_frame(
    columns: Columns, index: pd.DatetimeIndex, positions: np.ndarray, keep: str | None, notes: Notes
) -> pd.DataFrame:
    limits.check(len(index) * len(columns.names), limits.VALUES, "values (distinct times × tags)")
    values = columns.values[0]
    order = np.argsort(columns.tags, kind="stable")
    ends = np.cumsum(np.bincount(columns.tags))
    data = np.empty((len(columns.names), len(index)))
    repeats = 0
    for i, rows in enumerate(np.split(order, ends[:-1])):
        data[i] = place(values[rows], positions[rows], index, columns.names[i], keep)
        repeats += int(
            (np.isfinite(values[rows]) & (positions[rows] >= 0)).sum() - np.isfinite(data[i]).sum()
        )
    if repeats:
        notes.add(f"{repeats:,} values repeat a tag and time and were merged")
    return pd.DataFrame(data.T, index=index, columns=columns.names, copy=False)


def place(
    values: np.ndarray, positions: np.ndarray, index: pd.DatetimeIndex, name: str, keep: str | None
) -> np.ndarray:
    text = values.dtype == object
    present = (positions >= 0) & (values != "" if text else ~np.isnan(values))
    values, positions = values[present], positions[present]
    placed = np.full(len(index), "" if text else np.nan, dtype=values.dtype)
    placed[positions] = values
    clashes = np.flatnonzero(placed[positions] != values)
    if not len(clashes):
        return placed
    if keep is None:
        at = positions[clashes[0]]
        first, second = pd.unique(values[positions == at]).tolist()[:2]
        raise TableError(
            f"{name!r} has two values at {index[at]}: {first!r} and {second!r}; give --duplicate-times "
            "first, last or mean, --timezone if the clocks went back, or --tag-column if rows name their tag"
        )
    merged = pd.Series(values).groupby(positions).agg("first" if text and keep == "mean" else keep)
    placed[merged.index] = merged.to_numpy()
    return placed
