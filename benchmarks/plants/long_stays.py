"""Two heaters that rest at a low load for long, and are then asked for all that they can give.

Each seed draws its curves and a mixture of features. The priors are right: each curve, fouled or clean, is a
sum of kernels with a norm under the stated bound. It fouls at high loads, no faster than its declared drift.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem

FEATURES = ("drift", "remote risk", "risk", "on/off", "grey box", "auto", "late", "restart", "sent twice")
UNITS = (1, 2)
LOWEST, HIGHEST, AT_REST = 1.0, 10.0, 3.0
LENGTH, AMPLITUDE, NORM, NOISE = 2.5, 10.0, 3.0, 0.05
RISK, DRIFT = 0.05, 0.02
STAY, HOURS_APART = 200, 2.5  # readings at rest
DECIDE_EVERY = 50  # of those


@dataclass
class Record:
    features: set[str]
    safe: int = 0  # decisions
    at_the_trip: int = 0  # of those, the ones that the limit without a risk held back
    broken: int = 0  # and the ones that broke it, on true values
    at_the_risk: int = 0
    passed: int = 0  # readings that broke the limit with a risk


class Heaters:
    def __init__(self, seed: int) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self.features = {name for name in FEATURES if rng.random() < 0.5}
        # The norms of the clean curve and of all fouling are at most 1.6 and 1.3.
        self.centres = rng.uniform([4, 8.5], [6, 10.5], (len(UNITS), 2))
        self.weights = AMPLITUDE * rng.uniform([0.2, 0.8], [0.5, 1.1], (len(UNITS), 2))
        self.fouls_at = rng.uniform(6, 9, len(UNITS))
        self.rate = DRIFT * rng.uniform(0.7, 1.0) if "drift" in self.features else 0.0
        self.offset = 0.0  # a slow disturbance of the second heater, where a risk is stated
        self.trip = rng.uniform(1.2, 1.7) * AMPLITUDE
        self.spec = 0.35 * self.trip if "risk" in self.features else 100 * self.trip

    def true(self, point: dict[str, float], time: float) -> dict[str, float]:
        found = {}
        for i, unit in enumerate(UNITS):
            places = np.append(self.centres[i], self.fouls_at[i])
            weights = np.append(self.weights[i], self.rate * time)
            heat = weights @ np.exp(-0.5 * ((point[f"rate[{unit}]"] - places) / LENGTH) ** 2)
            found[f"heat[{unit}]"] = (heat + self.offset * (unit == 2)) * point.get(f"on[{unit}]", 1)
        return found

    def measured(self, point: dict[str, float], time: float) -> dict[str, float]:
        return {name: value + NOISE * self.rng.normal() for name, value in self.true(point, time).items()}

    def disturb(self) -> None:
        if "risk" in self.features:
            self.offset = 0.9 * self.offset + NOISE * self.rng.normal()

    def seeds(self) -> pd.DataFrame:
        rows = []
        for rate in np.linspace(HIGHEST, LOWEST, 12):
            point = {f"rate[{unit}]": rate for unit in UNITS}
            point |= {f"on[{unit}]": 1.0 for unit in UNITS if "on/off" in self.features}
            rows.append(point | self.measured(point, 0.0) | {"time": -0.01 * rate})
        return pd.DataFrame(rows)

    def problem(self) -> Problem:
        m = pyo.ConcreteModel()
        m.rate, m.demand = pyo.Var(UNITS, bounds=(0, HIGHEST)), pyo.Param(mutable=True, initialize=AT_REST)
        decisions = [m.rate]
        if "on/off" in self.features:
            m.on = pyo.Var(UNITS, domain=pyo.Binary)
            m.at_least = pyo.Constraint(UNITS, rule=lambda m, i: m.rate[i] >= LOWEST * m.on[i])
            m.at_most = pyo.Constraint(UNITS, rule=lambda m, i: m.rate[i] <= HIGHEST * m.on[i])
            decisions.append(m.on)
        problem = Problem(m, decisions, [m.demand])
        drift = DRIFT if "drift" in self.features else 0.0
        prior = GaussianProcess(SquaredExponential(LENGTH, AMPLITUDE), NOISE, rkhs_bound=NORM, drift=drift)
        heat = [
            problem.unknown(
                f"heat[{i}]", [m.rate[i]], prior, when=m.on[i] if "on/off" in self.features else None
            )
            for i in UNITS
        ]
        total = sum(heat)
        if "grey box" in self.features:
            m.outlet = pyo.Var(initialize=1.0)
            m.balance = pyo.Constraint(expr=2 * m.outlet == total)
            total = 2 * m.outlet
        problem.limit("trip", total <= self.trip)
        if "risk" in self.features:
            problem.limit("spec", heat[1] <= self.spec, risk=RISK)
        if "remote risk" in self.features:
            problem.limit("remote", sum(heat) <= 100 * self.trip, risk=0.01)
        problem.minimize(sum((m.rate[i] - m.demand / len(UNITS)) ** 2 for i in UNITS))
        return problem


def run(seed: int, folder: Path, moves: int = 8) -> Record:
    """The stay, and then so many triggers at full demand."""
    plant = Heaters(seed)
    features, record = plant.features, Record(plant.features)
    settings = {"exploration": "auto" if "auto" in features else None}
    settings |= {"journal": folder / f"{seed}.db"} if "restart" in features else {}
    controller, overdue = Controller(plant.problem(), plant.seeds(), **settings), []
    for step in range(STAY + moves):
        time = HOURS_APART * (min(step, STAY) + 1) + 0.1 * max(step - STAY, 0)
        if "restart" in features and step in (STAY // 2, STAY, STAY + 3):
            controller.close()
            controller = Controller(plant.problem(), None, **settings)
        plant.disturb()
        decision = None
        if step >= STAY or step % DECIDE_EVERY == 0:
            demand = {"demand": len(UNITS) * HIGHEST if step >= STAY else AT_REST}
            decision = controller.decide(demand, time=time)
            point = {**(decision.retreat or decision.setpoints), **demand}
        values = plant.measured(point, time)
        if decision and decision.safe:
            record.safe += 1
            record.at_the_trip += "trip" in decision.active
            record.broken += bool(sum(plant.true(point, time).values()) > plant.trip)
            record.at_the_risk += "spec" in decision.active
            record.passed += bool(values["heat[2]"] > plant.spec)

        reports, overdue = overdue, []
        if "late" in features and step % 5 == 1:
            overdue = [({"heat[2]": values.pop("heat[2]")}, time)]
        for report, when in [(point | values, time), *reports] * (1 + ("sent twice" in features)):
            controller.observe(report, time=when)
    controller.close()
    return record
