"""Three boilers that share a steam demand. Each is off, or between 20 and 60; the first is the thriftiest."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

UNITS = (0, 1, 2)
ON, STEAM, FUEL = ([f"{name}[{i}]" for i in UNITS] for name in ("on", "steam", "fuel"))
NOISE = 0.05
PRIOR = GaussianProcess(SquaredExponential(80, amplitude=50), NOISE, mean=50, rkhs_bound=2.5)


def fuel(i, steam):
    return (steam > 0) * (8 + 4 * i + (0.8 + 0.05 * i) * steam + 0.002 * steam**2)


def boilers(*, start_cost=0.0, linked=True, risk=None, prior=PRIOR):
    """Unless `linked`, a boiler keeps its steam setpoint while it is off."""
    m = pyo.ConcreteModel()
    m.on = pyo.Var(UNITS, domain=pyo.Binary)
    m.steam = pyo.Var(UNITS, bounds=(0 if linked else 20, 60))
    m.demand = pyo.Param(mutable=True, initialize=100.0)
    m.cap = pyo.Param(mutable=True, initialize=1000.0)
    m.ready = pyo.Param(UNITS, mutable=True, initialize=1)
    if linked:
        m.at_least = pyo.Constraint(UNITS, rule=lambda m, i: 20 * m.on[i] <= m.steam[i])
        m.at_most = pyo.Constraint(UNITS, rule=lambda m, i: m.steam[i] <= 60 * m.on[i])
    made = sum(m.steam[i] * (1 if linked else m.on[i]) for i in UNITS)
    m.enough = pyo.Constraint(expr=made >= m.demand)
    problem = Problem(m, [m.on, m.steam], [m.demand, m.cap, m.ready])
    burnt = sum(problem.unknown(FUEL[i], [m.steam[i]], prior, when=m.on[i]) for i in UNITS)
    starts = sum(m.on[i] * (1 - problem.previous(m.on[i])) for i in UNITS) if start_cost else 0
    problem.minimize(burnt + start_cost * starts)
    problem.limit("fuel", burnt <= m.cap, risk=risk)
    return problem


def inputs(demand, cap=1000.0, out=()):
    return {"demand": demand, "cap": cap} | {f"ready[{i}]": float(i not in out) for i in UNITS}


def row(*steam):
    values = [*np.sign(steam), *steam, *map(fuel, UNITS, steam)]
    return dict(zip([*ON, *STEAM, *FUEL], map(float, values), strict=True))


def seeds(*last):
    """All three over their range, then the row `last`."""
    return pd.DataFrame([*(row(steam, steam, steam) for steam in (20, 30, 40, 50, 60)), row(*last)])


def running(setpoints):
    return [i for i in UNITS if setpoints[ON[i]]]


def step(controller, demand, time=None, **others):
    decision = controller.decide(inputs(demand, **others), time=time)
    at = decision.setpoints
    controller.observe({FUEL[i]: at[ON[i]] * fuel(i, at[STEAM[i]]) for i in UNITS})
    return decision
