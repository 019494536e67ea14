import numpy as np
import pandas as pd
import pytest

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.parallel import Workers
from arteo.case_studies.closed_loop.runner import Settings, parse_solver, run_once
from arteo.case_studies.comparison import solvers as comparing
from arteo.case_studies.comparison.solvers import compare_solvers
from arteo.case_studies.reports.comparison import performance_ratios, solver_tables, write_solver_report
from arteo.solvers import Solver, SolverError
from arteo.solvers.backend import Answer
from arteo.solvers.scipy_methods import Slsqp
from support.plant_files import heaters, on_seed

STUNTED = "ipopt+max_iter=1"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return heaters(tmp_path_factory.mktemp("plant"))


@pytest.fixture(scope="module")
def comparison(case):
    return compare_solvers(case, Settings(), ["slsqp", "ipopt", STUNTED], [0, 1])


def rows(comparison, solver, mode):
    return comparison.solves.query("solver == @solver and mode == @mode").reset_index(drop=True)


def test_every_solver_and_start_reaches_the_optimum_of_the_same_triggers(comparison):
    expected = rows(comparison, "ipopt", "warm")
    assert len(expected) == 16 and expected["objective"].max() > 1
    for solver, mode in [("ipopt", "cold"), ("slsqp", "warm"), ("slsqp", "cold")]:
        assert np.allclose(rows(comparison, solver, mode)["objective"], expected["objective"], atol=1e-3)


def test_a_warm_solve_is_the_one_that_the_controller_makes(comparison, case):
    scores = run_once(case, Settings(), 0).scores
    for mode in ("warm", "closed-loop"):
        assert rows(comparison, "ipopt", mode)["iterations"][:8].tolist() == scores["iterations"].tolist()
    assert rows(comparison, "ipopt", "closed-loop")["regret"][:8].tolist() == scores["regret"].tolist()


def test_figures_do_not_depend_on_the_other_solvers_or_on_the_workers(comparison, case):
    alone = compare_solvers(case, Settings(), ["slsqp"], [0, 1], Workers(2))
    for mode in ("warm", "cold", "closed-loop"):
        first, second = (rows(c, "slsqp", mode)[["objective", "iterations"]] for c in (alone, comparison))
        pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_a_solver_that_stops_early_fails_and_the_plant_stays_safe(comparison):
    table = comparison.table.set_index(["solver", "mode"])
    assert table.loc["ipopt", "success"].tolist() == [1, 1, 1]
    assert table.loc[(STUNTED, "cold"), "success"] == 0
    assert np.isnan(table.loc[(STUNTED, "cold"), "max_gap"])
    assert table.loc[(STUNTED, "closed-loop"), "max_violation"] == 0


def test_a_solver_that_claims_an_unsafe_answer_has_no_success_and_sets_no_best(case, monkeypatch):
    monkeypatch.setattr(Slsqp, "solve", lambda self, task: Answer(np.full(2, 2 / 3), True, "done", 1))
    found = compare_solvers(case, Settings(), ["ipopt", "slsqp"], [0])
    honest, liar = rows(found, "ipopt", "warm").iloc[-1], rows(found, "slsqp", "warm").iloc[-1]
    assert liar["objective"] < honest["objective"] and honest["gap"] < 1e-3
    assert not liar["success"] and "most_heat" in liar["reason"]
    assert 1 < liar["violation"] < 2  # 10 against a limit of 9, and the band


@pytest.mark.parametrize(("plant", "steps"), [("motor", 30), ("williams-otto", 8)])
def test_warm_starts_need_fewer_ipopt_iterations(plant, steps):
    found = compare_solvers(load_case(plant), Settings(steps), ["ipopt"], [0])
    [row] = found.warm_starts.to_dict("records")
    assert row["triggers"] == steps and row["warm_iterations"] < row["cold_iterations"]
    assert solver_tables(found)[1].table["Warm needs"].tolist() == ["fewer"]


def test_a_solver_without_a_count_of_iterations_shows_none(case, tmp_path):
    pytest.importorskip("pyomo_pounce")
    found = compare_solvers(case, Settings(steps=2), ["pyomo:pounce"], [0])
    assert found.table["success"].tolist() == [1, 1, 1] and found.table["mean_iterations"].isna().all()
    assert found.table["median_cpu_seconds"].isna().all()
    write_solver_report(found, tmp_path / "report.html")


def test_a_failed_run_is_named_and_the_others_count(tmp_path):
    found = compare_solvers(heaters(tmp_path, on_seed(1, "1 / 0")), Settings(steps=2), ["slsqp"], [0, 1])
    assert list(found.failures) == ["Seed 1, recorded triggers", "Seed 1, slsqp in closed loop"]
    assert found.table["triggers"].tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("slsqpp", "unknown solver 'slsqpp'"),
        ("pyomo:absent", "on PATH"),
        ("ipopt+max_itr=5", "max_itr"),
        ("slsqp+fast", "neither limited-memory nor OPTION=VALUE"),
    ],
)
def test_a_wrong_solver_is_refused_before_any_run(case, monkeypatch, name, cause):
    monkeypatch.setattr(comparing.Workers, "run", lambda *_: pytest.fail("a run started"))
    with pytest.raises(SolverError, match=cause):
        compare_solvers(case, Settings(), ["ipopt", name], [0])


def test_a_name_carries_its_settings():
    found = parse_solver("casadi-ipopt+limited-memory+max_iter=50+tol=1e-9+s_max=1e+2+mu_strategy=adaptive")
    options = {"max_iter": 50, "tol": 1e-9, "s_max": 100.0, "mu_strategy": "adaptive"}
    assert found == Solver("casadi-ipopt", "limited-memory", options)
    assert [type(value) for value in found.options.values()] == [int, float, float, str]


def test_performance_ratios_leave_out_a_quick_failure():
    solves = pd.DataFrame(
        {
            "step": [1, 1, 2, 2, 3, 3],
            "solver": ["a", "b"] * 3,
            "seconds": [2.0, 6.0, 1.0, 4.0, 1.0, 1.0],
            "success": [True, True, False, True, False, False],
        }
    ).assign(seed=0, mode="warm")
    assert performance_ratios(solves, "seconds").to_numpy().tolist() == [
        [1, 3],
        [np.inf, 1],
        [np.inf, np.inf],
    ]
