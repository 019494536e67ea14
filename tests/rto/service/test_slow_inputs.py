"""A heater whose heat follows its fuel and the weather, with dead time and a lag."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.service import Reading, Service, Tag, Tags, Timing

NOISE, LAG = 0.1, 5


class Heater:
    def __init__(self, weather, dead_time):
        self.weather, self.dead_time, self.random = weather, dead_time, np.random.default_rng(0)
        self.now, self.heat = 0, 20 + weather(0)
        self.truth = {}  # for each reading, its time and how far the heat was from its steady value

    def advance(self):
        self.now += 1
        self.heat += (1 - math.exp(-1 / LAG)) * (20 + self.weather(self.now - self.dead_time) - self.heat)
        heat = self.heat + self.random.normal(0, NOISE)
        self.truth[heat] = self.now, abs(self.heat - 20 - self.weather(self.now))
        self.values = {"fuel": 10.0, "weather": float(self.weather(self.now)), "heat": heat}

    def read(self, nodes):
        return {node: Reading(self.values[node]) for node in nodes}

    def write(self, values):
        return {}

    def close(self):
        pass


def run(weather, seconds=500, dead_time=0, deadband=None):
    """How far the plant was from steady at each second that was learned, and the last status."""
    m = pyo.ConcreteModel()
    m.fuel, m.weather = pyo.Var(bounds=(0, 30)), pyo.Param(mutable=True, initialize=30.0)
    problem = Problem(m, decisions=[m.fuel], inputs=[m.weather])
    prior = GaussianProcess(SquaredExponential(200, 400), noise=NOISE)
    problem.minimize((m.fuel - 10) ** 2 + 0.01 * problem.unknown("heat", [m.fuel, m.weather], prior))
    controller = Controller(problem, pd.DataFrame([{"fuel": 10, "weather": 30, "heat": 50}]))
    plant = Heater(weather, dead_time)
    tags = Tags(
        decisions={"fuel": "fuel"},
        inputs={"weather": Tag("weather", deadband=deadband)},
        unknowns={"heat": "heat"},
    )
    timing = Timing(every=30, settle=dead_time + 5 * LAG, steady_timeout=100)
    service = Service(controller, lambda: plant, tags, timing, clock=lambda: plant.now)
    for _ in range(seconds):
        plant.advance()
        status = service.step()
    learned = controller.history.reindex(columns=["heat"])["heat"].dropna()
    return pd.Series(dict(plant.truth[heat] for heat in learned), dtype=float), status


@pytest.mark.parametrize("deadband", [None, 0.1])
@pytest.mark.parametrize("weather", [lambda t: 30 + 0.015 * t, lambda t: 30 + 2 * math.sin(t / 100)])
def test_a_slowly_moving_input_does_not_keep_it_from_learning(weather, deadband):
    errors, status = run(weather, deadband=deadband)
    assert len(errors) >= 10 and errors.max() < 2 * NOISE and not status.alarm


@pytest.mark.parametrize("dead_time", [0, 20])
def test_a_step_on_a_slow_input_is_waited_out(dead_time):
    errors, _ = run(lambda t: 30 + 0.005 * t + 3 * (t >= 250), dead_time=dead_time)
    assert len(errors.loc[:249]) and errors.loc[250 : 250 + dead_time + 5 * LAG].empty
    assert len(errors.loc[250:]) and errors.max() < 2 * NOISE


def test_steps_of_one_size_do_not_pass_for_an_instruments_resolution():
    errors, _ = run(lambda t: 60 + t // 100 % 2, seconds=900, dead_time=30)
    assert len(errors) >= 9 and errors.max() < 2 * NOISE


def test_nothing_is_learned_while_the_plant_trails_a_fast_ramp():
    errors, status = run(lambda t: 30 + 0.2 * t)
    assert errors.empty
    assert (status.state, status.message) == (
        "not_steady",
        "waiting for heat to catch up with the moving inputs",
    )
