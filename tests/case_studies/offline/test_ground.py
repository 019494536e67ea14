"""Arguments that move together, and advice off the ground that a history covers."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.case_studies.offline.advice import advise
from arteo.case_studies.offline.advice_report import describe
from arteo.case_studies.offline.fit_report import verdict
from arteo.case_studies.offline.forward import fit_forward, fit_rows
from arteo.case_studies.offline.ground import Ground
from arteo.case_studies.offline.replay import replay
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem
from arteo.rto.data import Table
from arteo.rto.data.selection import Selection
from support.histories import rows_of


def sliding(load):
    return 600 + 5 * load


def unit(count=120, pressure=sliding, scatter=3.0):
    """A boiler whose fuel falls a little with its pressure."""
    rng = np.random.default_rng(0)
    load = rng.uniform(120, 210, count)
    frame = pd.DataFrame({"load": load, "pressure": pressure(load) + rng.normal(0, scatter, count)})
    frame["air"] = rng.normal(15, 5, count)
    return frame.assign(fuel=0.5 * load - 0.004 * frame["pressure"] + rng.normal(0, 0.3, count))


def tied(frame):
    return [tie.names for tie in Ground(frame).ties()]


@pytest.mark.parametrize(
    "pressure",
    [
        sliding,
        lambda load: 3000 - 5 * load,
        lambda load: 1200 + 0.2 * (load - 160) ** 2,
        lambda load: np.clip(sliding(load), 1280, 1570),
    ],
    ids=["rising", "falling", "a parabola", "flat at both ends"],
)
@pytest.mark.parametrize("count", [80, 20_000])
def test_a_follower_is_named_with_its_leader_alone(pressure, count):
    assert tied(unit(count, pressure)[["load", "air", "pressure"]]) == [("load", "pressure")]


def test_the_correlation_and_the_step_are_the_rows_own():
    frame = unit(2000, scatter=5)[["load", "pressure"]]
    [tie] = Ground(frame).ties()
    assert tie.correlation == pytest.approx(frame.corr().iloc[0, 1], abs=1e-5)
    assert (tie.step, tie.rows) == (pytest.approx(frame["pressure"].std() / 2, rel=1e-3), 20)


def test_a_sum_and_a_second_pair_are_found_though_no_column_shows_the_sum():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 4)), columns=list("abcd"))
    frame = frame.assign(total=frame["a"] - frame["b"] + frame["c"], twin=2 * frame["d"], still=1.0)
    assert tied(frame) == [("a", "b", "c", "total"), ("d", "twin")]


def test_the_advised_step_test_parts_them():
    frame = unit(900)[["load", "pressure"]]
    [tie] = Ground(frame).ties()
    steps = 1.1 * tie.step * (-1) ** np.arange(tie.rows)
    test = pd.DataFrame({"load": 160.0, "pressure": sliding(160) + steps})
    assert not tied(pd.concat([frame, test]))


@pytest.mark.parametrize(("count", "arguments"), [(3, 2), (12, 2), (30, 6), (40, 20), (300, 8)])
def test_loosely_related_arguments_draw_no_alarm(count, arguments):
    rng = np.random.default_rng(1)
    for _ in range(5):  # with a correlation of 0.6
        frame = pd.DataFrame(rng.normal(size=(count, arguments)) + 1.2 * rng.normal(size=(count, 1)))
        assert not tied(frame)


def test_a_point_within_each_range_may_be_off_the_ground():
    ground = Ground(unit()[["load", "air", "pressure"]])
    assert ground.gap({"load": 150, "air": 20, "pressure": sliding(150) + 4}) is None
    gap = ground.gap({"load": 150, "air": 20, "pressure": sliding(160)})
    assert gap.name == "pressure" and 1338 < gap.low < sliding(150) < gap.high < 1362


def test_a_corner_that_moves_of_one_at_a_time_never_reached_is_off_the_ground():
    moves, rest = np.linspace(0, 10, 100), np.zeros(100)
    ground = Ground(pd.DataFrame({"a": [*moves, *rest], "b": [*rest, *moves]}))
    assert ground.gap({"a": 8, "b": 8}) and not ground.gap({"a": 8, "b": 0})


def test_an_argument_that_never_moved_covers_its_own_value_alone():
    ground = Ground(unit()[["load"]].assign(damper=40.0))
    assert ground.gap({"load": 150, "damper": 40 + 1e-8}) is None
    assert ground.gap({"load": 150, "damper": 41}).name == "damper"


@pytest.mark.parametrize(("count", "arguments"), [(15, 2), (60, 3), (200, 6)])
def test_a_point_among_the_rows_is_on_the_ground(count, arguments):
    rng = np.random.default_rng(2)
    ground = Ground(pd.DataFrame(rng.uniform(0, 1, (count, arguments))))
    assert not any(ground.gap(dict(enumerate(rng.uniform(0.2, 0.8, arguments)))) for _ in range(10))


def fitted(frame):
    return fit_forward(fit_rows(Table(frame, {}, {}, {}, ()), "fuel", ["load", "pressure"], Selection()))


def test_fit_names_them_and_the_test():
    fit = fitted(unit())
    assert fit.summary["move_together"] == [["load", "pressure"]]
    assert "'load' and 'pressure' move together" in verdict(fit)[1]
    assert "hold 'load', and step 'pressure'" in verdict(fit)[1]
    assert not fitted(unit(scatter=60)).summary["move_together"]


def test_fit_says_that_it_has_not_learned_a_step_test_at_the_end():
    fit = fitted(pd.concat([unit(90), unit(30, scatter=150)], ignore_index=True))
    assert not fit.ties and "'load', 'pressure' move together in the rows that were learned" in fit.notes[0]


def boiler(more=lambda m: None):
    m = pyo.ConcreteModel()
    m.pressure = pyo.Var(bounds=(1250, 1600))
    m.demand = pyo.Param(mutable=True, initialize=150.0)
    more(m)
    problem = Problem(m, [m.pressure], {"load": m.demand})
    prior = GaussianProcess(SquaredExponential([2000, 300], 60), noise=0.3, mean=80)
    problem.minimize(problem.unknown("fuel", [m.pressure, m.demand], prior))
    return problem


def advice_for(problem, frame, **options):
    return advise(problem, rows_of(problem, frame), {"load": 150.0}, options)


def test_advice_that_rests_on_a_followers_effect_says_so():
    advice = advice_for(boiler(), unit())
    text, summary = describe(advice), advice.summary
    assert "hold 'load', and step 'pressure'" in text and "where rows near load=150 have 13" in text
    assert summary["off_ground"] and len(summary["warnings"]) == 2
    assert "move together" in replay(boiler(), rows_of(boiler(), unit(30)), {}, every=30).warnings[0]


def test_a_history_that_covers_the_advice_draws_no_warning():
    summary = advice_for(boiler(), unit(pressure=lambda load: 1425, scatter=120)).summary
    assert summary["safe"] and not summary["off_ground"] and not summary["warnings"]


def test_what_the_model_itself_ties_together_needs_no_test():
    def slide(m):
        m.slide = pyo.Constraint(expr=m.pressure == sliding(m.demand))

    assert not advice_for(boiler(slide), unit(scatter=0)).summary["warnings"]


def test_units_that_share_a_curve_share_their_ground():
    m = pyo.ConcreteModel()
    m.flow = pyo.Var([1, 2], bounds=(2, 9))
    problem = Problem(m, [m.flow])
    prior = GaussianProcess(SquaredExponential(20, 20), noise=0.1)
    problem.maximize(sum(problem.unknown("head", {i: [m.flow[i]] for i in m.flow}, prior).values()))
    flows = {1: np.linspace(2, 4, 20), 2: np.linspace(4, 9, 20)}
    frame = pd.DataFrame({f"{name}[{i}]": flows[i] for name in ("flow", "head") for i in flows})
    advice = advise(problem, rows_of(problem, frame), {}, {})
    assert advice.decision.setpoints["flow[1]"] == pytest.approx(9) and not advice.off_ground
