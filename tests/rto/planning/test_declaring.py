import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.rto import Controller, Problem, UsageError
from arteo.rto.problem.steps import chains_of
from support import reservoir

PRICES = reservoir.PRICES[:6]
HOURS = pd.date_range("2026-03-29", periods=7, freq="h", tz="Europe/Berlin")  # the clocks change


@pytest.fixture(scope="module")
def controller():
    return Controller(reservoir.problem(), reservoir.seeds())


def test_only_the_present_step_has_names_outside_the_plan(controller):
    problem = reservoir.problem()
    assert (problem.decisions, problem.unknowns) == (("flow[0]",), ("power[0]",))
    assert problem.limits == ("cap[0]", "level[0]")
    decision = controller.decide(reservoir.told())
    assert list(decision.setpoints) == ["flow[0]"] and tuple(decision.plan) == problem.planned
    assert [
        name for name in controller.history if name.startswith(("flow", "power")) and "[0]" not in name
    ] == []


@pytest.mark.parametrize(
    "prices",
    [
        PRICES.tolist(),
        tuple(PRICES),
        dict(reversed(list(enumerate(PRICES)))),
        pd.Series(PRICES).iloc[::-1],
        pd.Series(PRICES, range(40, 46)),
        pd.Series(PRICES, HOURS[:6]),
    ],
    ids=["list", "tuple", "mapping", "by label", "a slice", "dated"],
)
def test_an_indexed_input_is_given_as_a_whole(controller, prices):
    controller.decide(reservoir.told() | {"price": prices})
    assert [controller.history[f"price[{t}]"].iloc[-1] for t in range(6)] == PRICES.tolist()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"price": PRICES[:5]}, r"price needs 6 values, price\[0\] to price\[5\], not 5"),
        ({"price": pd.Series(np.ones(7))}, "needs 6 values.*not 7"),
        ({"price": [1, 1, None, 1, 1, 1]}, r"price\[2\] is missing or NaN"),
        ({"price": dict.fromkeys([0, 1, 2, 4, 5], 1.0)}, r"lacks price\[3\]"),
        ({"price": dict.fromkeys(range(7), 1.0)}, r"has no price\[6\]"),
        (
            {"price": pd.Series(PRICES, HOURS.delete(4))},
            "has a gap.*between 2026-03-29 04:00.* and 2026-03-29 06:00",
        ),
        ({"price": pd.Series(PRICES, HOURS[:6][::-1])}, "out of order"),
        ({"price": pd.Series(PRICES, list("abcdef"))}, "neither its index, nor times"),
        ({"price": 1.0}, "takes a sequence, a Series or a mapping of 6, not a float"),
        ({"price": np.ones((2, 3))}, "not a ndarray"),
        ({"price[0]": 2.0}, r"price\[0\] is given twice"),
    ],
)
def test_a_forecast_that_does_not_fit_is_refused(controller, given, words):
    with pytest.raises(UsageError, match=words):
        controller.decide(reservoir.told() | given)


def test_nothing_of_the_plant_applies_to_a_later_step(controller):
    problem = reservoir.problem()
    m = problem.model
    for wrong in (
        lambda: controller.observe({"power[2]": 3.0}),
        lambda: controller.observe({"flow[2]": 3.0}),
        lambda: controller.decide(reservoir.told(), within={"flow[2]": (0, 1)}),
        lambda: Controller(problem, reservoir.seeds(), max_move={"flow[2]": 1}),
        lambda: problem.previous(m.flow[2]),
    ):
        with pytest.raises(UsageError, match=r"\[2\]"):
            wrong()
    with pytest.raises(UsageError, match=r"flow\[1\] is both a decision and planned"):
        Problem(m, [m.flow], planned=[m.flow[1]])
    problem.unknown("wear", [m.flow[3]], reservoir.PRIOR)
    with pytest.raises(UsageError, match="wear is used only at planned variables"):
        Controller(problem, reservoir.seeds())


def test_time_is_found_in_any_index_and_in_blocks():
    m = pyo.ConcreteModel()
    m.q = pyo.Var([1, 2], list("abcde"), bounds=(0, 1))
    m.hour = pyo.Block(
        [0.0, 0.5], rule=lambda block, _: setattr(block, "fan", pyo.Var([7, 8, 9], bounds=(0, 1)))
    )
    problem = Problem(m, [*m.q[1, :], m.hour[0].fan], planned=[*m.q[2, :], m.hour[0.5].fan])
    chains = chains_of(problem.declared)
    assert len(chains) == 8 and ["q[1,c]", "q[2,c]"] in chains
    assert ["hour[0.0].fan[8]", "hour[0.5].fan[8]"] in chains
