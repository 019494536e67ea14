"""A reading that is sent again counts once."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem

SEEDS = pd.DataFrame({"x": [2.0, 4.0], "a": [2.1, 3.9], "b": [4.0, 8.1]})
GRID = {"x": [1.0, 5.0, 9.0]}


def controller(risk=None, seeds=SEEDS, **options):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    problem = Problem(m, [m.x])
    a, b = (problem.unknown(name, [m.x], GaussianProcess(SquaredExponential(20, 30), 0.2)) for name in "ab")
    problem.limit("cap", a + b <= 24, risk=risk)
    problem.maximize(m.x)
    return Controller(problem, seeds, **options)


def knowledge(controller):
    return np.array([controller.predict(name, GRID, band=True) for name in "ab"])


def walked(send, risk, timed, **options):
    own, rng, messages = controller(risk, **options), np.random.default_rng(0), []
    for step in range(14):
        time = step if timed else None
        x = own.decide(time=time).setpoints["x"]
        messages.append(({"x": x, "a": x + rng.normal(0, 0.2), "b": 2 * x + rng.normal(0, 0.2)}, time))
        for values, time in send(messages):
            own.observe(values, time=time)
    return own


WAYS = {
    "at once": lambda sent: sent[-1:] * 3,
    "without the setpoint": lambda sent: [sent[-1], ({"a": sent[-1][0]["a"]}, sent[-1][1])],
    "after later ones": lambda sent: [sent[-1], *sent[-4:]],
    "before the next": lambda sent: sent[-2:],
}


@pytest.mark.parametrize("risk", [None, 0.05])
@pytest.mark.parametrize(("way", "timed"), [*((way, True) for way in WAYS), ("at once", False)])
def test_a_message_that_is_sent_again_changes_nothing(way, timed, risk, caplog):
    once, again = walked(lambda sent: sent[-1:], risk, timed), walked(WAYS[way], risk, timed)
    np.testing.assert_array_equal(knowledge(again), knowledge(once))
    assert len(again.history) == len(once.history) and "counts once" in caplog.text


def test_also_across_a_restart(tmp_path):
    message = {"x": 5.0, "a": 5.1, "b": 9.8}
    with controller(journal=tmp_path / "j") as first:
        first.observe(message, time=3)
    with controller(journal=tmp_path / "j") as second:
        second.observe(message, time=3)
        np.testing.assert_allclose(knowledge(second), knowledge(first))


def test_the_new_part_of_a_message_is_learned():
    whole, in_parts = controller(), controller()
    whole.observe({"x": 5.0, "a": 5.1, "b": 9.8}, time=3)
    in_parts.observe({"x": 5.0, "a": 5.1}, time=3)
    in_parts.observe({"x": 5.0, "a": 5.1, "b": 9.8}, time=3)
    np.testing.assert_allclose(knowledge(in_parts), knowledge(whole))


@pytest.mark.parametrize("other", [{"time": 4}, {"a": 5.2}, {"x": 5.01}])
def test_a_reading_that_differs_in_time_value_or_place_is_a_new_one(other):
    own, message = controller(), {"x": 5.0, "a": 5.1, "time": 3}
    stds = []
    for values in (message, message | other):
        own.observe({"x": values["x"], "a": values["a"]}, time=values["time"])
        stds.append(own.predict("a", {"x": [5.0]})["std"][0])
    assert stds[1] < 0.9 * stds[0]


@pytest.mark.parametrize("risk", [None, 0.05])
def test_seeds_from_exports_that_overlap_count_once(risk, caplog):
    seeds = SEEDS.assign(time=[0, 1])
    twice = controller(risk, pd.concat([seeds, seeds], ignore_index=True))
    np.testing.assert_allclose(knowledge(twice), knowledge(controller(risk, seeds)))
    assert "4 value(s) stand in the seeds again" in caplog.text


def test_a_row_that_comes_again_still_says_where_the_plant_is():
    own = controller(max_move={"x": 1})
    for _ in range(3):
        own.observe({"x": 2.0, "a": 2.0}, time=0)
        assert own.decide(time=0).setpoints["x"] == pytest.approx(3)


def test_the_last_seed_row_sent_again_counts_once():
    seeds = SEEDS.assign(time=[0, 1])
    own = controller(seeds=seeds)
    own.observe(SEEDS.iloc[-1].to_dict(), time=1)
    np.testing.assert_array_equal(knowledge(own), knowledge(controller(seeds=seeds)))


def test_without_times_a_value_that_is_held_beside_new_ones_counts_once():
    held, once = controller(), controller()
    for i in range(5):
        held.observe({"x": 5.0, "a": 5.1, "b": 10 + i / 10})
        once.observe({"x": 5.0, "b": 10 + i / 10} | ({} if i else {"a": 5.1}))
    np.testing.assert_array_equal(knowledge(held), knowledge(once))
