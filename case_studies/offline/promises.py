"""Holds a controller's bounds against each row of a history, before that row is learned."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from datetime import datetime

import numpy as np
import pandas as pd

from arteo.case_studies.closed_loop.risk import Tally, stated_risks
from arteo.case_studies.offline.benefit import LEVEL
from arteo.rto import Controller, Problem
from arteo.rto.learning.as_measured import AsMeasured, as_measured
from arteo.rto.learning.learning import Learned
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.problem.description import Description
from arteo.rto.problem.times import Moment, hours


class Promises:
    """Nobody ran at the advice, so a risk is tested where the plant did run.

    Had a limit stood exactly at its bound there, a reading beyond that bound would have broken it.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._risks = {name: risk for name, risk in stated_risks(problem).items() if risk is not None}
        self._readings: Counter[str] = Counter()
        self._passed: Counter[str] = Counter()

    def test_and_learn(
        self, controller: Controller, row: Mapping[str, float], time: float | datetime | None
    ) -> Learned | None:
        """None if the row holds nothing new."""
        assessed = controller.assess(row, time=time)
        if assessed is None:
            return None
        if self._risks:
            self._test(controller, row, time, assessed.learned)
        controller.learn(assessed)
        return assessed.learned

    def _test(
        self,
        controller: Controller,
        row: Mapping[str, float],
        time: float | datetime | None,
        learned: Learned,
    ) -> None:
        problem, ends = self._problem, controller.description.limits
        setpoints = {name: row[name] for name in problem.decisions}
        inputs = {name: row[name] for name in problem.inputs}
        verdict = controller.verdict(setpoints, inputs, time)
        settled = _as_if_settled(controller.description, learned, verdict.band.mean)
        measured, untold = margins_as_measured(controller, {**row, **settled}, time)
        unmeasured = {ends[end].name for end in untold}
        margins = zip(ends, measured, verdict.margins, strict=True)
        passed = {end.name for end, found, promised in margins if found < promised}
        self._readings.update(self._risks.keys() - unmeasured)
        self._passed.update(passed - unmeasured)

    @property
    def tallies(self) -> dict[str, Tally]:
        """For each limit with a stated risk."""
        risks = self._risks.items()
        return {name: Tally(risk, self._passed[name], self._readings[name]) for name, risk in risks}


def lagged_meters(description: Description) -> list[str]:
    return [name for name in description.measured if description.unknown_position[name] in description.lags]


def _as_if_settled(description: Description, learned: Learned, means: np.ndarray) -> dict[str, float]:
    """Each reading with a lag as its steady prediction plus its error, since the bounds are steady ones.

    It is NaN while a wrong lag could explain more of that error than the noise does.
    """
    found = dict.fromkeys(lagged_meters(description), math.nan)
    for name in found.keys() & learned.assessments.keys():
        assert learned.residuals
        group, site = description.group_of(name), description.place_of(name).site
        readings, assessment = learned.residuals.own[group.name], learned.assessments[name]
        blur = readings.blurs[readings.sites == site].item() * (group.noises[site] if group.tie else 1.0)
        if 2 * blur**2 <= assessment.noise**2:  # which holds the blur too
            found[name] = means[description.unknown_position[name]] + assessment.innovation
    return found


def margins_as_measured(
    controller: Controller, row: Mapping[str, float], time: float | datetime | None
) -> AsMeasured:
    """Of each limit's end, and the ends of which the row's readings do not tell. Those rest on means."""
    description, model = controller.description, controller.learning.model
    point = np.array([row[name] for name in description.point_names])
    values = np.array([row.get(name, math.nan) for name in description.unknowns])
    bands = controller.bands(Moment.of(hours(time), controller.state.step))
    seen = Observation(
        point, values, None, states={name: row[name] for name in description.argument_previous}
    )
    model.algebra.load_inputs(point)
    margins, untold = as_measured(model, bands, seen, controller.state.x)

    uses = [description.unknowns[name] for name in description.measured if math.isnan(row[name])]
    missing = {use.name for use in uses if not (use.when and row[use.when] == 0)}  # or it is known to be zero
    separate = [end for end in range(len(margins)) if end not in description.joint_ends]
    return AsMeasured(
        margins, untold | {end for end in separate if missing & description.limits[end].worse.keys()}
    )


def within_tracked_bands(
    controller: Controller, row: Mapping[str, float], time: float | datetime | None
) -> dict[str, bool]:
    """For each meter with a followed disturbance and no lag, whether its reading lies in the 95 % band."""
    description, within = controller.description, {}
    for name in description.measured:
        group = description.group_of(name)
        # In a tie, an argument that is an unknown is the reconciled one.
        given = {each: row[each] for each in row if not (group.tie and each in description.unknowns)}
        needed = [row[name], *(given.get(each, 0.0) for each in description.unknowns[name].of)]
        if group.disturbed and name not in lagged_meters(description) and not np.isnan(needed).any():
            band = controller.predict(name, pd.DataFrame([given]), risk=(1 - LEVEL) / 2, time=time).iloc[0]
            within[name] = bool(band["lower"] <= row[name] <= band["upper"])
    return within
