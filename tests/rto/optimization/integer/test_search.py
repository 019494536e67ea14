"""The search among combinations, against enumeration and grids that know nothing of it."""

import itertools
import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from plants.random_units import random_units

from arteo.case_studies.comparison.enumeration import enumerated
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.optimization.integer import search
from arteo.solvers import solve
from support.boilers import FUEL, ON, PRIOR, STEAM, UNITS, boilers, fuel, inputs, row, running, seeds, step


def least_fuel(demand):
    steam = np.array(list(itertools.product([0, *range(20, 61)], repeat=3)))
    return sum(fuel(i, steam[:, i]) for i in UNITS)[steam.sum(axis=1) >= demand].min()


@pytest.mark.parametrize("linked", [True, False])
def test_it_finds_the_true_optimum_in_exact_whole_numbers(linked):
    controller = Controller(boilers(linked=linked), seeds(0, 0, 40))
    for demand, units in [(50, [0]), (150, [0, 1, 2]), (0, []), (61, [0, 1]), (5, [0]), (120, [0, 1])]:
        decision = step(controller, demand)
        assert (decision.status, running(decision.setpoints)) == ("optimal", units)
        assert {repr(decision.setpoints[name]) for name in ON} <= {"0.0", "1.0"}
        assert decision.objective == pytest.approx(least_fuel(demand), abs=0.1)
        for i in set(UNITS) - set(units):
            band = decision.predictions[FUEL[i]]
            assert (band.mean, band.std, band.lower, band.upper) == (0, 0, 0, 0)
            assert decision.setpoints[STEAM[i]] == 0 or not linked


@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_no_point_of_a_grid_over_the_posteriors_is_better(seed):
    plant = random_units(seed, 3)
    controller = Controller(plant.problem, plant.seeds)
    decision = controller.decide(plant.inputs)
    columns = []
    for i, output in plant.problem.model.output.items():
        grid = np.append(0, np.linspace(plant.lowest[i], output.ub, 60))
        rows = pd.DataFrame({output.name: grid, f"on[{i}]": np.sign(grid)})
        columns.append(controller.predict(f"cost_{i}", rows, band=True).assign(made=grid))
    mean, upper, made = (sum(np.ix_(*(c[name] for c in columns))) for name in ("mean", "upper", "made"))
    allowed = (upper <= plant.inputs["cap"]) & (made <= plant.inputs["demand"])
    on_the_grid = (mean + 5 * (plant.inputs["demand"] - made))[allowed].min()
    assert 0.9 * on_the_grid < decision.objective < 1.0002 * on_the_grid


@pytest.mark.parametrize(("seed", "count"), [(77, 2), (1, 4), (3, 5)])
def test_it_is_as_good_as_enumeration_also_where_costs_are_concave(seed, count):
    plant = random_units(seed, count)
    controller = Controller(plant.problem, plant.seeds)
    objective = controller.decide(plant.inputs).objective
    assert objective == pytest.approx(enumerated(controller, starts=2), rel=1e-3)


@pytest.mark.parametrize(("demand", "cap"), [(100, 200), (110, 200), (110, 145), (120, 150), (120, 130)])
def test_it_finds_a_safe_point_where_those_are_islands_around_the_measurements(demand, cap):
    problem = boilers(prior=GaussianProcess.from_ranges([(20, 60)], (10, 90), 0.1))
    log = pd.DataFrame([row(20, 20, 20), row(40, 40, 40), row(60, 60, 60), row(0, 0, 50)])
    decision = Controller(problem, log).decide(inputs(demand, cap))
    assert decision.status == ("optimal" if least_fuel(demand) < cap else "no_safe_point")
    if decision.safe:
        steam = [decision.setpoints[name] for name in STEAM]
        assert sum(steam) > demand - 1e-4 and sum(map(fuel, UNITS, steam)) <= cap


def test_units_do_not_take_turns_where_each_meets_the_target():
    problem = boilers()
    problem.model.enough.deactivate()
    problem.minimize((sum(problem[name] for name in FUEL) - problem.model.demand) ** 2)
    controller = Controller(problem, seeds(0, 0, 40))
    assert [running(step(controller, target).setpoints) for target in (50, 55, 60, 65)] == [[2]] * 4


def pumps(most=6):
    m = pyo.ConcreteModel()
    m.count = pyo.Var(domain=pyo.Integers, bounds=(0, most))
    m.flow = pyo.Var(bounds=(20, 60))
    m.demand = pyo.Param(mutable=True, initialize=0.0)
    m.enough = pyo.Constraint(expr=m.count * m.flow >= m.demand)
    problem = Problem(m, [m.count, m.flow], [m.demand])
    problem.minimize(m.count * problem.unknown("power", [m.flow], PRIOR))
    flows = np.linspace(20, 60, 6)
    return problem, pd.DataFrame({"count": 1, "flow": flows, "power": 16 + 0.01 * flows**2})


def test_a_count_of_identical_units_is_a_whole_number_within_its_move_limit():
    assert Controller(*pumps()).decide({"demand": 170}).setpoints == {"count": 4, "flow": pytest.approx(42.5)}
    limited = Controller(*pumps(), max_move={"count": 2.5})
    assert limited.decide({"demand": 170}).setpoints["count"] == 3


def test_a_problem_of_integer_decisions_alone():
    m = pyo.ConcreteModel()
    m.fans = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    problem = Problem(m, [m.fans])
    prior = GaussianProcess(SquaredExponential(6, amplitude=30), 0.01, mean=50)
    problem.minimize(m.fans)
    problem.limit("hot", problem.unknown("temperature", [m.fans], prior) <= 61)
    rows = pd.DataFrame({"fans": range(10), "temperature": 80.0 - 4 * np.arange(10)})
    assert Controller(problem, rows).decide().setpoints == {"fans": 5}


def test_constraints_among_switches_hold():
    problem = boilers()
    m = problem.model
    m.two_run = pyo.Constraint(expr=sum(m.on.values()) == 2)
    m.never_together = pyo.Constraint(expr=m.on[0] + m.on[1] <= 1)
    assert running(step(Controller(problem, seeds(0, 30, 30)), 50).setpoints) == [0, 2]


def test_a_nominal_model_need_have_no_value_while_its_unit_is_off():
    m = pyo.ConcreteModel()
    m.on = pyo.Var(domain=pyo.Binary)
    m.flow = pyo.Var(bounds=(0, 60))
    m.price = pyo.Param(mutable=True, initialize=1.0)
    m.at_least = pyo.Constraint(expr=m.flow >= 20 * m.on)
    m.at_most = pyo.Constraint(expr=m.flow <= 60 * m.on)
    problem = Problem(m, [m.on, m.flow], [m.price])
    prior = GaussianProcess(SquaredExponential(80), 0.01)
    power = problem.unknown("power", [m.flow], prior, nominal=10 * pyo.log(m.flow), when=m.on)
    problem.maximize(m.price * m.flow - power)
    controller = Controller(problem, pd.DataFrame({"flow": [0, 40], "power": [0, 10 * math.log(40)]}))
    decisions = [controller.decide({"price": price}) for price in (0.1, 2.0)]
    assert [(d.status, d.setpoints["on"]) for d in decisions] == [("optimal", 0), ("optimal", 1)]


def test_a_search_that_is_cut_short_gives_its_best_checked_point(monkeypatch):
    monkeypatch.setattr(search, "_MOST_SOLVES", 1)
    controller = Controller(boilers(), seeds(0, 0, 40))
    decision = step(controller, 50)
    assert (decision.status, running(decision.setpoints)) == ("feasible", [2])
    assert "ended at the limit of 1 solves" in decision.reason
    assert decision.setpoints["steam[2]"] == pytest.approx(50)


def test_without_time_to_solve_it_holds():
    decision = step(Controller(boilers(), seeds(0, 0, 55), time_limit=1e-9), 50)
    assert (decision.status, running(decision.setpoints)) == ("held", [2])


def test_the_check_refuses_a_fraction_of_a_unit():
    controller = Controller(boilers(), seeds(0, 0, 40))
    setpoints = dict(step(controller, 25).setpoints)
    assert controller.check(setpoints, inputs(25)) == []
    assert controller.check(setpoints | {"on[0]": 0.9}, inputs(25)) == ["on[0] is not a whole number"]


def test_the_model_is_a_plain_minlp_at_the_answer():
    problem = boilers(start_cost=2.0)
    problem.switching(problem.model.on, max_switches=2)
    controller = Controller(problem, seeds(0, 0, 40), max_move=dict.fromkeys(STEAM, 5.0))
    decision = step(controller, 55)
    model = controller.model
    assert all(on.is_binary() for on in model.on.values())
    assert pyo.value(model.arteo.objective) == pytest.approx(decision.objective)
    assert all(row.slack() > -1e-6 for row in model.component_data_objects(pyo.Constraint))
    model.on.fix()
    assert solve(model, "slsqp").objective == pytest.approx(decision.objective, rel=1e-5)


@pytest.mark.parametrize("solver", ["slsqp", "casadi-ipopt"])
def test_other_solvers_serve_the_search(solver):
    decision = step(Controller(boilers(), seeds(0, 0, 40), solver=solver), 70)
    assert decision.objective == pytest.approx(least_fuel(70), abs=0.1)


def test_the_retreat_stops_a_unit_if_the_rules_allow_it():
    problem = boilers()
    controller = Controller(problem, seeds(25, 25, 25))
    decision = controller.decide(inputs(50, cap=30))
    assert (decision.status, running(decision.setpoints)) == ("no_safe_point", [0, 1, 2])
    assert [decision.retreat[name] for name in ON + STEAM] == [1, 0, 0, pytest.approx(50, abs=0.01), 0, 0]
    problem.switching(problem.model.on, max_switches=1)
    assert running(Controller(problem, seeds(25, 25, 25)).decide(inputs(50, cap=30)).retreat) == [0, 1]


def test_the_retreat_changes_over_where_neither_a_stop_nor_a_start_helps():
    problem = boilers()
    problem.model.one_runs = pyo.Constraint(expr=sum(problem.model.on.values()) == 1)
    decision = Controller(problem, seeds(0, 0, 50)).decide(inputs(50, cap=40))
    assert (decision.status, running(decision.retreat)) == ("no_safe_point", [0])


def test_a_limit_with_a_risk_holds_on_the_measurements_as_units_come_and_go():
    rng = np.random.default_rng(0)
    problem = boilers(risk=0.05)
    m = problem.model
    m.enough.deactivate()
    problem.maximize(sum(m.steam.values()))
    controller, over, room = Controller(problem, seeds(0, 0, 40)), 0, []
    for cap in [50.0, 110.0] * 15:
        decision = controller.decide(inputs(0, cap))
        at = decision.setpoints
        measured = {FUEL[i]: fuel(i, at[STEAM[i]]) + rng.normal(0, 0.05) for i in running(at)}
        controller.observe(measured)
        assert (decision.status, running(at)) == ("optimal", [0] if cap == 50 else [0, 1])
        room.append(cap - sum(measured.values()))
        over += room[-1] < 0
    assert over <= 3 and np.median(room[-10:]) < 1
