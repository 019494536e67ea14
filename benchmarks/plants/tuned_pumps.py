"""The starter's pumps with tuned priors and no exploration, so that a rehearsal's moves are few and long."""

import pyomo.environ as pyo

from arteo.case_studies.plants.starter import STEPS as STEPS
from arteo.case_studies.plants.starter import inputs as inputs
from arteo.case_studies.plants.starter import plant as plant
from arteo.case_studies.plants.starter import seeds as seeds
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem


def problem() -> Problem:
    m = pyo.ConcreteModel()
    m.flow = pyo.Var([1, 2], bounds=(10, 100))
    m.demand = pyo.Param(mutable=True, initialize=100.0)
    m.supply = pyo.Constraint(expr=m.flow[1] + m.flow[2] >= m.demand)
    problem = Problem(m, decisions=[m.flow], inputs=[m.demand])
    kw = GaussianProcess(SquaredExponential(120, 60), noise=0.2, mean=20, rkhs_bound=2)
    celsius = GaussianProcess(SquaredExponential(120, 60), noise=0.3, mean=60, rkhs_bound=2)
    problem.minimize(sum(problem.unknown(f"power_{i}", of=[m.flow[i]], prior=kw) for i in (1, 2)))
    problem.limit("bearing_temperature", problem.unknown("bearing", of=[m.flow[1]], prior=celsius) <= 75)
    return problem


def controller_options(problem: Problem) -> dict[str, object]:
    return {"max_move": {"flow[1]": 40, "flow[2]": 40}}
