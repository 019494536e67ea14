"""A plant file that plans: a pump fills a reservoir under a tariff, and its power is unknown and capped."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

STEPS, HOURS = 8, 6
SIZE, CAP = 20.0, 12.0
PRIOR = GaussianProcess(SquaredExponential(20, 30), noise=0.02)
PRICES = np.tile([1.0, 1.0, 1.0, 3.0, 3.0, 3.0], 50)


def power(flow):
    return flow + flow**2 / 16  # so the cap is at a flow of 8


def problem(hours=HOURS, prior=PRIOR, risk=None, level_as="limit"):
    m = pyo.ConcreteModel()
    steps = range(hours)
    m.flow = pyo.Var(steps, bounds=(0, 10))
    m.price, m.demand = (pyo.Param(steps, mutable=True, initialize=value) for value in (1.0, 4.0))
    m.level = pyo.Param(mutable=True, initialize=10.0)
    m.held = pyo.Var(steps, initialize=10, bounds=(0, SIZE) if level_as == "bounds" else None)
    before = [m.level, *m.held.values()]
    m.balance = pyo.Constraint(steps, rule=lambda m, t: m.held[t] == before[t] + m.flow[t] - m.demand[t])
    m.refilled = pyo.Constraint(expr=m.held[hours - 1] >= 5)
    problem = Problem(m, [m.flow[0]], [m.level, m.price, m.demand], planned=[m.flow[t] for t in steps[1:]])
    kw = problem.unknown("power", {t: [m.flow[t]] for t in steps}, prior)
    problem.minimize(sum(m.price[t] * kw[t] for t in steps))
    for t in steps:
        problem.limit(f"cap[{t}]", kw[t] <= CAP, risk=risk, rank=1)
        if level_as == "limit":
            problem.limit(f"level[{t}]", pyo.inequality(0, m.held[t], SIZE))
    return problem


def plant(point, time=0):
    return {"power[0]": power(point["flow[0]"])}


def next_inputs(point, time=0):
    return {"level": point["level"] + point["flow[0]"] - point["demand[0]"]}


def seeds(rng=None):
    flows = np.array([0.0, 2.0, 9.0, 6.0, 4.0])
    return pd.DataFrame({"flow[0]": flows, "power[0]": power(flows), "time": np.arange(-5.0, 0)})


def inputs(rng, steps):
    return pd.DataFrame({"level": 10.0, "price": PRICES[:steps], "demand": 3.8, "demand_forecast": 4.0})


def told(hour=0, level=10.0, demand=4.0, hours=HOURS):
    return {"level": level, "price": PRICES[hour : hour + hours], "demand": np.full(hours, 1.0) * demand}
