"""Two heaters with known true curves, with any mixture of the controller's features switched on."""

from __future__ import annotations

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import brentq

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

FEATURES = (
    *("risk", "rank", "two_sided", "drift", "ranges", "fitted"),
    *("state", "recycle", "chain", "switches", "rules", "shared", "ambient", "nominal"),
    *("auto", "weight", "max_move", "time_limit", "within", "casadi", "slsqp"),
    *("late", "missing", "squeeze", "spike", "shift", "trip", "dated", "penalty", "in_state"),
)
UNITS = (1, 2)
LOWEST, HIGHEST = 2.0, 10.0  # a running unit's load
NOISE, DRIFT, MAX_MOVE = 0.02, 0.004, 1.5
LENGTH, AMPLITUDE = 12.0, 6.0


class Curve:
    """A rising sum of two kernels. Its RKHS norm is under 1.8, so the stated prior is right."""

    def __init__(self, rng, length=LENGTH, amplitude=AMPLITUDE):
        self.length, self.amplitude = length, amplitude
        self.centres = length * rng.uniform([1.0, -0.6], [1.3, -0.3])
        self.weights = amplitude * rng.uniform([1.2, -0.4], [1.4, -0.1])

    def __call__(self, x):
        return float(self.weights @ np.exp(-0.5 * ((x - self.centres) / self.length) ** 2))


class Mixture:
    def __init__(self, seed, features=None):
        self.rng = rng = np.random.default_rng(seed)
        drawn = {name for name in FEATURES if rng.random() < 0.3}
        self.features = drawn if features is None else set(features)
        first, second = Curve(rng), Curve(rng)
        self.heat = {1: first, 2: first if "shared" in self else second}
        self.loss, self.wear = Curve(rng, length=40.0, amplitude=2.0), Curve(rng)
        self.cap = sum(self.heat[i](6.0) for i in UNITS)
        self.at_cap = self.truth(self.row(6.0, 6.0), time=0)
        self.at_start = self.truth(self.row(3.0, 3.0), time=0)

    def __contains__(self, feature):
        return feature in self.features

    def row(self, *loads):
        row = {f"rate[{i}]": load for i, load in zip(UNITS, loads, strict=True)}
        if "switches" in self:
            row |= {f"on[{i}]": float(row[f"rate[{i}]"] > 0) for i in UNITS}
        return row | {"ambient": 0.0, "cap": self.cap, "ready": 1.0}

    def time(self, step):
        return datetime(2026, 3, 1, tzinfo=UTC) + timedelta(hours=step) if "dated" in self else step

    @property
    def has_right_priors(self):
        return not self.features & {"spike", "shift"}

    def inputs(self, step):
        """A squeeze lowers the cap further than one move can follow, which calls for a retreat."""
        ambient = self.rng.uniform(-0.5, 0.5) if "ambient" in self else 0.0
        share = 0.6 if "squeeze" in self and step in (4, 5) else 1.0
        return {"ambient": ambient, "cap": share * self.cap, "ready": float("trip" not in self or step != 3)}

    def truth(self, point, time):
        """The true unknowns and the state."""
        true = {}
        for i in UNITS:
            load = point[f"rate[{i}]"]
            heat = self.heat[i](load) + 0.1 * load * ("nominal" in self) + DRIFT * time * ("drift" in self)
            heat += 0.8 * ("shift" in self and time >= 2)
            true[f"heat[{i}]"] = heat * point.get(f"on[{i}]", 1)
        fed = 2 * sum(true.values()) + point["ambient"]
        true["T"] = fed
        if "recycle" in self:
            true["T"] = brentq(lambda t: fed - self.loss(t) - t, -100, 100)
            true["loss"] = self.loss(true["T"])
        if "chain" in self:
            true["wear"] = self.wear(true["T"] / 4 if self._wears_with_the_state else true["heat[1]"])
        return true

    def measured(self, point, time):
        true = self.truth(point, time)
        true["heat[1]"] += 2.0 * ("spike" in self and time == 2)
        return {name: value + NOISE * self.rng.normal() for name, value in true.items() if name != "T"}

    def broken_limits(self, point, time):
        """Those that the true plant breaks. One with a risk is on a measurement, so it gets its noise."""
        true = self.truth(point, time)
        total = true["heat[1]"] + true["heat[2]"]
        excess = {"total": total - point["cap"] - 2 * NOISE * ("risk" in self)}
        if "two_sided" in self:
            excess["window"] = max(self.at_start["T"] / 8 - total, total - 1.1 * self.cap)
        if "state" in self or "recycle" in self:
            excess["hot"] = true["T"] - self.at_cap["T"] - 4 * NOISE * ("risk" in self)
        if "chain" in self:
            excess["wear"] = true["wear"] - self.at_cap["wear"]
        return [name for name, value in excess.items() if value > 0]

    def seeds(self):
        loads = [(2, 4.5), (4.5, 2), (4, 4), (2.5, 3.5), (3.5, 2.5), (3, 3)]
        rows = {step: self.row(*pair) for step, pair in enumerate(loads, start=-len(loads))}
        return pd.DataFrame([row | self.measured(row, k) | {"time": self.time(k)} for k, row in rows.items()])

    def prior(self, curve):
        drift = DRIFT * ("drift" in self)
        if "ranges" in self:
            return GaussianProcess.from_ranges([(0, HIGHEST)], (-2, 12), NOISE, drift=drift)
        if "fitted" in self and not drift:
            rng = np.random.default_rng(0)
            points = rng.uniform(1, 7, 30)
            return GaussianProcess.fit(points, [curve(x) + NOISE * rng.normal() for x in points])
        return GaussianProcess(SquaredExponential(LENGTH, AMPLITUDE), NOISE, drift=drift)

    def problem(self):
        m = pyo.ConcreteModel()
        m.rate = pyo.Var(UNITS, bounds=(0, HIGHEST))
        m.ambient = pyo.Param(mutable=True, initialize=0.0)
        m.cap = pyo.Param(mutable=True, initialize=self.cap)
        m.ready = pyo.Param(mutable=True, initialize=1)
        decisions = [m.rate]
        if "switches" in self:
            m.on = pyo.Var(UNITS, domain=pyo.Binary)
            m.at_least = pyo.Constraint(UNITS, rule=lambda m, i: m.rate[i] >= LOWEST * m.on[i])
            m.at_most = pyo.Constraint(UNITS, rule=lambda m, i: m.rate[i] <= HIGHEST * m.on[i])
            decisions.append(m.on)
        problem = Problem(m, decisions, inputs=[m.ambient, m.cap, m.ready])
        heat = self._heats(problem, m)
        self._limits(problem, m, heat)
        if "switches" in self and "rules" in self:
            problem.switching(m.on, min_run=2, min_rest=2, max_switches=1)
        elif "switches" in self:
            problem.switching(m.on[2], available=m.ready)
        penalty = 0.1 * (m.rate[1] - problem.previous(m.rate[1])) ** 2 if "penalty" in self else 0
        problem.maximize(m.rate[1] + 0.9 * m.rate[2] - 0.3 * sum(heat.values()) - penalty)
        return problem

    def _heats(self, problem, m):
        of = {i: [m.rate[i]] for i in UNITS}
        when = {i: m.on[i] for i in UNITS} if "switches" in self else None
        nominal = {i: 0.1 * m.rate[i] for i in UNITS} if "nominal" in self else None
        if "shared" in self:
            return problem.unknown("heat", of, self.prior(self.heat[1]), nominal, when=when)
        return {
            i: problem.unknown(
                f"heat[{i}]", of[i], self.prior(self.heat[i]), nominal and nominal[i], when=when and when[i]
            )
            for i in UNITS
        }

    def _limits(self, problem, m, heat):
        total = sum(heat.values())
        risk = 0.01 if "risk" in self else None
        problem.limit("total", total <= m.cap, risk=risk, rank=int("rank" in self))
        if "two_sided" in self:
            problem.limit("window", pyo.inequality(self.at_start["T"] / 8, total, 1.1 * self.cap))
        if "state" in self or "recycle" in self:
            m.T = pyo.Var(initialize=self.at_start["T"])
            loss = 0
            if "recycle" in self:
                prior = GaussianProcess(SquaredExponential(self.loss.length, self.loss.amplitude), NOISE)
                loss = problem.unknown("loss", [m.T], prior)
            m.energy = pyo.Constraint(expr=2 * total + m.ambient - loss == m.T)
            problem.limit("hot", self.at_cap["T"] >= m.T, risk=risk)
        if "chain" in self:
            prior = GaussianProcess(SquaredExponential(LENGTH, AMPLITUDE), 2 * NOISE)
            of = heat[1]
            if self._wears_with_the_state:
                m.skin = of = pyo.Var(initialize=self.at_start["T"] / 4)
                m.conduction = pyo.Constraint(expr=4 * m.skin == m.T)
            problem.limit("wear", problem.unknown("wear", [of], prior) <= self.at_cap["wear"])

    @property
    def _wears_with_the_state(self):
        return "in_state" in self and ("state" in self or "recycle" in self)

    def settings(self):
        settings = {"solver": "casadi-ipopt" if "casadi" in self else "slsqp" if "slsqp" in self else "ipopt"}
        if "auto" in self:
            settings["exploration"] = "auto"
        elif "weight" in self:
            settings["exploration"] = lambda trigger: 5.0 * (trigger.step % 2)
        if "max_move" in self:
            settings["max_move"] = {f"rate[{i}]": MAX_MOVE for i in UNITS}
        if "time_limit" in self:
            settings["time_limit"] = 0.1
        return settings
