"""A trigger's time with a stated risk, beside one without: python benchmarks/risk_cost.py [LONG_HISTORY]

Both controllers run the same undisturbed plant and take turns, since a disturbance would alarm the watch of
the one without a risk. A trigger is `decide` and `observe`.
"""

import logging
import sys
from time import process_time

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from plants.disturbed_pumps import LIMIT, NOISE, bearing
from threadpoolctl import threadpool_limits

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem

HISTORY = 200
TURNS, TRIGGERS_A_TURN = 20, 5
PRIOR = GaussianProcess(SquaredExponential(120, 60), noise=NOISE, mean=60)


class Station:
    """Pumps whose bearings also warm with some measured temperatures, which change at each trigger."""

    def __init__(self, pumps, temperatures, risk):
        self.rng = np.random.default_rng(0)
        m = pyo.ConcreteModel()
        m.flow = pyo.Var(range(pumps), bounds=(10, 100))
        m.air = pyo.Param(range(temperatures), mutable=True, initialize=20.0)
        self.problem = problem = Problem(m, [m.flow], list(m.air.values()))
        bearings = [problem.unknown(f"bearing_{i}", [m.flow[i], *m.air.values()], PRIOR) for i in m.flow]
        problem.maximize(sum(pyo.log(flow) for flow in m.flow.values()))
        problem.limit("hot", sum(bearings) / pumps <= LIMIT, risk=risk)
        rows = []
        for flow in (30.0, 50.0, 40.0, 30.0):
            setpoints, inputs = dict.fromkeys(problem.decisions, flow), self.inputs()
            rows.append(setpoints | inputs | self.readings(setpoints, inputs))
        self.controller = Controller(problem, pd.DataFrame(rows), history_limit=0)

    def inputs(self):
        return {name: self.rng.uniform(15, 25) for name in self.problem.inputs}

    def readings(self, setpoints, inputs):
        true = bearing(np.array(list(setpoints.values()))) + 0.1 * sum(inputs.values())
        return dict(zip(self.problem.unknowns, self.rng.normal(true, NOISE).tolist(), strict=True))

    def run(self, triggers):
        seconds = []
        for _ in range(triggers):
            began, inputs = process_time(), self.inputs()
            self.controller.observe(self.readings(self.controller.decide(inputs).setpoints, inputs))
            seconds.append(process_time() - began)
        return seconds


def ratio(station, baseline):
    turns = [(station.run(TRIGGERS_A_TURN), baseline.run(TRIGGERS_A_TURN)) for _ in range(TURNS)]
    own, its = np.median(turns, axis=(0, 2))
    return own / its


def after(triggers, *shape):
    station = Station(*shape)
    station.run(triggers)
    return station


def main(long_history):
    print(
        f"| pumps | arguments | with a risk ÷ without | after {long_history:,} triggers ÷ after {HISTORY} |"
    )
    print("|---|---|---|---|")
    for pumps, temperatures in ((1, 0), (2, 0), (10, 0), (2, 2)):
        with_risk = after(HISTORY, pumps, temperatures, 0.01)
        cost = ratio(with_risk, after(HISTORY, pumps, temperatures, None))
        with_risk.run(long_history - HISTORY - TURNS * TRIGGERS_A_TURN)
        growth = ratio(with_risk, after(HISTORY, pumps, temperatures, 0.01))
        print(f"| {pumps} | {1 + temperatures} | {cost:.2f} | {growth:.2f} |", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 3000)
