"""The plant whose journal the second release wrote: units that switch, a limit with a risk, and a drift."""

import pyomo.environ as pyo

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

UNITS = [1, 2]
GAS, STACK = 125.0, 172.0


def problem(*, carried_over=True):
    """Before the carry-over `stack` was called `flue`, and the air's temperature was no input."""
    m = pyo.ConcreteModel()
    m.on = pyo.Var(UNITS, domain=pyo.Binary)
    m.steam = pyo.Var(UNITS, bounds=(0, 60))
    m.demand = pyo.Param(mutable=True, initialize=50.0)
    m.air = pyo.Param(mutable=True, initialize=18.0)
    m.at_least = pyo.Constraint(UNITS, rule=lambda m, i: m.steam[i] >= 20 * m.on[i])
    m.at_most = pyo.Constraint(UNITS, rule=lambda m, i: m.steam[i] <= 60 * m.on[i])
    m.enough = pyo.Constraint(expr=sum(m.steam.values()) >= m.demand)

    air = [m.air] if carried_over else []
    problem = Problem(m, decisions=[m.on, m.steam], inputs=[m.demand, *air])
    burner = GaussianProcess(SquaredExponential(80, 50), noise=0.1, mean=50)
    fuel = sum(problem.unknown(f"fuel_{i}", [m.steam[i]], burner, when=m.on[i]) for i in UNITS)
    fouling = GaussianProcess(SquaredExponential(150, 80), noise=0.2, mean=150, drift=0.02)
    stack = problem.unknown("stack" if carried_over else "flue", [m.steam[1], *air], fouling)
    problem.limit("gas", fuel <= GAS, risk=0.05)
    problem.limit("hot", stack <= STACK)
    problem.minimize(fuel)
    problem.switching(m.on, min_run=4, min_rest=2)
    return problem


def plant(point, time):
    steam = {i: point[f"steam[{i}]"] for i in UNITS}
    fuel = {f"fuel_{i}": (4 * i + (0.6 + 0.2 * i) * load) * (load > 1) for i, load in steam.items()}
    return fuel | {"stack": 120 + steam[1] + 0.015 * time}
