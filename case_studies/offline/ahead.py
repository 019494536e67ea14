"""Tests the bounds of a limit with a stated risk: each later row is predicted, and only then learned."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.stats import binom

from arteo.case_studies.closed_loop.risk import Tally
from arteo.case_studies.offline.history import DELTA
from arteo.models import GaussianProcess
from arteo.rto import Problem
from arteo.rto.learning.learning import Learning
from arteo.rto.learning.readings.seeds import read_seeds
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.times import Moment
from arteo.rto.safety.prediction import interval_at_risk

RISKS = (0.1, 0.05, 0.02, 0.01, 0.005, 0.002)
SIDES = ("upper", "lower")
# A row costs milliseconds. These are enough to fill the record of errors, and to test the least risk.
_MOST_LEARNED, _MOST_TESTED = 2000, 3000
# Rows support a risk if a share of twice that would show so few passes in only 5 % of tests.
_TOLERATED, _DOUBT = 2, 0.05


@dataclass(frozen=True, eq=False)
class Ahead:
    """Each array has a value for each tested row. `bounds` goes by side and then by risk."""

    measured: np.ndarray
    mean: np.ndarray
    bounds: dict[str, dict[float, np.ndarray]]

    def passes(self, side: str, risk: float) -> np.ndarray:
        bound = self.bounds[side][risk]
        return ~(self.measured <= bound if side == "upper" else self.measured >= bound)

    def tally(self, side: str, risk: float) -> Tally:
        return Tally(risk, int(self.passes(side, risk).sum()), len(self.measured))

    def margin(self, side: str, risk: float) -> float:
        """How far the bound lies from the prediction, in the median row."""
        return float(np.median(np.abs(self.bounds[side][risk] - self.mean)))

    def supports(self, side: str, risk: float) -> bool:
        tally = self.tally(side, risk)
        return bool(binom.cdf(tally.passed, tally.readings, _TOLERATED * risk) < _DOUBT)

    def least_risk(self, side: str) -> float | None:
        """The least that the rows support, unless they refute a greater one."""
        least = None
        for risk in self.bounds[side]:
            if self.supports(side, risk):
                least = risk
            elif self.tally(side, risk).too_many:
                break
        return least

    @property
    def summary(self) -> dict[str, object]:
        tests = [
            {"side": side, **self.tally(side, risk).summary, "margin": self.margin(side, risk)}
            for side in SIDES
            for risk in self.bounds[side]
        ]
        return {"supported": {side: self.least_risk(side) for side in SIDES}, "tests": tests}


def one_step_ahead(
    prior: GaussianProcess,
    points: pd.DataFrame,
    values: pd.Series,
    split: int,
    risks: tuple[float, ...] = RISKS,
) -> Ahead:
    """The rows run in order of time, and those before `split` only teach. Dates in the index count."""
    first, last = max(split - _MOST_LEARNED, 0), split + _MOST_TESTED
    problem = _limited(prior, points.shape[1])
    rows = points.set_axis(problem.inputs, axis=1).assign(output=values.to_numpy(), idle=0.0)
    description = problem.describe()
    learning = Learning(Algebra(description), read_seeds(description, rows[first:split]), DELTA, None)
    later = read_seeds(description, rows[split:last])
    beliefs, x = learning.first.from_seeds(), learning.model.initial

    risks = tuple(sorted(set(risks), reverse=True))
    means, upper, lower = [], [], []
    for i in range(len(later.points)):
        seen = later.row(i)
        moment = Moment.of(seen.time, step=i + 1)
        band = beliefs[0].at(moment).band(0)
        forecast = band.at(description.arguments_of("output", seen.point[None]), 0.0)
        bands = [interval_at_risk(band, forecast, risk) for risk in risks]
        means.append(bands[0].mean[0])
        upper.append([band.upper[0] for band in bands])
        lower.append([band.lower[0] for band in bands])
        beliefs = learning.learn(beliefs, seen, x, asked=moment, at_a_limit=True).beliefs
    by_side = zip(SIDES, (upper, lower), strict=True)
    bounds = {side: dict(zip(risks, np.transpose(found), strict=True)) for side, found in by_side}
    return Ahead(later.values[:, 0], np.array(means), bounds)


def _limited(prior: GaussianProcess, arguments: int) -> Problem:
    """The least problem in which a controller follows an unknown's disturbance. Nothing is optimized."""
    m = pyo.ConcreteModel()
    m.idle = pyo.Var(bounds=(0, 1))
    m.argument = pyo.Param(range(arguments), mutable=True, initialize=0.0)
    problem = Problem(m, decisions=[m.idle], inputs=[m.argument])
    output = problem.unknown("output", of=[m.argument], prior=prior)
    problem.minimize(m.idle)
    problem.limit("out_of_reach", output <= np.finfo(float).max, risk=RISKS[0])
    return problem
