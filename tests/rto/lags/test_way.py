"""Limits between two steady states."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem, UsageError
from arteo.rto.journal import carry_over
from arteo.rto.optimization.nlp.way_terms import WayTerms
from support.slow import Slow

LINE = GaussianProcess(SquaredExponential(30, 30), 0.02)
START = {"a": 1.0, "b": 8.0}
SEEDS = [{"a": a, "b": 9 - a} for a in (9.0, 5.0, 1.0)]


def two_units(lags, total=False, risk=None):
    """Load is better on `a`, and a cap holds on what both draw."""
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.a, m.b])
    drawn = [
        problem.unknown(name.upper(), [load], LINE, lag=lag) if lag is not None else load
        for name, load, lag in zip("ab", (m.a, m.b), lags, strict=True)
    ]
    if total:
        problem.meter("total", sum(drawn), noise=0.02)
    problem.limit("cap", sum(drawn) <= 10, risk=risk)
    problem.maximize(10 * m.a + m.b)
    return problem


def shifted(problem, true_lags, triggers=25):
    responses = {name: ((lag,), 0.0) for name, lag in zip("AB", true_lags, strict=True) if lag}
    plant = Slow(
        lambda p: {"A": p["a"], "B": p["b"]}, responses, dict.fromkeys(problem.unknowns, 0.02), START
    )
    controller = Controller(problem, plant.seeds(SEEDS))
    return plant.run(controller, triggers, hold=2, samples=4), plant, controller


@pytest.mark.parametrize(
    ("stated", "true", "options"),
    [
        ((1, 4), (1, 4), {}),
        ((1, 4), (0.75, 5.2), {}),
        ((0, 4), (0, 4), {"risk": 0.01}),
        ((None, 4), (0, 5), {}),
        ((1, 4), (1, 4), {"total": True}),
    ],
)
def test_load_moves_to_the_quicker_unit_no_faster_than_the_slower_sheds_it(stated, true, options):
    samples, plant, _ = shifted(two_units(stated, **options), true)
    assert (samples["A"] + samples["B"]).max() <= 10 and samples["a"].iloc[-1] > 9.4
    assert all(decision.status == "optimal" for decision in plant.decisions)


def test_units_of_one_speed_shift_at_once_and_the_cap_breaks_if_that_is_wrong():
    samples, plant, controller = shifted(two_units((2, 2)), (1, 4), triggers=1)
    assert not controller.description.ways
    assert plant.decisions[0].setpoints["a"] > 9 and (samples["A"] + samples["B"]).max() > 12


def test_the_check_holds_the_way_without_the_nlp(monkeypatch):
    numbers = WayTerms.numbers
    monkeypatch.setattr(WayTerms, "numbers", lambda self, *_: numbers(self, None, None))
    _, plant, _ = shifted(two_units((1, 4)), (1, 4), triggers=1)
    assert (
        plant.decisions[0].status == "held" and "limit cap would be exceeded by" in plant.decisions[0].reason
    )


def test_a_plant_that_is_over_its_limit_already_may_still_be_brought_back():
    problem = two_units((1, 4))
    plant = Slow(lambda p: {"A": p["a"], "B": p["b"]}, {"A": ((1,), 0)}, {"A": 0.02, "B": 0.02}, START)
    controller = Controller(problem, plant.seeds(SEEDS))
    controller.observe({"a": 4.0, "b": 9.0}, time=0)
    decision = controller.decide(time=100)
    assert decision.status == "optimal" and sum(decision.setpoints.values()) < 10


def peaking():
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.feed])
    prior = GaussianProcess(SquaredExponential(25, 60), 0.1, mean=50, rkhs_bound=3)
    problem.limit("trip", problem.unknown("peak", [m.feed, problem.previous(m.feed)], prior) <= 70)
    problem.maximize(m.feed)
    return problem


def peak(feed, before):
    """At rest the limit is at a feed of 8. A step overshoots by twice its effect."""
    return 30 + 5 * feed + 10 * (feed - before)


PEAK_SEEDS = pd.DataFrame(
    {"feed": [1, 1.5, 1.5, 2.5], "peak": peak(np.array([1, 1.5, 1.5, 2.5]), np.array([1, 1, 1.5, 1.5]))}
)


def test_the_peak_after_a_move_is_an_unknown_with_a_limit(tmp_path):
    rng, feeds = np.random.default_rng(0), [2.5]
    for _ in range(3):  # with a restart between
        with Controller(peaking(), PEAK_SEEDS, journal=tmp_path / "j") as controller:
            for _ in range(7):
                feeds.append(controller.decide().setpoints["feed"])
                controller.observe({"peak": peak(feeds[-1], feeds[-2]) + 0.1 * rng.normal()})
    assert peak(np.array(feeds[1:]), np.array(feeds[:-1])).max() <= 70 and feeds[-1] > 7.7
    rows = pd.DataFrame({"feed": [5.0], "previous(feed)": 4.0})
    assert controller.predict("peak", rows)["mean"][0] == pytest.approx(peak(5, 4), abs=0.5)
    from_here = controller.predict("peak", pd.DataFrame({"feed": feeds[-1:]}))["mean"][0]
    assert from_here == pytest.approx(peak(feeds[-1], feeds[-1]), abs=0.2)
    carry_over(tmp_path / "j", renamed={"feed": "flow"})


def test_seeds_may_state_where_each_move_began():
    shuffled = PEAK_SEEDS.assign(**{"previous(feed)": [1, 1, 1.5, 1.5]}).iloc[[2, 0, 1, 3]]
    assert Controller(peaking(), shuffled).decide().setpoints == pytest.approx(
        Controller(peaking(), PEAK_SEEDS).decide().setpoints
    )


def test_an_unknown_of_a_move_has_no_lag():
    problem = peaking()
    with pytest.raises(UsageError, match="rise is of a move, and has no steady value"):
        problem.unknown("rise", [problem.previous(problem.model.feed)], LINE, lag=2)
