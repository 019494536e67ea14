import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.service.page.keeping.limits import Limits
from arteo.rto.service.page.keeping.meters import Margin
from arteo.rto.service.page.snapshot import Quantity
from arteo.rto.service.page.view.events import line_of
from arteo.rto.service.page.view.numbers import number, percent
from arteo.rto.service.page.view.states import CALM, words_of
from arteo.rto.service.status import CODES, Status

NAN = math.nan


@pytest.mark.parametrize(
    ("value", "size", "text"),
    [
        (7.3338e-08, 38, "0.00"),
        (-1e-9, 38, "0.00"),
        (225.6, 225.6, "225.6"),
        (22688.4, 0, "22,688"),
        (4e-4, 1.5e-3, "0.000400"),
        (3.14159e-9, 0, "3.142e-09"),
        (NAN, 1, "–"),
    ],
)
def test_a_number_has_the_digits_of_its_quantity(value, size, text):
    assert number(value, size) == text


@settings(derandomize=True, max_examples=100)
@given(st.floats(-1e15, 1e15), st.floats(1e-12, 1e15))
def test_a_number_is_true_to_a_thousandth_of_its_size(value, size):
    assert abs(float(number(value, size).replace(",", "")) - value) <= 1e-3 * max(size, abs(value))


def test_a_share_is_all_or_nothing_only_if_it_is():
    assert [percent(share) for share in (0, 1e-5, 0.5, 0.99999, 1)] == [
        "0 %",
        "0.1 %",
        "50 %",
        "99.9 %",
        "100 %",
    ]


@pytest.mark.parametrize("state", CODES)
def test_every_state_has_words_and_every_alarm_a_colour(state):
    words = words_of(state)
    assert " " in words.title and (words.level != CALM or not Status(state).alarm)


@pytest.mark.parametrize(
    ("kind", "event", "text"),
    [
        (
            "state",
            {"old": "loop_held", "new": "loop_held", "detail": "a is not in a remote mode. optimal: b = 1"},
            "A loop does not follow. a is not in a remote mode.",
        ),
        ("state", {"old": "bad_data", "new": "settling", "detail": "waiting"}, "Cleared. Bad data."),
        (
            "state",
            {"old": "settling", "new": "no_safe_point", "detail": "retreat to b = 7.3338e-08"},
            "No safe setpoints. retreat to b = 0.00 kg.",
        ),
        (
            "namespaces",
            {"old": {}, "new": dict.fromkeys("abcde", 1)},
            "The server's namespaces went on record. ",
        ),
        (
            "state",
            {
                "old": "settling",
                "new": "no_safe_point",
                "detail": "x is missed by 5.33333 (ipopt: no (x)); y",
            },
            "No safe setpoints. x is missed by 5.333; y.",
        ),
        ("config", {"old": {"x": 1, "y": 1}, "new": {"x": 2, "y": 1}}, "The service's settings changed. x."),
        (
            "write",
            {"old": {"b": 1.0}, "new": {"b": 2.0}, "result": "reset"},
            "A write did not hold. b from 1.00 to 2.00 kg: reset.",
        ),
    ],
)
def test_an_event_is_a_sentence(kind, event, text):
    line = line_of(kind, event | {"time": 0.0}, {"b": Quantity("b", "kg", 30)})
    assert f"{line.title} {line.detail}" == text


def test_a_long_event_ends_after_a_whole_word():
    assert line_of("accepted", {"time": 0.0, "detail": "measurement " * 99}, {}).detail.endswith(
        " measurement …"
    )


def limits_of(inequality):
    m = pyo.ConcreteModel()
    m.x, m.cap = pyo.Var(bounds=(0, 10)), pyo.Param(mutable=True, initialize=1.0)
    problem = Problem(m, [m.x], [m.cap])
    y = problem.unknown("y", [m.x], GaussianProcess(SquaredExponential(50, 100), noise=0.01))
    problem.minimize(y)
    problem.limit("it", inequality(m.x, y, m.cap))
    controller = Controller(problem, pd.DataFrame({"x": [2.0], "cap": [30.0], "y": [20.0]}))
    return Limits(controller), controller.verdict({"x": 2.0}, {"cap": 30.0}, None).margins_at_mean


@pytest.mark.parametrize(
    ("inequality", "shown"),
    [
        (lambda x, y, cap: x + y <= 25, (22, NAN, 25, 3)),
        (lambda x, y, cap: x + y >= 5, (22, 5, NAN, 17)),
        (lambda x, y, cap: y >= 0, (20, 0, NAN, 20)),
        (lambda x, y, cap: y + 273 <= 300, (293, NAN, 300, 7)),
        (lambda x, y, cap: y <= 2 * cap + 1, (20, NAN, 61, 41)),
        (lambda x, y, cap: 2 * y >= cap, (40, 30, NAN, 10)),
        (lambda x, y, cap: pyo.inequality(18, y, cap), (20, 18, 30, 2)),
        (lambda x, y, cap: pyo.inequality(-25, -y, 0), (-20, -25, 0, 5)),
        (lambda x, y, cap: y <= 12 * x, (-4, NAN, 0, 4)),
    ],
)
def test_a_limit_shows_its_quantity_and_its_bounds_as_they_were_written(inequality, shown):
    limits, margins = limits_of(inequality)
    [limit] = limits.at(np.array([2.0, 30.0]), list(map(Margin, margins)))
    assert (limit.value, limit.low, limit.high, limit.room) == pytest.approx(shown, abs=0.01, nan_ok=True)


def test_noise_near_a_limit_raises_no_alarm_but_a_jump_does_at_once_and_a_small_excess_soon():
    (limits, _), rng = limits_of(lambda x, y, cap: y <= cap), np.random.default_rng(0)

    def alarms(room, looks):
        return [
            limits.at(np.array([2.0, 30.0]), [Margin(each)])[0].past for each in rng.normal(room, 1, looks)
        ]

    alarms(5, 10)
    assert sum(alarms(1.5, 2000)) <= 2
    assert alarms(-12, 1) == [True] and not any(alarms(5, 20))
    assert np.mean(alarms(-1.5, 110)[10:]) > 0.8
