"""Cost against a model's size: python benchmarks/long_reactor.py [--grey] [EQUATIONS ...]

A tubular reactor in pyomo.dae makes B from A and loses it to C. The unknown is the outlet's B, with the model
as its nominal value. With --grey it is the catalyst's activity, so that all the equations lie between it and
the limit. Each size runs in a process of its own. Times are CPU seconds.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from time import process_time

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.solvers import solve

QUANTITIES = ("a", "b", "T")
MOST_B, TRUE_ACTIVITY, TRIGGERS = 0.6, 0.93, 5


def slopes(a, b, kelvin, residence, wall, activity, exp):
    first = activity * exp(4000 * (1 / 350 - 1 / kelvin)) * a
    second = 0.2 * exp(6000 * (1 / 350 - 1 / kelvin)) * b
    heat = 15 * first + 3 * (wall - kelvin)
    return -residence * first, residence * (first - second), residence * heat


def profile(residence, wall, inlet, activity):
    def right_side(_, y):
        return slopes(*y, residence, wall, activity, np.exp)

    return solve_ivp(right_side, (0, 1), [1, 0, inlet], rtol=1e-9, atol=1e-11, dense_output=True).sol


def reactor(equations):
    m = pyo.ConcreteModel()
    m.residence = pyo.Var(bounds=(0.3, 2), initialize=1)
    m.wall = pyo.Var(bounds=(330, 370), initialize=345)
    m.inlet = pyo.Param(mutable=True, initialize=340.0)
    m.activity = pyo.Var(initialize=1)
    m.activity.fix()
    m.z = ContinuousSet(bounds=(0, 1))
    m.y = pyo.Var(QUANTITIES, m.z)
    m.dy = DerivativeVar(m.y, wrt=m.z)

    @m.Constraint(QUANTITIES, m.z)
    def balance(m, name, z):
        if z == 0:
            return m.y[name, 0] == {"a": 1, "b": 0, "T": m.inlet}[name]
        right = slopes(*(m.y[q, z] for q in QUANTITIES), m.residence, m.wall, m.activity, pyo.exp)
        return m.dy[name, z] == right[QUANTITIES.index(name)]

    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=equations // 6)
    for z, y in zip(m.z, profile(1, 345, 340, 1)(list(m.z)).T, strict=True):
        for name, value, slope in zip(QUANTITIES, y, slopes(*y, 1, 345, 1, np.exp), strict=True):
            m.y[name, z].value, m.dy[name, z].value = float(value), float(slope)
    return m


def timed(work):
    began = process_time()
    return work(), process_time() - began


def cold_solve(equations):
    m = reactor(equations)
    m.profit = pyo.Objective(expr=m.y["b", 1] - 0.05 * m.residence, sense=pyo.maximize)
    m.cap = pyo.Constraint(expr=m.y["b", 1] <= MOST_B)
    result, seconds = timed(lambda: solve(m))
    assert result.converged
    return seconds


def measured(point, grey):
    return {"measured": TRUE_ACTIVITY if grey else profile(**point, activity=TRUE_ACTIVITY)(1)[1]}


def controller_of(m, grey):
    problem = Problem(m, [m.residence, m.wall], [m.inlet])
    prior = GaussianProcess(SquaredExponential((2, 60), 0.05), noise=0.002)
    b = m.y["b", 1]
    if grey:
        m.activity.unfix()
        m.catalyst = pyo.Constraint(
            expr=m.activity == problem.unknown("measured", [m.residence, m.wall], prior, 1)
        )
    else:
        b = problem.unknown("measured", [m.residence, m.wall], prior, nominal=b)
    problem.maximize(b - 0.05 * m.residence)
    problem.limit("cap", b <= MOST_B)
    points = [{"residence": r, "wall": w, "inlet": 340} for r, w in ((0.6, 350), (0.8, 340), (1, 345))]
    return Controller(problem, pd.DataFrame(point | measured(point, grey) for point in points))


def costs(equations, grey):
    threadpool_limits(1)
    cold_solve(60)  # so that no import is timed
    cold = cold_solve(equations)
    m = reactor(equations)
    controller, build = timed(lambda: controller_of(m, grey))
    triggers = []
    for step in range(TRIGGERS):
        inputs = {"inlet": 340 + 0.2 * step}
        decision, seconds = timed(lambda inputs=inputs: controller.decide(inputs))
        assert decision.status == "optimal", decision.reason
        controller.observe(measured({**decision.setpoints, **inputs}, grey))
        triggers.append(seconds)
    return cold, build, np.median(triggers), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


if __name__ == "__main__":
    sizes = [int(word) for word in sys.argv[1:] if word != "--grey"] or [1000, 10_000]
    print("equations  cold solve  build  × cold  trigger  × cold  peak MB")
    for size in sizes:
        with ProcessPoolExecutor(1) as pool:
            cold, build, trigger, peak = pool.submit(costs, size, "--grey" in sys.argv).result()
        row = f"{size:9,} {cold:11.2f} {build:6.2f} {build / cold:7.2f} {trigger:8.3f} {trigger / cold:7.3f}"
        print(f"{row} {peak:8.0f}", flush=True)
