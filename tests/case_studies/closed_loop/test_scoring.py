import numpy as np
import pyomo.environ as pyo
import pytest

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.plants import starter
from arteo.models import GaussianProcess, Linear
from arteo.rto import Problem


@pytest.mark.parametrize("demand", [60, 140])
def test_the_true_optimum_matches_a_grid(demand):
    first = np.linspace(10, 100, 90_001)
    true = starter.plant({"flow[1]": first, "flow[2]": np.maximum(demand - first, 10)}, 0)
    power = (true["power_1"] + true["power_2"])[(true["bearing"] <= 75) & (demand - first <= 100)]
    start = {"flow[1]": 70, "flow[2]": 90, "demand": demand}
    assert Scorer(starter.problem()).best(lambda p: starter.plant(p, 0), start) == pytest.approx(
        power.min(), abs=1e-3
    )


def test_states_are_solved_with_the_true_unknowns():
    m = pyo.ConcreteModel()
    m.x, m.cost, m.heat = pyo.Var(bounds=(0, 4)), pyo.Var(), pyo.Var()
    problem = Problem(m, [m.x])
    y = problem.unknown("y", [m.x], GaussianProcess(Linear(), 1))
    m.price, m.balance = pyo.Constraint(expr=m.cost == 3 * y), pyo.Constraint(expr=m.heat == m.x**2)
    problem.minimize(m.cost)
    problem.limit("range", pyo.inequality(1, m.heat + y, 10))
    objective, margins = Scorer(problem).score({"x": 3}, {"y": 2})
    assert (objective, margins["range"]) == pytest.approx((6, -1))


def test_a_case_names_its_near_miss():
    with pytest.raises(ValueError, match="did you mean motor"):
        load_case("motors")
