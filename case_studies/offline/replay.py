"""Shadow mode: walks through a history, advising before each row and learning it afterwards."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.closed_loop.risk import LimitRecord, MarginCost
from arteo.case_studies.offline.benefit import Comparison, Z
from arteo.case_studies.offline.doubts import screened
from arteo.case_studies.offline.estimates import Estimates
from arteo.case_studies.offline.history import (
    at_row,
    columns_of,
    doubts_of_lags,
    fewest_seeds,
    flagged,
    taught,
    tied_meters,
    times_of,
    times_to_tell,
)
from arteo.case_studies.offline.promises import (
    Promises,
    lagged_meters,
    margins_as_measured,
    within_tracked_bands,
)
from arteo.rto import Controller, Decision, Problem, UsageError
from arteo.rto.data import TableError
from arteo.rto.data.selection import Rows
from arteo.rto.learning.learning import Learned
from arteo.rto.learning.watch.redundancy import SET_ASIDE
from arteo.rto.problem.description import Description

FORMAT_VERSION = 1
WARM_UP = 5
_BAND = ("mean", "std", "lower", "upper")
_PARTS = {"mean": "benefit", "lower": "benefit_lower", "upper": "benefit_upper"}


@dataclass(frozen=True, eq=False)
class Replay:
    """`table` has a row for each piece of advice, and `flags` counts the measurements that surprised."""

    problem: Problem
    rows: Rows
    table: pd.DataFrame
    warm_up: int
    flags: Mapping[str, int]
    beta: float | None
    warnings: list[str]
    risks: Mapping[str, LimitRecord]  # for each limit with a stated risk
    retreats: int
    within_band: pd.DataFrame  # for each row of advice, and each meter whose disturbance is followed
    estimates: Estimates
    unit_of: Mapping[str, str]

    @cached_property
    def summary(self) -> dict[str, Any]:
        table = self.table
        return {
            "format_version": FORMAT_VERSION,
            "rows": self.rows.account,
            "warm_up": self.warm_up,
            "advised": len(table),
            "statuses": {status: int(count) for status, count in table["status"].value_counts().items()},
            "cautious": int(table["cautious"].sum()),
            "retreats": self.retreats,
            "risks": {name: record.summary for name, record in self.risks.items()},
            "beta": self.beta,
            "warnings": self.warnings,
            "done_outside_limits": int((~table["done_within_limits"]).sum()),
            "predicted_benefit": _benefit(table),
            "predicted_benefit_where_done_within_limits": _benefit(table[table["done_within_limits"]]),
            "forward": {name: self._forward(name) for name in self.problem.meters},
            **self.estimates.summary,
            "units": dict(self.unit_of),
        }

    def _forward(self, name: str) -> dict[str, float]:
        """How well each measurement was predicted before it was learned."""
        table, noise = self.table, self.problem.declared.meters[name].noise
        mean, spread = table[f"{name}_done_mean"], np.hypot(table[f"{name}_done_std"], noise)
        if f"{name}_lagged_mean" in table:
            mean, spread = table[f"{name}_lagged_mean"], table[f"{name}_lagged_std"]
        error = (table[name] - mean).dropna()
        if f"{name}_flag" in table:  # a failed meter says nothing against the model
            error = error[table.loc[error.index, f"{name}_flag"] != SET_ASIDE]
        spread = spread[error.index]
        rmse, coverage = math.sqrt((error**2).mean()), float((error.abs() <= Z * spread).mean())
        if name in self.within_band:
            coverage = float(self.within_band.loc[error.index, name].dropna().astype(bool).mean())
        return {"rows": len(error), "rmse": rmse, "coverage": coverage, "flagged": self.flags[name]}


def _benefit(table: pd.DataFrame) -> dict[str, float] | None:
    """Every row rests on much the same model, so errors do not average out: the intervals' ends add up."""
    table = table.dropna(subset=list(_PARTS.values()))
    if not len(table):
        return None
    found = {"rows": len(table), "mean_objective_done": float(table["objective_done"].mean())}
    found["median"] = float(table["benefit"].median())
    found |= {part: float(table[column].mean()) for part, column in _PARTS.items()}
    return found | {
        column.replace("benefit", "total"): float(table[column].sum()) for column in _PARTS.values()
    }


def replay(
    problem: Problem,
    rows: Rows,
    options: Mapping[str, Any],
    *,
    warm_up: int = WARM_UP,
    every: int = 1,
    tick: Callable[[float], None] | None = None,
) -> Replay:
    """The first `warm_up` usable rows only teach. Of the rest, each `every`-th gets advice, and all teach."""
    frame, times = rows.frame, times_of(rows.frame)
    if absent := [name for name in problem.inputs if name not in frame]:
        raise TableError(
            f'no column for {absent[0]!r}: give --tag "{absent[0]}=COLUMN" or --input "{absent[0]}=VALUE"'
        )
    rows = rows.without(frame[list(problem.inputs)].isna().any(axis=1).to_numpy(), "lack an input")
    rows, warnings = screened(problem, rows, {})
    frame = rows.frame
    usable = np.flatnonzero(rows.usable)
    if len(usable) > warm_up:
        warm_up = max(warm_up, fewest_seeds(problem, frame.iloc[usable]))
    if len(usable) <= warm_up:
        raise TableError(f"no row is left to advise on after a warm-up of {warm_up} (see --warm-up): {rows}")
    controller, shadow = taught(problem, frame.iloc[usable[:warm_up]], options), _Shadow(problem)
    # A move starts from where the plant was just before, also if that row was not fit to learn from.
    before = frame[list(problem.decisions)].ffill().to_numpy()
    description = controller.description
    names = columns_of(description)
    values, told = frame[names].to_numpy(), times_to_tell(problem, frame)
    promises, records = Promises(problem), []
    for count, (last, i) in enumerate(pairwise(usable[warm_up - 1 :].tolist())):
        row = dict(zip(names, values[i].tolist(), strict=True))
        # Behind a lag it counts when a move is made, and a row's setpoints have held since the row before.
        time, moved_at = told[i], told[last if description.lags else i]
        with at_row(frame, i), doubts_of_lags(warnings):
            if count % every == 0:
                inputs = {name: row[name] for name in problem.inputs}
                present = dict(zip(problem.decisions, before[i - 1].tolist(), strict=True))
                controller.observe(present, time=moved_at)
                label = {"row": i + 1 if isinstance(times, pd.DatetimeIndex) else frame.index[i] + 1}
                label |= {} if times is None else {"time": times[i]}
                records.append(label | shadow(controller, inputs, moved_at, row))
                # Minimum times and moves count from what the operators did.
                if description.switching or description.argument_previous:
                    controller.observe(present, time=moved_at, applied=False)
            learned = promises.test_and_learn(controller, row, time)
            if count % every == 0:
                records[-1] |= _through_lags(description, row, learned) | _reconciled(controller, learned)
        if tick:
            tick(1 / (len(usable) - warm_up))
    estimates = Estimates.of(controller, frame.iloc[usable])
    return Replay(
        problem,
        rows,
        pd.DataFrame(records),
        warm_up,
        flagged(problem, controller),
        options.get("beta"),
        warnings + estimates.warnings,
        risks={
            name: LimitRecord(tally, shadow.margin_cost(name)) for name, tally in promises.tallies.items()
        },
        retreats=sum(decision.retreat is not None for decision in shadow.decisions),
        within_band=pd.DataFrame(shadow.within_band),
        estimates=estimates,
        unit_of=controller.description.unit_of,
    )


def _through_lags(
    description: Description, row: Mapping[str, float], learned: Learned | None
) -> dict[str, float]:
    """Each reading with a lag, as it was expected on its way. The spread is that of a reading."""
    record = {}
    for name in lagged_meters(description):
        found = learned.assessments.get(name) if learned else None
        record[f"{name}_lagged_mean"] = row[name] - found.innovation if found else math.nan
        record[f"{name}_lagged_std"] = math.hypot(found.std, found.noise) if found else math.nan
    return record


def _reconciled(controller: Controller, learned: Learned | None) -> dict[str, object]:
    """The columns of the parameters and the tied meters, once the row has been learned."""
    description = controller.description
    if not description.tied_groups:
        return {}
    estimates, flags = controller.estimates, learned.flags if learned else {}
    record = {f"{name}_{part}": estimates.at[name, part] for name in description.parameters for part in _BAND}
    for name in tied_meters(description):
        record |= {f"{name}_reconciled": estimates.at[name, "mean"], f"{name}_flag": flags.get(name, "")}
    return record


class _Shadow:
    """Asks for advice, and only then looks at what was done."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._compare = problem, Comparison(problem)
        # These are no columns of the table, where their names could be a problem's own.
        self.decisions: list[Decision] = []
        self.within_band: list[dict[str, bool]] = []
        own = ["row", "reason", "objective_advised", "objective_done", "done_within_limits", *_PARTS.values()]
        own += [f"{name}_advised" for name in problem.decisions]
        own += [
            f"{name}_{at}_{part}"
            for name in problem.meters
            for at in ("done", "advised", "lagged")
            for part in ("mean", "std")
        ]
        own += [f"{name}_reconciled" for name in tied_meters(problem.describe())]
        taken = Counter([*own, *problem.decisions, *problem.inputs, *problem.meters])
        if clashes := [name for name, count in taken.items() if count > 1]:
            raise UsageError(f"{clashes[0]!r} is a column of the replay's own; rename it in the problem")

    def margin_cost(self, limit: str) -> MarginCost:
        backoffs = pd.Series([decision.backoffs[limit] for decision in self.decisions])
        return MarginCost.of(
            backoffs, pd.Series([decision.shadow_prices[limit] for decision in self.decisions])
        )

    def __call__(
        self,
        controller: Controller,
        inputs: dict[str, float],
        time: float | datetime | None,
        row: dict[str, float],
    ) -> dict[str, object]:
        decision, problem = controller.decide(inputs, time=time), self._problem
        self.decisions.append(decision)
        self.within_band.append(within_tracked_bands(controller, row, time))
        done = inputs | {name: row[name] for name in problem.decisions}
        benefit = self._compare(controller, inputs | dict(decision.setpoints), done)
        shown = 1.0 if decision.safe else math.nan  # an unsafe point must not pass for advice
        record: dict[str, object] = {"status": decision.status, **inputs}
        for name in problem.decisions:
            record |= {name: row[name], f"{name}_advised": shown * decision.setpoints[name]}
        for name in problem.meters:
            band, (mean, std) = decision.predictions[name], benefit.predictions_done[name]
            record |= {name: row[name], f"{name}_done_mean": mean, f"{name}_done_std": std}
            record |= {f"{name}_advised_mean": shown * band.mean, f"{name}_advised_std": shown * band.std}
        at_ends = np.array(margins_as_measured(controller, row, time).margins)
        limits = np.array([end.name for end in controller.description.limits])
        margins = {name: float(at_ends[limits == name].min()) for name in problem.limits}
        for name, margin in margins.items():
            record |= {
                f"margin_done[{name}]": margin,
                f"margin_advised[{name}]": shown * decision.margins[name],
            }
        bounds = [(*controller.bounds_of(name), row[name]) for name in problem.decisions]
        within = all(margin >= 0 for margin in margins.values()) and all(a <= x <= b for a, b, x in bounds)
        record |= {"done_within_limits": within, "objective_done": benefit.objective_done}
        record["objective_advised"] = shown * benefit.objective_advised
        record |= {column: shown * getattr(benefit, part) for part, column in _PARTS.items()}
        return record | {"cautious": decision.cautious, "reason": decision.reason}
