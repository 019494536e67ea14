from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError
from arteo.rto.journal import read_journal

START = datetime(2026, 3, 1, tzinfo=UTC)


def climbed(risk=None, at=float, **options):
    """A plant that went from 3 to 8 in the hours 3 to 12."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.x])
    lab = problem.unknown("lab", [m.x], GaussianProcess(SquaredExponential(20, 30), noise=0.1, drift=0.001))
    problem.maximize(m.x)
    problem.limit("spec", lab <= 40, risk=risk)
    seeds = pd.DataFrame({"x": [1, 5, 3], "lab": [2, 10, 6], "time": [at(0), at(1), at(2)]})
    controller = Controller(problem, seeds, max_move={"x": 0.5}, **options)
    for hour in range(3 + controller.state.step, 13):
        controller.decide(time=at(hour))
    return controller


@pytest.mark.parametrize("risk", [None, 0.01])
def test_a_late_lab_value_is_learned_and_leaves_the_present_setpoints_alone(risk):
    controller = climbed(risk)
    before = controller.predict("lab", {"x": [7.0]})["std"][0]
    controller.observe({"x": 7.0, "lab": 14}, time=10)
    assert controller.predict("lab", {"x": [7.0]})["std"][0] < before
    assert controller.decide(time=13).setpoints["x"] == pytest.approx(8.5)


def test_a_late_value_belongs_to_the_setpoints_of_its_time_also_after_a_restart(tmp_path):
    climbed(journal=tmp_path / "j").close()
    with climbed(journal=tmp_path / "j", history_limit=2) as controller:
        controller.observe({"lab": 9}, time=5.5)
        controller.observe({"lab": 16})
        waiting, late = controller.history.to_dict("records")
    assert (late["x"], late["time"], late["status"]) == (pytest.approx(4.5), 5.5, "observed")
    assert (waiting["x"], waiting["lab"], waiting["status"]) == (pytest.approx(8), 16, "optimal")
    with climbed(journal=tmp_path / "j") as controller:
        assert controller.decide(time=13).setpoints["x"] == pytest.approx(8.5)


def test_a_value_from_before_the_record_needs_its_setpoints():
    controller = climbed()
    with pytest.raises(UsageError, match="not on record.*x"):
        controller.observe({"lab": 4}, time=1.5)


def test_a_journals_table_shows_a_late_value_at_its_time(tmp_path):
    def at(hour):
        return START + timedelta(hours=hour)

    with climbed(at=at, journal=tmp_path / "j") as controller:
        controller.observe({"lab": 16})
        controller.observe({"lab": 9}, time=at(5))
    table = read_journal(tmp_path / "j")
    assert list(table.index[-2:]) == [at(5), at(12)]
    np.testing.assert_allclose(table.to_numpy()[-2:], [[4.5, 9], [8, 16]], atol=1e-5)
