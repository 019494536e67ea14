"""Two motors with straight-line currents: the smallest whole problem, without the simulator."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, ExploreOnTarget, Problem

LIMIT = 225.6
SEEDS = pd.DataFrame(
    {"torque[1]": [4, 20], "torque[2]": [25, 6], "current_1": [24.2, 121.2], "current_2": [151.5, 36.4]}
)


def problem(limit=LIMIT, most_torque=38, prior=None, names=("current_1", "current_2")):
    m = pyo.ConcreteModel()
    m.torque = pyo.Var([1, 2], bounds=(0, most_torque))
    m.reference = pyo.Param(mutable=True, initialize=0.0)
    problem = Problem(m, decisions=[m.torque], inputs=[m.reference])
    prior = prior or GaussianProcess(SquaredExponential(215, 1000), noise=1.0, rkhs_bound=1.5)
    total = sum(problem.unknown(name, of=[m.torque[i]], prior=prior) for i, name in enumerate(names, 1))
    problem.minimize((m.reference - total) ** 2)
    problem.limit("max_current", total <= limit)
    return problem


def controller(stated=None, seeds=SEEDS, weight=25, **options):
    stated = stated or problem()
    rule = ExploreOnTarget(
        stated.model.reference, sum(stated[name] for name in stated.unknowns[:2]), 5, weight
    )
    return Controller(stated, seeds, **{"exploration": rule} | options)


def total(decision, gain=1.0):
    return gain * sum(decision.setpoints.values()) / 0.165


def measure(decision, rng=None, gain=1.0):
    noise = rng.normal(size=2) if rng else np.zeros(2)
    return {f"current_{i}": gain * decision.setpoints[f"torque[{i}]"] / 0.165 + noise[i - 1] for i in (1, 2)}


def run(controller, references, seed=0, gain=1.0):
    rng, decisions = np.random.default_rng(seed), []
    for reference in references:
        decisions.append(controller.decide({"reference": reference}))
        controller.observe(measure(decisions[-1], rng, gain))
    return decisions
