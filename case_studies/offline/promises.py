"""Holds a controller's bounds against each row of a history, before that row is learned."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from datetime import datetime

import pandas as pd

from arteo.case_studies.closed_loop.risk import Tally, stated_risks
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.offline.benefit import LEVEL
from arteo.rto import Controller, Problem


class Promises:
    """Nobody ran at the advice, so a risk is tested where the plant did run.

    Had a limit stood exactly at its bound there, a reading beyond that bound would have broken it.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._scorer = Scorer(problem)
        self._risks = {name: risk for name, risk in stated_risks(problem).items() if risk is not None}
        self._readings: Counter[str] = Counter()
        self._passed: Counter[str] = Counter()

    def test(self, controller: Controller, row: Mapping[str, float], time: float | datetime | None) -> None:
        if not self._risks:
            return
        problem, ends = self._problem, controller.description.limits
        setpoints = {name: row[name] for name in problem.decisions}
        inputs = {name: row[name] for name in problem.inputs}
        verdict = controller.verdict(setpoints, inputs, time)
        missing = {name for name in problem.unknowns if math.isnan(row[name])}
        means = zip(problem.unknowns, verdict.band.mean.tolist(), strict=True)
        values = {name: mean if name in missing else row[name] for name, mean in means}
        _, measured = self._scorer.at_each_end(row, values)

        switches = {name: controller.description.unknowns[name].when for name in missing}
        missing -= {name for name, when in switches.items() if when and row[when] == 0}  # known to be zero
        unmeasured = {end.name for end in ends if missing & end.worse.keys()}
        margins = zip(ends, measured, verdict.margins, strict=True)
        passed = {end.name for end, found, promised in margins if found < promised}
        self._readings.update(self._risks.keys() - unmeasured)
        self._passed.update(passed - unmeasured)

    @property
    def tallies(self) -> dict[str, Tally]:
        """For each limit with a stated risk."""
        risks = self._risks.items()
        return {name: Tally(risk, self._passed[name], self._readings[name]) for name, risk in risks}


def within_tracked_bands(
    controller: Controller, row: Mapping[str, float], time: float | datetime | None
) -> dict[str, bool]:
    """Whether each measured unknown whose disturbance is followed lies in its 95 % band."""
    description, within = controller.description, {}
    for name in description.unknowns:
        lacks_a_value = any(math.isnan(row.get(each, 0.0)) for each in (name, *description.unknowns[name].of))
        if description.groups[description.place_of(name).group].disturbed and not lacks_a_value:
            band = controller.predict(name, pd.DataFrame([row]), risk=(1 - LEVEL) / 2, time=time).iloc[0]
            within[name] = bool(band["lower"] <= row[name] <= band["upper"])
    return within
