"""Fits a prior to the earlier rows of a history, and tests it on the later ones."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from arteo.case_studies.offline.ahead import RISKS, Ahead, one_step_ahead
from arteo.case_studies.offline.benefit import LEVEL, Z
from arteo.case_studies.offline.ground import Ground, Tie
from arteo.case_studies.offline.lags import LagFinding
from arteo.models import GaussianProcess, Posterior
from arteo.models.fitting import FEWEST_ROWS, LENGTH_BOUNDS
from arteo.rto.data import Table, TableError, find_column, rows_where
from arteo.rto.data.names import fold
from arteo.rto.data.selection import Meters, Rows, Selection, select_rows
from arteo.rto.problem.lags import Dynamics

FORMAT_VERSION = 1
LEAST_COVERAGE = 0.9
FEWEST_TEST_ROWS = 20
_STRETCHES = 10


@dataclass(frozen=True, eq=False)
class Fit:
    """`data` holds the rows used, in order of time. The first `split` were learned, and the rest tested.

    With `dynamics`, its arguments have passed through that lag, and its output is moved onto the curve there.
    """

    output: str
    of: list[str]
    rows: Rows
    data: pd.DataFrame
    split: int
    prior: GaussianProcess
    posterior: Posterior
    risk: float | None = None  # which the user means to state
    finding: LagFinding | None = None
    dynamics: Dynamics | None = None
    units: Mapping[str, str] = field(default_factory=dict)  # by name, as the table states them

    @cached_property
    def ahead(self) -> Ahead:
        risks = RISKS if self.risk is None else (*RISKS, self.risk)
        return one_step_ahead(self.prior, self.data[self.of], self.data[self.output], self.split, risks)

    @cached_property
    def predicted(self) -> pd.DataFrame:
        """For every row: `std` is the curve's, and `lower` and `upper` bound a measurement with 95 %."""
        mean, std = self.posterior.predict(self.data[self.of].to_numpy())
        half_width = Z * np.hypot(std, self.prior.noise)
        columns = {"measured": self.data[self.output].to_numpy(), "mean": mean, "std": std}
        return pd.DataFrame(
            columns | {"lower": mean - half_width, "upper": mean + half_width}, self.data.index
        )

    @property
    def table(self) -> pd.DataFrame:
        part = np.where(np.arange(len(self.data)) < self.split, "train", "test")
        own = self.predicted.drop(columns="measured").add_prefix(f"{self.output}_")
        recorded = self.rows.frame[self.rows.usable]
        for part_of_band in own.columns.drop(f"{self.output}_std"):  # of the readings as they were
            own[part_of_band] += (recorded[self.output] - self.data[self.output]).to_numpy()
        lagged = [self.data[self.of].add_suffix("_lagged")] if self.dynamics else []
        table = pd.concat([recorded, *lagged, own], axis=1)
        table.insert(0, "part", part, allow_duplicates=True)
        dated = isinstance(table.index, pd.DatetimeIndex)
        return table if dated else table.set_axis(pd.Index(table.index + 1, name="row"))

    @cached_property
    def errors(self) -> np.ndarray:
        return (self.predicted["measured"] - self.predicted["mean"]).to_numpy()[self.split :]

    @cached_property
    def scaled_errors(self) -> np.ndarray:
        """In standard deviations of a predicted measurement."""
        return self.errors / np.hypot(self.predicted["std"].to_numpy()[self.split :], self.prior.noise)

    @cached_property
    def scores(self) -> dict[str, float]:
        points, values, split = self.data[self.of].to_numpy(), self.data[self.output].to_numpy(), self.split
        outside = (points[split:] < points[:split].min(axis=0)) | (
            points[split:] > points[:split].max(axis=0)
        )
        return {
            "rmse": math.sqrt(np.mean(self.errors**2)),
            "mae": float(np.abs(self.errors).mean()),
            "bias": float(self.errors.mean()),
            "coverage": float((np.abs(self.scaled_errors) <= Z).mean()),
            "nominal_coverage": LEVEL,
            "rmse_of_training_mean": math.sqrt(np.mean((values[split:] - values[:split].mean()) ** 2)),
            "outside_training_range": float(outside.any(axis=1).mean()),
        }

    @cached_property
    def reasons(self) -> list[str]:
        """Why the band cannot be trusted; empty if it passed."""
        found, count, coverage = [], len(self.errors), self.scores["coverage"]
        if count < FEWEST_TEST_ROWS:
            found.append(
                f"Only {count} later rows test it, and {FEWEST_TEST_ROWS} are the least that could tell."
            )
        if coverage < LEAST_COVERAGE:
            factor = np.quantile(np.abs(self.scaled_errors), LEVEL) / Z
            found.append(
                f"The 95 % band holds only {100 * coverage:.1f} % of the later measurements. "
                f"It would have to be {factor:.2g} times as wide.{by_chance(coverage, count)}"
            )
        return found + self._lasting_errors()

    def _lasting_errors(self) -> list[str]:
        """A controller takes noise to average out, and keeps no margin for an error that lasts."""
        band = self.posterior.width() * self.predicted["std"].to_numpy()[self.split :]
        stretches = np.array_split(np.arange(len(band)), min(_STRETCHES, len(band)))
        noise = self.prior.noise
        off = [
            (abs(self.errors[rows].mean()), band[rows].mean())
            for rows in stretches
            if abs(self.errors[rows].mean()) > band[rows].mean() + 4 * noise / math.sqrt(len(rows))
        ]
        if not off:
            return []
        error, allowed = max(off)
        return [
            f"Errors last: in {len(off)} of {len(stretches)} later stretches the mean error lies outside the "
            f"band that a controller's limits would use (at worst {error:.3g}, against {allowed:.3g}). "
            "The plant drifts, or the output depends on something that is not among the arguments."
        ]

    @cached_property
    def ties(self) -> list[Tie]:
        """The forward test cannot see these, since they hold in the later rows too."""
        return Ground(self.data[self.of]).ties()

    @cached_property
    def notes(self) -> list[str]:
        found, scores = [], self.scores
        for tie in Ground(self.data[self.of][: self.split]).ties():
            if all(tie.follower not in lasting.names for lasting in self.ties):
                found.append(
                    f"{', '.join(map(repr, tie.names))} move together in the rows that were learned, and "
                    "part only later. To learn their effects, start the test later."
                )
        if scores["rmse"] > 0.9 * scores["rmse_of_training_mean"]:
            found.append("The curve predicts later rows little or no better than a constant does.")
        if scores["outside_training_range"] > 0.1:
            share = 100 * scores["outside_training_range"]
            found.append(f"{share:.0f} % of the later rows lie outside the range that was learned.")
        kernel: Any = self.prior.kernel
        lengths = np.array(kernel.length_scale) / self.data[self.of][: self.split].std(ddof=0)
        for name in lengths.index[lengths < 3 * LENGTH_BOUNDS[0]]:
            found.append(f"The curve wiggles along {name!r}, as it does when a real cause is missing.")
        for name in lengths.index[lengths > 0.99 * LENGTH_BOUNDS[1]]:
            found.append(f"{name!r} shows at most a straight line here.")
        return found

    @property
    def summary(self) -> dict[str, Any]:
        label = self.data.index[self.split]
        first = label.isoformat() if isinstance(label, pd.Timestamp) else int(label) + 1
        return {
            "format_version": FORMAT_VERSION,
            "output": self.output,
            "of": self.of,
            "rows": self.rows.account,
            "train_rows": self.split,
            "test_rows": len(self.errors),
            "test_from": first,
            **self.scores,
            "risk": {"stated": self.risk, **self.ahead.summary},
            "lag": self.finding
            and {**self.finding.summary, "used": self.dynamics and self.dynamics._asdict()},
            "trusted": not self.reasons,
            "reasons": self.reasons,
            "move_together": [list(tie.names) for tie in self.ties],
            "notes": [*(f"{tie}." for tie in self.ties), *self.notes],
        }


def by_chance(coverage: float, count: int) -> str:
    """A sentence to add, if so few rows may lie in a sound band."""
    chance = binom.cdf(round(coverage * count), count, LEVEL)
    return (
        f" With {count} rows, a sound band does as badly in {chance:.0%} of tests." if chance > 0.01 else ""
    )


def fit_rows(
    table: Table, output: str, of: Sequence[str], selection: Selection, meters: Meters | None = None
) -> Rows:
    """The arguments' columns, then the output's. Tags may name more, as a whole plant's tag file does."""
    tagged = {fold(name): name for name in selection.tags}
    *of, output = names = [
        name if name in selection.tags else tagged.get(fold(name)) or find_column(name, table.frame.columns)
        for name in (*of, output)
    ]
    columns = [find_column(selection.tags.get(name, name), table.frame.columns) for name in names]
    if repeated := [column for column in columns if columns.count(column) > 1]:
        raise TableError(f"--output and --of name {repeated[0]!r} more than once")
    tags = {**selection.tags, **dict(zip(names, columns, strict=True))}
    return select_rows(table, of, [output], replace(selection, tags=tags, spare=tags.keys()), (), meters)


def first_test_row(data: pd.DataFrame, test_share: float, test_from: str | None) -> int:
    """The last `test_share` of the rows is the test, or all from the ISO time `test_from`."""
    if not 0 < test_share < 1:
        raise ValueError(f"--test-share must lie between 0 and 1, not {test_share}")
    if test_from is None:
        return int(round(len(data) * (1 - test_share), 6))
    if not isinstance(data.index, pd.DatetimeIndex):
        raise TableError("--test-from needs a table with dates; use --test-share")
    try:
        return int(rows_where(data[[]], f"time < {test_from}").sum())
    except TableError as error:
        raise TableError("--test-from: " + str(error).partition("': ")[2]) from None


def fit_forward(
    rows: Rows,
    *,
    kernel: str = "squared-exponential",
    test_share: float = 0.3,
    test_from: str | None = None,
    risk: float | None = None,
    settled: np.ndarray | None = None,
) -> Fit:
    """`settled` stands in for the usable rows, if those are of a plant on its way."""
    data, (*of, output) = rows.frame[rows.usable].copy(), rows.frame.columns
    if settled is not None:
        data[:] = settled
    split = first_test_row(data, test_share, test_from)
    if split < FEWEST_ROWS or split == len(data):
        raise TableError(
            f"there are {split} rows to learn and {len(data) - split} to test, but a fit needs "
            f"{FEWEST_ROWS} and 1 (rows: {rows})"
        )
    train = data[:split]
    if constant := [name for name in (output, *of) if train[name].min() == train[name].max()]:
        raise TableError(f"{constant[0]!r} never changes in the rows to learn, so there is nothing to fit")
    points, values = train[of].to_numpy(), train[output].to_numpy()
    prior = GaussianProcess.fit(train[of], values, kernel=kernel)
    return Fit(output, of, rows, data, split, prior, prior.condition(points, values), risk)
