"""exploration="auto", scored on the plants' true values."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.case_studies.plants import concave
from arteo.models import GaussianProcess
from arteo.rto import Controller, Problem, UsageError


def measured(plant, point, noise, rng):
    return {name: rng.normal(value, noise) for name, value in plant(point).items()}


def seeds_at(rows, plant, noise, rng):
    return pd.DataFrame([row | measured(plant, row, noise, rng) for row in rows])


def run(controller, plant, noise, rng, steps, inputs=None):
    """A row for each step: setpoints, true values, and what the decision said."""
    rows = []
    for _ in range(steps):
        decision = controller.decide(inputs)
        assert decision.safe
        point = {**decision.setpoints, **(inputs or {})}
        controller.observe(measured(plant, point, noise, rng))
        rows.append(point | plant(point) | {"explored": decision.explored, "gain_left": decision.gain_left})
    return pd.DataFrame(rows)


def concave_plant(point):
    return concave.plant(point, 0)


def test_it_passes_the_concave_limit_at_which_the_plain_controller_stops():
    def costs(exploration):
        rng = np.random.default_rng(0)
        seeds = seeds_at(concave.seeds(rng).to_dict("records"), concave_plant, 0.01, rng)
        controller = Controller(concave.problem(ranges=True), seeds, exploration=exploration)
        steps = run(controller, concave_plant, 0.01, rng, 55)
        assert (steps[["concave", "convex"]] <= 0).all(axis=None)
        return steps["cost"]

    assert costs(None).min() > 0.6
    assert costs("auto").tail(10).median() < 0.1  # from 1.025, and the least is 0.027


def two_units(point):
    """The second is the better one, which the middle of its range of values does not suggest."""
    return {"old": point["on[1]"] * 12.0, "new": point["on[2]"] * 10.5}


@pytest.mark.parametrize(("exploration", "runs_the_new_unit"), [(None, 0), ("auto", 1)])
def test_a_unit_that_may_be_better_is_tried(exploration, runs_the_new_unit):
    m = pyo.ConcreteModel()
    m.on = pyo.Var([1, 2], domain=pyo.Binary)
    m.flow = pyo.Var([1, 2], bounds=(0, 10))
    m.at_most = pyo.Constraint([1, 2], rule=lambda m, i: m.flow[i] <= 10 * m.on[i])
    m.supply = pyo.Constraint(expr=m.flow[1] + m.flow[2] >= 5)
    problem = Problem(m, decisions=[m.on, m.flow])
    prior = GaussianProcess.from_ranges([(0, 10)], (8, 20), 0.1)
    old = problem.unknown("old", of=[m.flow[1]], prior=prior, when=m.on[1])
    new = problem.unknown("new", of=[m.flow[2]], prior=prior, when=m.on[2])
    problem.minimize(old + new)
    rng = np.random.default_rng(0)
    seeds = seeds_at([{"on[1]": 1, "on[2]": 0, "flow[1]": 5.0, "flow[2]": 0.0}], two_units, 0.1, rng)

    steps = run(Controller(problem, seeds, exploration=exploration), two_units, 0.1, rng, 10)

    assert steps["on[2]"].iloc[-1] == runs_the_new_unit


def test_another_word_is_refused():
    with pytest.raises(UsageError, match="or 'auto', not 'Auto'"):
        Controller(concave.problem(), None, exploration="Auto")
