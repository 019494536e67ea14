"""A plant file on a Reference and a Port. It knows their variables by their own names alone."""

import pandas as pd
import pyomo.environ as pyo
from pyomo.network import Port

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

FLOW, CAP = "unit.state[0.0].flow", "unit.state[0.0].cap"


def problem():
    m = pyo.ConcreteModel()
    m.unit = pyo.Block()
    m.unit.state = pyo.Block([0.0])
    state = m.unit.state[0.0]
    state.flow = pyo.Var(bounds=(0, 10))
    state.cap = pyo.Var(initialize=12)
    state.cap.fix()
    m.unit._cap_ref = pyo.Reference(m.unit.state[:].cap)
    m.unit.inlet = Port(initialize={"cap": m.unit._cap_ref})
    m.feed = pyo.Reference(m.unit.state[:].flow)

    problem = Problem(m, [m.feed], [m.unit.inlet.cap])
    rise = problem.unknown("rise", [m.feed], GaussianProcess(SquaredExponential(20, 30), noise=0.05))
    problem.limit("cap", rise <= state.cap)
    problem.maximize(state.flow)
    return problem


def controller_options(problem):
    return {"max_move": {FLOW: 1}}


def plant(point, time):
    return {"rise": 2 * point[FLOW]}


def seeds(rng):
    return pd.DataFrame({FLOW: [1, 7, 5], CAP: [16, 16, 12]})


def inputs(rng, steps):
    return pd.DataFrame({CAP: [11] * steps})


def optimum(inputs, time):
    return {FLOW: inputs[CAP] / 2}
