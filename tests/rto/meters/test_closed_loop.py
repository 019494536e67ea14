"""Limits on joint bands, together with the other features."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, Screen
from arteo.rto.journal import carry_over, retract
from arteo.rto.journal import journal as journal_module
from support.metered import Bearing, BoilerHouse, Cooler, run

CASES = {
    "total": (lambda: BoilerHouse(), {}, 0.98),
    "total at a risk": (lambda: BoilerHouse(disturbance=0.5), {"risk": 0.01}, 0.96),
    "total that drifts": (lambda: BoilerHouse(fouling=0.05), {"drift": 0.06}, 0.96),
    "total of units that switch": (lambda: BoilerHouse(), {"switched": True, "risk": 0.01}, 0.96),
    "parameter": (lambda: Cooler(), {}, 0.99),
    "parameter that drifts, at a risk": (lambda: Cooler(fouling=0.1), {"drift": 0.15, "risk": 0.01}, 0.97),
    "parameter beside a curve": (lambda: Cooler(bypass=0.04), {"curve": True}, 0.98),
}


@pytest.mark.parametrize("case", CASES)
def test_the_limit_is_neared_and_kept_and_a_restart_changes_nothing(case, tmp_path, monkeypatch):
    make, stated, share = CASES[case]
    monkeypatch.setattr(journal_module, "_SNAPSHOT_EVERY", 15)
    plant = make()
    name, limit = ("fuel", plant.CAP) if isinstance(plant, BoilerHouse) else ("T", plant.LIMIT)
    with Controller(plant.problem(**stated), plant.seeds(plant.SEEDS), journal=tmp_path / "j") as first:
        decisions = run(first, plant, 22)
    assert all(decision.status == "optimal" for decision in decisions)
    assert share * limit < plant.visited[-1][name] and plant.most(name) <= limit
    assert decisions[-1].active and not first.history.filter(like="_flag").to_numpy().any()
    with Controller(plant.problem(**stated), None, journal=tmp_path / "j") as second:
        pd.testing.assert_frame_equal(second.estimates, first.estimates, rtol=1e-6)
        pd.testing.assert_frame_equal(second.history, first.history)


@pytest.mark.parametrize("case", ["total", "total at a risk", "parameter beside a curve"])
def test_the_exported_nlp_has_the_margin_that_the_check_finds(case):
    make, stated, _ = CASES[case]
    plant = make()
    controller = Controller(plant.problem(**stated), plant.seeds(plant.SEEDS))
    decision = run(controller, plant, 4)[-1]
    [(name, margin)] = decision.margins.items()
    written_out = -pyo.value(controller.model.arteo.limit[name].body)
    assert written_out == pytest.approx(margin, abs=0.006 * decision.backoffs[name] if stated else 1e-6)


def test_a_bent_limit_holds_for_the_worst_plant_on_a_grid_of_the_joint_band():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0.5, 5))
    m.a, m.b = pyo.Param(mutable=True, initialize=1.0), pyo.Param(mutable=True, initialize=1.0)
    problem = Problem(m, [m.x])
    problem.parameter("a", m.a, within=(0.5, 2.0))
    problem.parameter("b", m.b, within=(0.2, 3.0))
    problem.meter("sum", m.a + m.b, noise=0.05)
    problem.limit("product", m.x * m.a * m.b**2 <= 6)
    problem.maximize(m.x)
    controller = Controller(problem, pd.DataFrame({"x": [0.5], "sum": [2.6]}))
    x = controller.decide().setpoints["x"]

    half, middle = np.array([0.75, 1.4]), np.array([1.25, 1.6])
    precision = np.diag(half**-2) + np.ones((2, 2)) / 0.05**2
    mean = np.linalg.solve(precision, middle / half**2 + 2.6 / 0.05**2)
    grid = np.stack(np.meshgrid(np.linspace(0.5, 2, 900), np.linspace(0.2, 3, 900)), -1).reshape(-1, 2)
    inside = np.vecdot((grid - mean) @ precision, grid - mean) <= controller.state.beliefs[0].stated_beta ** 2
    worst = (x * grid[:, 0] * grid[:, 1] ** 2)[inside].max()
    assert 0.98 * 6 < worst <= 6


def test_a_shared_meter_on_the_argument_of_another_curve():
    """The second curve is read only as part of a total, at an argument that is not read at all."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(1, 5))
    problem = Problem(m, [m.x])
    flow = problem.unknown("flow", [m.x], GaussianProcess(SquaredExponential(4, 0.3), 0.02), nominal=2 * m.x)
    heat = problem.unknown("heat", [flow], GaussianProcess(SquaredExponential(8, 10), 0.05, 10))
    total = problem.meter("total", flow + heat, noise=0.05)
    problem.limit("cap", total <= 20)
    problem.maximize(m.x)
    rng = np.random.default_rng(0)

    def true(x):
        return 2.1 * x + 4 + 0.15 * (2.1 * x) ** 2

    controller = Controller(problem, pd.DataFrame({"x": [1.0, 1.5], "total": true(np.array([1.0, 1.5]))}))
    reached = []
    for _ in range(12):
        reached.append(true(controller.decide().setpoints["x"]))
        controller.observe({"total": reached[-1] + 0.05 * rng.normal()})
    assert reached[-1] > 19.5 and max(reached) <= 20


def test_a_parameter_of_a_simulator():
    plant = Cooler()
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(bounds=(20, 100))
    m.UA = pyo.Param(mutable=True, initialize=100.0)
    problem = Problem(m, [m.flow])
    outlet = problem.external("cooler", lambda flow, ua: 20 + 100 * np.exp(-ua / (2 * flow)), [m.flow, m.UA])
    problem.parameter("ua", m.UA, within=(60, 140))
    problem.limit("outlet", problem.meter("T", outlet, noise=plant.NOISE) <= plant.LIMIT)
    problem.maximize(m.flow)
    controller = Controller(problem, plant.seeds(plant.SEEDS))
    assert all(decision.safe for decision in run(controller, plant, 8))
    assert plant.LIMIT - 0.6 < plant.most("T") <= plant.LIMIT
    assert controller.estimates.loc["ua", "mean"] == pytest.approx(80, abs=0.5)


def test_a_late_test_of_one_unit_is_learned_where_it_was_taken():
    plant = BoilerHouse()
    controller = Controller(plant.problem(), plant.seeds(plant.SEEDS))
    early = run(controller, plant, 2)[-1].setpoints
    run(controller, plant, 6)
    value = plant.true(early)["fuel_1"]
    controller.observe({"fuel_1": value}, time=2)
    found = controller.predict("fuel_1", pd.DataFrame([dict(early)])).iloc[0]
    assert found["mean"] == pytest.approx(value, abs=0.05) and found["std"] < plant.NOISE


def test_a_total_that_breaks_its_limit_is_a_breach_and_a_screen_doubts_one_that_fails_low():
    plant = BoilerHouse()
    controller = Controller(plant.problem(), plant.seeds(plant.SEEDS))
    run(controller, plant, 15)
    screen = Screen(controller)
    plant.bias["fuel"] = -20
    for _ in range(4):
        screen.observe(plant.read(dict(controller.decide().setpoints)))
    assert screen.doubts["fuel"].reads == pytest.approx(screen.doubts["fuel"].expected - 20, abs=2)
    assert plant.most("fuel") <= plant.CAP

    plant.bias["fuel"] = 10
    run(controller, plant, 3)
    assert controller.history["fuel_flag"].iloc[-3] == "breach"
    assert plant.visited[-2]["fuel"] + 10 < plant.CAP


def test_a_stuck_total_confirms_no_change():
    plant = BoilerHouse()
    controller = Controller(plant.problem(), plant.seeds(plant.SEEDS))
    run(controller, plant, 15)
    plant.read = lambda point: plant.visited.append(plant.true(point)) or {"fuel": 120.0}
    run(controller, plant, 6)
    assert controller.history["fuel_flag"].iloc[-6:].eq("surprise").all()
    assert plant.most("fuel") <= plant.CAP


def test_auto_explores_and_keeps_the_limit():
    plant = BoilerHouse()
    controller = Controller(plant.problem(), plant.seeds(plant.SEEDS), exploration="auto")
    decisions = run(controller, plant, 15)
    assert any(decision.explored for decision in decisions) and plant.most("fuel") <= plant.CAP


def test_a_meter_can_be_added_renamed_and_retracted(tmp_path):
    plant, path = Bearing(sensors=1), tmp_path / "j"
    with Controller(plant.problem(), plant.seeds(plant.SEEDS), journal=path) as controller:
        run(controller, plant, 5)
    plant.names = ["T", "T_b"]
    with Controller(plant.problem(), None, journal=path) as controller:
        alone = controller.estimates.loc["T", "std"]
        run(controller, plant, 10)
        both = controller.estimates.loc["T", "std"]
    carry_over(path, renamed={"T_b": "spare"})
    assert retract(path, "spare", 6, 15) == 10
    plant.names = ["T", "spare"]
    with Controller(plant.problem(), None, journal=path) as controller:
        assert both < controller.estimates.loc["T", "std"] < alone
        assert controller.history["spare"].isna().all()
