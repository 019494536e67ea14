"""The safe optimum now, from a plant's history."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.closed_loop.risk import Tally
from arteo.case_studies.closed_loop.study import plain
from arteo.case_studies.offline.benefit import Benefit, Comparison
from arteo.case_studies.offline.doubts import far_inputs, off_the_ground, screened
from arteo.case_studies.offline.estimates import Estimates
from arteo.case_studies.offline.history import (
    at_row,
    columns_of,
    doubts_of_lags,
    fewest_seeds,
    flagged,
    has_minimum_times,
    row_name,
    taught,
    time_counts,
    times_of,
    times_to_tell,
)
from arteo.case_studies.offline.promises import Promises
from arteo.rto import Controller, Decision, Problem, UsageError
from arteo.rto.data.selection import Rows
from arteo.rto.learning.watch.redundancy import SET_ASIDE, SUSPECT
from arteo.rto.problem.declaration import previous_name
from arteo.rto.problem.numbers import required
from arteo.rto.problem.times import hours

FORMAT_VERSION = 1
_STALE_HOURS = 24
_STALE_INTERVALS = 3  # between rows, after which a disturbance may be another
_LATEST_ROWS = 100
_LATEST_ROWS_AT_A_RISK = 500  # enough to see a risk of 1 %


@dataclass(frozen=True, eq=False)
class Advice:
    decision: Decision
    inputs: Mapping[str, float]
    present: Mapping[str, float]
    present_from: str
    present_faults: list[str]  # why the present setpoints are not safe at these inputs
    benefit: Benefit | None
    rows: Rows
    time: datetime | float | None  # for which a drift or a disturbance is predicted
    warnings: list[str]  # of the history
    off_ground: list[str]  # where the advice leaves the history
    tallies: Mapping[str, Tally]  # of the latest rows, for each limit with a stated risk
    estimates: Estimates
    unit_of: Mapping[str, str]

    @property
    def margin_costs(self) -> dict[str, float]:
        """What the objective would gain without each back-off, to first order. NaN unless optimal."""
        prices = self.decision.shadow_prices
        return {name: abs(prices[name]) * backoff for name, backoff in self.decision.backoffs.items()}

    @property
    def measurements(self) -> dict[str, int]:
        """How many values of each meter the usable rows hold."""
        used = self.rows.frame[self.rows.usable]
        return {name: int(used[name].count()) for name in self.decision.predictions if name in used}

    @property
    def summary(self) -> dict[str, Any]:
        """Fit for strict JSON. Without a safe point it holds no setpoints, so that no script applies them."""
        decision, benefit = self.decision, self.benefit
        content = {"format_version": FORMAT_VERSION, "status": decision.status, "safe": decision.safe}
        content |= {"setpoints": decision.setpoints if decision.safe else None, "reason": decision.reason}
        content["retreat"] = decision.retreat
        content |= {
            "inputs": dict(self.inputs),
            "present": dict(self.present),
            "present_from": self.present_from,
        }
        content["present_faults"] = self.present_faults
        content["time"] = self.time.isoformat() if isinstance(self.time, datetime) else self.time
        content["predictions"] = {name: asdict(band) for name, band in decision.predictions.items()}
        for name in ("margins", "backoffs", "shadow_prices", "active", "objective", "cautious", "solver"):
            content[name] = getattr(decision, name)
        content["predicted_benefit"] = benefit and {
            k: getattr(benefit, k) for k in ("mean", "lower", "upper")
        }
        content["margin_costs"] = self.margin_costs
        content["risks"] = {name: tally.summary for name, tally in self.tallies.items()}
        content["measurements"] = self.measurements
        content |= {**self.estimates.summary, "units": dict(self.unit_of)}
        content["off_ground"] = bool(self.off_ground)
        return plain(content | {"rows": self.rows.account, "warnings": [*self.warnings, *self.off_ground]})


def advise(
    problem: Problem,
    rows: Rows,
    inputs: Mapping[str, float],
    options: Mapping[str, Any],
    *,
    setpoints: Mapping[str, float] | None = None,
    time: datetime | float | None = None,
) -> Advice:
    """`setpoints` and `time` say where and when the plant is, if not as in the history's last row."""
    required(inputs, problem.inputs, "input")
    present, source = _present(problem, rows.frame, setpoints or {})
    time, stale = _time(problem, rows.frame, time)
    rows, warnings = screened(problem, rows, inputs)
    warnings += far_inputs(problem, rows, inputs) + stale
    seeds = rows.frame[rows.usable]
    # No unknown depends on an input that is still missing here.
    seeds = seeds.assign(**{name: value for name, value in inputs.items() if name not in seeds}).fillna(
        dict(inputs)
    )
    promises = Promises(problem)
    with doubts_of_lags(warnings):
        controller = _up_to_date(problem, seeds, options, promises)
    estimates = Estimates.of(controller, seeds)
    warnings += estimates.warnings
    for name, count in flagged(problem, controller, but=(SET_ASIDE, SUSPECT)).items():
        warnings += [f"{count} of the latest values of {name} lay far outside its band"] * (count > 0)
    controller.observe({**present, **inputs}, time=time)
    faults = controller.check(present, inputs, time=time)
    decision = controller.decide(inputs, time=time)
    benefit, off_ground = None, []
    if decision.safe:
        advised = {**decision.setpoints, **inputs}
        benefit = Comparison(problem)(controller, advised, {**present, **inputs})
        predicted = {name: band.mean for name, band in decision.predictions.items()}
        previous = {previous_name(name): value for name, value in present.items()}
        off_ground = off_the_ground(problem, rows, advised | previous | predicted)
    if decision.cautious or any(belief.doubted for belief in controller.state.beliefs):
        warnings.append(
            "the history contradicts a prior, so its band was widened and is not guaranteed; "
            "check the prior with arteo fit"
        )
    for name, tally in promises.tallies.items():
        if tally.too_many:
            warnings.append(
                f"the latest rows passed the bound of {name} more often than its stated risk allows"
            )
    if options.get("beta") is not None:
        warnings.append(f"the confidence width is fixed at {options['beta']:g}, which carries no guarantee")
    found = promises.tallies, estimates, controller.description.unit_of
    return Advice(
        decision, inputs, present, source, faults, benefit, rows, time, warnings, off_ground, *found
    )


def _up_to_date(
    problem: Problem, frame: pd.DataFrame, options: Mapping[str, Any], promises: Promises
) -> Controller:
    """Learns the latest rows one by one. The watch is then as alert as if it had seen them live."""
    most = _LATEST_ROWS_AT_A_RISK if promises.tallies else _LATEST_ROWS
    split = max(len(frame) - min(most, len(frame) // 4), fewest_seeds(problem, frame))
    controller, times = taught(problem, frame.iloc[:split], options), times_to_tell(problem, frame)
    latest = frame.iloc[split:][columns_of(controller.description)]
    for i, row in enumerate(latest.to_dict("records"), split):
        with at_row(frame, i):
            promises.test_and_learn(controller, row, times[i])
    return controller


def _present(
    problem: Problem, frame: pd.DataFrame, given: Mapping[str, float]
) -> tuple[dict[str, float], str]:
    """Where the plant is, whether or not that row was fit to learn from."""
    last = {name: np.flatnonzero(frame[name].notna())[-1] for name in problem.decisions if name not in given}
    present = {name: float(frame[name].iloc[row]) for name, row in last.items()} | dict(given)
    present = dict(zip(problem.decisions, required(present, problem.decisions, "decision"), strict=True))
    sources = [f"the history's last row ({row_name(frame, -1)})"] * (len(frame) - 1 in last.values())
    sources += [f"{name} from {row_name(frame, row)}" for name, row in last.items() if row < len(frame) - 1]
    return present, "; ".join(sources + [f"{name} as given" for name in given])


def _time(
    problem: Problem, frame: pd.DataFrame, given: datetime | float | None
) -> tuple[datetime | float | None, list[str]]:
    times = times_of(frame)
    if times is None or times.isna().all() or not time_counts(problem):
        return None, []
    last, dated = times.max(), isinstance(times, pd.DatetimeIndex)
    if given is None:
        return last, _staleness(problem, times) if dated else []
    if isinstance(given, datetime) != dated:
        raise UsageError(f"--time must be a {'date' if dated else 'number'}, as the history's times are")
    if dated:
        stamp = pd.Timestamp(given)
        # Times without an offset are the site's clock, on both sides.
        given = (
            stamp
            if stamp.tz and last.tz
            else stamp.tz_localize(None).tz_localize(last.tz, True, "shift_forward")
        )
    if (hours(given) or 0.0) < (hours(last) or 0.0):
        raise UsageError(f"--time is before the history's end at {last}")
    return given, []


def _staleness(problem: Problem, times: pd.DatetimeIndex) -> list[str]:
    age = pd.Timestamp.now(times.tz) - times.max()
    age_in_hours = age / pd.Timedelta(hours=1)
    if any(limit.risk is not None for limit in problem.declared.limits):
        if age_in_hours > _STALE_HOURS or age > _STALE_INTERVALS * times.diff().median():
            return [
                f"the history ends {age_in_hours:,.1f} hours ago, and the stated risk is for the reading "
                "that came next; for the plant as it is now, give --time now"
            ]
    elif not problem.describe().drifts:
        if has_minimum_times(problem) and age > _STALE_INTERVALS * times.diff().median():
            return [
                "minimum times count up to the history's end; for the plant as it is now, give --time now"
            ]
    elif age_in_hours > _STALE_HOURS:
        days = age_in_hours / 24
        return [f"the history ends {days:,.0f} day(s) ago, and drift since then counts only with --time now"]
    return []
