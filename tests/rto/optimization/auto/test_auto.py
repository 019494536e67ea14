"""exploration="auto", scored on the plants' true values."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.plants import concave, motor
from arteo.case_studies.reports.study import headline
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError
from arteo.rto.journal.excerpt import read_excerpt
from arteo.rto.optimization.auto.estimate import likeliest


def measured(plant, point, noise, rng):
    return {name: rng.normal(value, noise) for name, value in plant(point).items()}


def seeds_at(rows, plant, noise, rng):
    return pd.DataFrame([row | measured(plant, row, noise, rng) for row in rows])


def run(controller, plant, noise, rng, steps, inputs=None, **options):
    """A row for each step: setpoints, true values, and what the decision said."""
    rows = []
    for _ in range(steps):
        decision = controller.decide(inputs, **options)
        assert decision.safe
        point = {**decision.setpoints, **(inputs or {})}
        controller.observe(measured(plant, point, noise, rng))
        rows.append(
            point
            | plant(point)
            | {
                "explored": decision.explored,
                "gain_left": decision.gain_left,
                "spent": decision.exploration_cost,
            }
        )
    return pd.DataFrame(rows)


def concave_plant(point):
    return concave.plant(point, 0)


def test_it_passes_the_concave_limit_at_which_the_plain_controller_stops():
    def costs(exploration):
        rng = np.random.default_rng(0)
        seeds = seeds_at(concave.seeds(rng).to_dict("records"), concave_plant, 0.01, rng)
        controller = Controller(concave.problem(ranges=True), seeds, exploration=exploration)
        steps = run(controller, concave_plant, 0.01, rng, 60)
        assert (steps[["concave", "convex"]] <= 0).all(axis=None)
        return steps["cost"]

    assert costs(None).min() > 0.6
    assert costs("auto").tail(10).median() < 0.1  # from 1.025, and the least is 0.027


@pytest.mark.parametrize(("reference", "seed"), [(160.0, 1), (200.0, 2)])
def test_the_motors_come_to_rest_in_their_flat_valley(reference, seed):
    inputs = pd.DataFrame({"reference": [reference] * 70})
    steps = run_once(load_case("motor"), Settings(inputs=inputs, auto=True), seed=seed).steps

    assert steps[["torque[1]", "torque[2]"]].diff().abs().iloc[40:].max(axis=None) < 0.01 * motor.MAX_TORQUE
    assert (steps["current_1_true"] + steps["current_2_true"]).iloc[-1] == pytest.approx(reference, abs=1)


def dips(point):
    """The plant starts in a shallow dip, at 0.2. The deep one, at 0.75, is 1 lower."""
    x = point["x"]
    cost = -np.exp(-(((x - 0.2) / 0.17) ** 2)) - 2 * np.exp(-(((x - 0.75) / 0.17) ** 2))
    return {"cost": cost, "heat": x}


def dips_controller(rng, *, risk=None, scale=1.0, **options):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1))
    m.highest = pyo.Param(mutable=True, initialize=0.9)
    problem = Problem(m, decisions=[m.x], inputs=[m.highest])
    cost = problem.unknown("cost", of=[m.x], prior=GaussianProcess.from_ranges([(0, 1)], (-2.5, 1.5), 0.01))
    heat = problem.unknown("heat", of=[m.x], prior=GaussianProcess.from_ranges([(0, 1)], (-0.3, 1.3), 0.01))
    (problem.minimize if scale > 0 else problem.maximize)(scale * cost)
    problem.limit("max_heat", heat <= m.highest, risk=risk)
    seeds = seeds_at([{"x": x, "highest": 0.9} for x in (0.05, 0.35, 0.2)], dips, 0.01, rng)
    return Controller(problem, seeds, **{"exploration": "auto", **options})


OPEN, SHUT = {"highest": 0.9}, {"highest": 0.4}


@pytest.mark.parametrize("risk", [None, 0.01])
@pytest.mark.parametrize("step", [1.0, 0.08])
def test_it_finds_the_deeper_dip_and_then_stops(risk, step):
    rng = np.random.default_rng(0)
    steps = run(dips_controller(rng, risk=risk, max_move={"x": step}), dips, 0.01, rng, 30, OPEN)

    assert steps["heat"].max() <= 0.9 and steps["x"].diff().abs().max() <= step + 1e-12
    assert steps["cost"].tail(5).max() < -1.97
    assert steps["explored"].any() and not steps["explored"].tail(5).any()
    assert steps["gain_left"].iloc[0] > 0.5 and steps["gain_left"].iloc[-1] < 0.05


def test_without_it_the_plant_stays_in_the_shallow_dip():
    rng = np.random.default_rng(0)
    steps = run(dips_controller(rng, exploration=None), dips, 0.01, rng, 15, OPEN)
    assert steps["cost"].min() > -1.01 and steps["gain_left"].isna().all()


def test_the_units_and_the_sense_of_the_objective_do_not_matter():
    rngs = np.random.default_rng(0), np.random.default_rng(0)
    plain, scaled = (
        run(dips_controller(rng, scale=scale), dips, 0.01, rng, 6, OPEN)
        for rng, scale in zip(rngs, (1.0, -1e4), strict=True)
    )
    assert list(scaled["x"]) == pytest.approx(list(plain["x"]), abs=1e-3)
    assert list(scaled["gain_left"] / 1e4) == pytest.approx(list(plain["gain_left"]), abs=1e-2)


def test_it_starts_again_when_an_input_opens_new_ground():
    rng = np.random.default_rng(0)
    controller = dips_controller(rng)
    before = run(controller, dips, 0.01, rng, 20, SHUT)
    after = run(controller, dips, 0.01, rng, 20, OPEN)

    assert before["heat"].max() <= 0.4 and not before["explored"].tail(5).any()
    assert after["explored"].any() and after["cost"].iloc[-1] < -1.97


def test_it_starts_again_when_the_plant_changes():
    def swapped(point):
        return dips(point) | {"cost": dips({"x": 0.95 - point["x"]})["cost"]}

    rng = np.random.default_rng(0)
    controller = dips_controller(rng)
    before = run(controller, dips, 0.01, rng, 20, OPEN)
    after = run(controller, swapped, 0.01, rng, 30, OPEN)

    assert not before["explored"].tail(5).any()
    assert after["explored"].any() and after["cost"].tail(5).median() < -1.9


def test_it_keeps_to_a_triggers_own_ranges():
    rng = np.random.default_rng(0)
    steps = run(dips_controller(rng), dips, 0.01, rng, 8, OPEN, within={"x": (0.1, 0.4)})
    assert steps["x"].between(0.1, 0.4).all() and steps["gain_left"].iloc[-1] < 0.05


def test_a_resumed_controller_explores_as_one_that_ran_on(tmp_path):
    rng = np.random.default_rng(0)
    whole = run(dips_controller(rng), dips, 0.01, rng, 6, OPEN)
    rng = np.random.default_rng(0)
    with dips_controller(rng, journal=tmp_path / "journal") as controller:
        run(controller, dips, 0.01, rng, 2, OPEN)
    with dips_controller(np.random.default_rng(0), journal=tmp_path / "journal") as controller:
        assert controller.state.decision.gain_left == pytest.approx(whole["gain_left"][1])
        rest = run(controller, dips, 0.01, rng, 4, OPEN)

    assert rest["explored"].any()
    pd.testing.assert_frame_equal(rest, whole[2:].reset_index(drop=True), atol=1e-6)


@pytest.mark.parametrize(("risk", "share"), [(None, 0.5), (0.01, 0.7)])
def test_a_smoother_estimate_places_the_optimum_and_leaves_the_limit_alone(risk, share):
    """One named expression stands in both the objective and the limit."""

    def bowl(point):
        return {"cost": (point["x"] - 0.6) ** 2}

    def decided(seed, exploration):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, 1))
        problem = Problem(m, decisions=[m.x])
        prior = GaussianProcess.from_ranges([(0, 1)], (-0.2, 0.6), 0.01)
        m.total = pyo.Expression(expr=2 * problem.unknown("cost", of=[m.x], prior=prior))
        problem.minimize(m.total)
        problem.limit("cap", m.total <= 1, risk=risk)
        seeds = seeds_at([{"x": x} for x in np.linspace(0, 1, 60)], bowl, 0.01, np.random.default_rng(seed))
        decision = Controller(problem, seeds, exploration=exploration).decide()
        band = Controller(problem, seeds).predict("cost", pd.DataFrame([dict(decision.setpoints)]), band=True)
        assert decision.margins["cap"] == pytest.approx(1 - 2 * band["upper"][0])
        return abs(decision.setpoints["x"] - 0.6)

    smoothed, plain = (np.mean([decided(seed, rule) for seed in range(5)]) for rule in ("auto", None))
    assert smoothed < 0.01 and smoothed < share * plain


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

    steps = run(Controller(problem, seeds, exploration=exploration), two_units, 0.1, rng, 14)

    assert steps["on[2]"][~steps["explored"]].iloc[-1] == runs_the_new_unit


def test_its_stated_cost_is_what_the_plant_gives_up():
    """Up to the hump, while the shallow dip is still the best that is known."""
    rng = np.random.default_rng(0)
    controller = dips_controller(rng)
    steps = run(controller, dips, 0.01, rng, 12, {"highest": 0.6})
    explored = steps[steps["explored"]]

    assert explored["spent"].sum() == pytest.approx((explored["cost"] + 1).sum(), rel=0.35)
    assert explored["spent"].sum() > 1 and not steps["spent"][~steps["explored"]].any()
    assert list(controller.history["exploration_cost"]) == list(steps["spent"])


def test_a_cap_on_each_move_keeps_it_from_the_hump_and_lets_it_explore_below():
    rng = np.random.default_rng(0)
    steps = run(dips_controller(rng, max_exploration_cost=0.1), dips, 0.01, rng, 12, OPEN)
    assert 0.01 < steps["spent"].max() <= 0.1
    assert steps["cost"].max() < -0.8


@pytest.mark.parametrize("budget", [0.0, 0.5])
def test_a_budget_holds_across_a_restart(tmp_path, budget):
    rng, options = np.random.default_rng(0), {"exploration_budget": budget, "journal": tmp_path / "journal"}
    spent = []
    for _ in range(3):
        with dips_controller(rng, history_limit=0, **options) as controller:
            spent += list(run(controller, dips, 0.01, rng, 3, OPEN)["spent"])
    assert 0.5 * budget <= sum(spent) <= budget
    stored = read_excerpt(tmp_path / "journal").decision
    assert stored.get("ledger", {"spent": 0})["spent"] == pytest.approx(sum(spent))


def read_seldom(controller, rng, steps, every):
    """Returns the decisions."""
    decisions = []
    for _ in range(steps):
        decisions.append(controller.decide(OPEN))
        if every and controller.state.step % every == 0:
            controller.observe(measured(dips, decisions[-1].setpoints, 0.01, rng))
    return decisions


def test_while_no_reading_comes_it_gives_up_exploring_and_takes_it_up_again():
    rng = np.random.default_rng(0)
    controller = dips_controller(rng)
    unread = [decision.exploration_cost for decision in read_seldom(controller, rng, 40, every=None)]
    assert max(unread[:3]) > 0.05 and max(unread[-10:]) < 0.02
    assert run(controller, dips, 0.01, rng, 25, OPEN)["cost"].iloc[-1] < -1.97


def test_a_restart_remembers_how_seldom_readings_come(tmp_path):
    rng = np.random.default_rng(0)
    whole = read_seldom(dips_controller(rng), rng, 11, every=4)
    rng, parts = np.random.default_rng(0), []
    for steps in (4, 3, 4):
        with dips_controller(
            np.random.default_rng(0) if parts else rng, journal=tmp_path / "j"
        ) as controller:
            parts += read_seldom(controller, rng, steps, every=4)
    assert [d.setpoints["x"] for d in parts] == pytest.approx([d.setpoints["x"] for d in whole], abs=1e-6)
    assert any(decision.explored for decision in parts[4:])


def test_six_wells_reach_most_of_their_gain_and_a_study_shows_what_that_cost():
    study = run_study(load_case("wells6"), Settings(steps=40), [0])
    assert study.summary["violations"] == 0 and study.summary["results"]["percent_of_gain_at_the_end"] > 75
    assert study.summary["mean_exploration_cost"] == pytest.approx(study.steps["exploration_cost"].sum())
    assert float(dict(headline(study))["Exploring has cost, in a run"]) > 0


def test_where_the_gain_is_small_beside_the_noise_exploring_does_not_give_it_away():
    """The whole gain is 20 times the noise. The most informative readings lie far back from the limits."""
    study = run_study(load_case("dispatch6", risk=0.01), Settings(steps=40), [0])
    assert study.summary["violations"] == 0
    assert study.summary["results"]["percent_of_gain_over_all_moves"] > 45


@pytest.mark.parametrize("rival", [(2, 3), (8, 20)])
def test_an_estimate_is_the_posterior_under_its_own_kernel(rival):
    """Against scikit-learn, on data drawn so that this rival is the likeliest."""
    length, amplitude = rival
    rng = np.random.default_rng(1)
    kernel = amplitude**2 * sk.RBF(0.3 * length, "fixed")
    points, elsewhere = rng.random((60, 2)), rng.random((5, 2))
    values = rng.multivariate_normal(np.zeros(60), kernel(points) + 1e-4 * np.eye(60))
    stated = GaussianProcess(SquaredExponential(0.3, 1), 0.01).condition(points, values).kernel_sum

    curve, shift, shrink, found_amplitude = likeliest(stated)
    mean, std = curve(shift + shrink * elsewhere)
    reference = GaussianProcessRegressor(kernel, alpha=1e-4, optimizer=None).fit(points, values)
    assert (1 / shrink, found_amplitude) == rival
    assert np.array([mean, amplitude * std]) == pytest.approx(
        np.array(reference.predict(elsewhere, True)), abs=2e-4
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"exploration": None, "exploration_budget": 1}, "exploration_budget needs exploration='auto'"),
        ({"max_exploration_cost": -1}, "max_exploration_cost must be zero or positive"),
        ({"exploration_budget": np.nan}, "exploration_budget must be"),
    ],
)
def test_a_cap_that_cannot_hold_is_refused(options, cause):
    with pytest.raises(UsageError, match=cause):
        dips_controller(np.random.default_rng(0), **options)


def test_another_word_is_refused():
    with pytest.raises(UsageError, match="or 'auto', not 'Auto'"):
        Controller(concave.problem(), None, exploration="Auto")
