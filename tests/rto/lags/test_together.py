"""A slow bearing, with each of the other features beside its lag."""

import numpy as np
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess
from arteo.rto import Controller, Problem
from support.slow import BEARING_LIMIT, BEARING_SEEDS, Slow, bearing_at_rest

PRIOR = GaussianProcess.from_ranges([(1, 10)], (30, 120), 0.3)
SMALL = GaussianProcess.from_ranges([(1, 10)], (-20, 40), 0.3)
LAG = 7.0  # the plant's is 10


def simulator(problem, m):
    rough = problem.external("rough", lambda speed: round(40 + 5 * speed, 3), [m.speed])
    return problem.unknown("T", [m.speed], SMALL, nominal=rough, lag=LAG)


def parameter(problem, m):
    problem.parameter("friction", m.friction, within=(0.1, 1.0))
    return problem.meter("T", 40 + 3 * m.speed + m.friction * m.speed**2, noise=0.3, lag=LAG)


def parameter_and_curve(problem, m):
    problem.parameter("friction", m.friction, within=(0.1, 1.0))
    return problem.unknown("T", [m.speed], SMALL, nominal=45 + m.friction * m.speed**2, lag=LAG)


def drift(problem, m):
    prior = GaussianProcess(PRIOR.kernel, PRIOR.noise, PRIOR.mean, PRIOR.rkhs_bound, drift=0.002)
    return problem.unknown("T", [m.speed], prior, lag=LAG)


def analyzer(problem, m):
    return problem.meter("T", problem.unknown("metal", [m.speed], PRIOR), noise=0.3, lag=LAG)


@pytest.mark.parametrize(
    ("declare", "risk"),
    [(simulator, None), (parameter, 0.01), (parameter_and_curve, None), (drift, 0.01), (analyzer, 0.01)],
)
def test_the_limit_is_neared_and_kept(declare, risk):
    m = pyo.ConcreteModel()
    m.speed, m.friction = pyo.Var(bounds=(1, 10)), pyo.Param(mutable=True, initialize=0.5)
    problem = Problem(m, [m.speed])
    problem.limit("hot", declare(problem, m) <= BEARING_LIMIT, risk=risk)
    problem.maximize(m.speed)
    plant = Slow(bearing_at_rest, {"T": ((10.0,), 0.0)}, {"T": 0.3}, BEARING_SEEDS[-1])
    seeds = plant.seeds(BEARING_SEEDS).assign(time=[-400.0, -200.0, 0.0])
    plant.run(Controller(problem, seeds, exploration="auto" if risk else None), 14, hold=8, samples=2)
    at_rest = [bearing_at_rest(decision.setpoints)["T"] for decision in plant.decisions]
    assert all(decision.safe for decision in plant.decisions)
    assert BEARING_LIMIT - 10 < np.max(at_rest) <= BEARING_LIMIT
