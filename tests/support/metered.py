"""Small plants with shared meters, redundant meters and parameters."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess
from arteo.rto import Problem


def run(controller, plant, triggers, inputs=None):
    """The decisions, each followed by the plant's readings."""
    decisions = []
    for _ in range(triggers):
        plant.time += 1
        given = inputs(plant.time) if inputs else {}
        decisions.append(controller.decide(given, time=plant.time))
        point = given | dict(decisions[-1].retreat or decisions[-1].setpoints)
        controller.observe(plant.read(point) | point, time=plant.time)
    return decisions


class Plant:
    def __init__(self, seed=0):
        self.rng, self.time = np.random.default_rng(seed), 0
        self.bias = {}  # by meter
        self.visited = []  # the true values at each reading

    def read(self, point):
        true = self.true(point)
        self.visited.append(true)
        return {
            name: true[name] + self.bias.get(name, 0.0) + noise * self.rng.normal()
            for name, noise in self.noises().items()
        }

    def seeds(self, points):
        return pd.DataFrame([point | self.read(point) | {"time": 0.0} for point in points])

    def most(self, name):
        return max(true[name] for true in self.visited)


class BoilerHouse(Plant):
    """Three boilers behind one fuel meter. Steam is to be as high as a cap on the fuel allows."""

    CAP, NOISE = 150.0, 0.3
    CURVES = ((8.0, 4.0, 0.25), (10.0, 5.0, 0.15), (6.0, 4.5, 0.35))
    SEEDS = [{"steam[0]": 4.0, "steam[1]": 4.0 + k / 4, "steam[2]": 4.0 - k / 4} for k in (-1, 0, 1)]

    def __init__(self, seed=0, fouling=0.0, disturbance=0.0):
        super().__init__(seed)
        self.fouling, self.disturbance, self.offset = fouling, disturbance, 0.0

    def problem(self, risk=None, drift=0.0, switched=False):
        m = pyo.ConcreteModel()
        m.steam = pyo.Var(range(3), bounds=(0 if switched else 2, 10))
        m.on = pyo.Var(range(3), domain=pyo.Binary) if switched else None
        if switched:
            m.most = pyo.Constraint(range(3), rule=lambda m, i: m.steam[i] <= 10 * m.on[i])
            m.least = pyo.Constraint(range(3), rule=lambda m, i: m.steam[i] >= 2 * m.on[i])
        problem = Problem(m, [m.steam, m.on] if switched else [m.steam])
        prior = GaussianProcess.from_ranges([(2, 10)], (0, 100), self.NOISE, drift=drift)
        fuel = [
            problem.unknown(f"fuel_{i}", [m.steam[i]], prior, when=m.on[i] if switched else None)
            for i in range(3)
        ]
        total = problem.meter("fuel", sum(fuel), noise=self.NOISE)
        problem.limit("cap", total <= self.CAP, risk=risk)
        problem.maximize(sum(m.steam.values()))
        return problem

    def noises(self):
        return {"fuel": self.NOISE}

    def true(self, point):
        self.offset = 0.9 * self.offset + self.disturbance * np.sqrt(1 - 0.9**2) * self.rng.normal()
        loads = [point[f"steam[{i}]"] for i in range(3)]
        each = [(a + b * s + c * s**2) * (s > 0) for s, (a, b, c) in zip(loads, self.CURVES, strict=True)]
        each[0] += self.fouling * self.time
        return {f"fuel_{i}": own for i, own in enumerate(each)} | {"fuel": sum(each) + self.offset}


class Bearing(Plant):
    """A temperature that several sensors read. Speed is to be as high as its limit allows."""

    LIMIT, NOISE = 80.0, 0.5
    SEEDS = [{"speed": speed} for speed in (2.0, 3.0, 4.0, 5.0)]

    def __init__(self, seed=0, sensors=3, disturbance=0.0):
        super().__init__(seed)
        self.names, self.disturbance, self.offset = ["T", "T_b", "T_c", "T_d"][:sensors], disturbance, 0.0

    def problem(self, risk=None):
        m = pyo.ConcreteModel()
        m.speed = pyo.Var(bounds=(1, 10))
        problem = Problem(m, [m.speed])
        hot = problem.unknown("T", [m.speed], GaussianProcess.from_ranges([(1, 10)], (30, 120), self.NOISE))
        for name in self.names[1:]:
            problem.meter(name, hot, noise=self.NOISE)
        problem.limit("hot", hot <= self.LIMIT, risk=risk)
        problem.maximize(m.speed)
        return problem

    def noises(self):
        return dict.fromkeys(self.names, self.NOISE)

    def true(self, point):
        self.offset = 0.9 * self.offset + self.disturbance * np.sqrt(1 - 0.9**2) * self.rng.normal()
        return dict.fromkeys(self.names, 40 + 3 * point["speed"] + 0.35 * point["speed"] ** 2 + self.offset)


class Cooler(Plant):
    """Oil from 120 °C is cooled against water at 20 °C. Its flow is to be as high as its outlet allows.

    With `bypass`, some oil passes uncooled, which the model does not know.
    """

    LIMIT, NOISE = 65.0, 0.2
    SEEDS = [{"flow": flow} for flow in (25.0, 30.0)]

    def __init__(self, seed=0, ua=80.0, bypass=0.0, fouling=0.0):
        super().__init__(seed)
        self.ua, self.bypass, self.fouling = ua, bypass, fouling

    def model(self):
        m = pyo.ConcreteModel()
        m.flow = pyo.Var(bounds=(20, 100), initialize=30)
        m.UA = pyo.Param(mutable=True, initialize=100.0)
        m.outlet = pyo.Var(bounds=(0, 130), initialize=50)
        m.duty = pyo.Var(initialize=3000)
        m.heat = pyo.Constraint(expr=m.duty == 2 * m.flow * (120 - m.outlet))
        m.transfer = pyo.Constraint(expr=m.outlet - 20 == 100 * pyo.exp(-m.UA / (2 * m.flow)))
        return m

    def problem(self, curve=False, meter=True, risk=None, drift=0.0):
        m = self.model()
        problem = Problem(m, [m.flow])
        problem.parameter("ua", m.UA, within=(60, 140), drift=drift)
        outlet = m.outlet
        if curve:
            prior = GaussianProcess.from_ranges([(20, 100)], (-6, 6), self.NOISE)
            outlet = problem.unknown("T", [m.flow], prior, nominal=m.outlet)
        elif meter:
            problem.meter("T", m.outlet, noise=self.NOISE)
        problem.limit("outlet", outlet <= self.LIMIT, risk=risk)
        problem.maximize(m.flow)
        return problem

    def noises(self):
        return {"T": self.NOISE}

    def true(self, point):
        cooled = 20 + 100 * np.exp(-(self.ua - self.fouling * self.time) / (2 * point["flow"]))
        return {"T": cooled + self.bypass * (120 - cooled)}

    def best_flow(self):
        cooled = (self.LIMIT - 120 * self.bypass) / (1 - self.bypass)
        return -(self.ua - self.fouling * self.time) / (2 * np.log((cooled - 20) / 100))
