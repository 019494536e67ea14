import math
import threading

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.core.expr import as_numeric, differentiate

from arteo.rto import Controller, UsageError
from arteo.rto.problem.external.interpolant import Interpolant
from support import ovens


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"function": lambda a: a}, "cannot take the 2 number.*too many"),
        ({"function": lambda a, b, c: a}, "cannot take the 2 number.*'c'"),
        ({"function": 3.0}, "must be callable"),
        ({"of": []}, "at least one argument"),
        ({"of": ["a", "b"]}, "`of` of oven must be a numeric Pyomo expression"),
        ({"outputs": "wall"}, "list of different names"),
        ({"outputs": ["wall", "wall"]}, "list of different names"),
        ({"name": ""}, "name must be text"),
        ({"version": [1]}, "version of oven"),
    ],
)
def test_a_wrong_declaration_is_refused_at_once(change, words):
    m, problem = ovens.burners()
    with pytest.raises(UsageError, match=words):
        problem.external(**{"name": "oven", "function": ovens.simulator, "of": [m.a, m.b]} | change)


def test_an_output_that_was_not_declared_is_named():
    m, problem = ovens.burners()
    with pytest.raises(UsageError, match="did you mean 'wall'"):
        problem.external("oven", ovens.simulator, [m.a, m.b], ["wall"])["wal"]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda a, b: {"heat": a, "Wall": b}, r"function oven\(1, 0.5\) returned heat, Wall, and no wall"),
        (lambda a, b: (a, b), "returned a tuple, not a mapping with heat, wall"),
        (lambda a, b: {"heat": a, "wall": "3"}, "returned a str for wall, not a number"),
        (lambda a, b: {"heat": a, "wall": np.ones(2)}, "returned a ndarray for wall"),
        (lambda a, b: a.missing, "raised AttributeError"),
        (lambda a, b: 1 / 0, "raised ZeroDivisionError"),
        (lambda a, b: None, "returned a NoneType"),
    ],
)
def test_a_function_that_never_works_is_refused_when_it_is_first_called(function, words):
    with pytest.raises(UsageError, match=words):
        Controller(ovens.problem(function), ovens.seeds())


def test_a_mistake_shows_also_where_no_seed_needs_the_function():
    m, problem = ovens.burners()
    problem.unknown("wall", [m.a, m.b], ovens.PRIOR)
    problem.maximize(problem.external("oven", ovens.simulator, [m.a, m.b]))
    with pytest.raises(UsageError, match="returned a dict, not a number; name its outputs"):
        Controller(problem, ovens.seeds())


def test_two_functions_cannot_share_a_name():
    m, problem = ovens.burners()
    problem.maximize(problem.external("f", math.sin, m.a) + problem.external("f", math.cos, m.b))
    with pytest.raises(UsageError, match="two different functions are named f"):
        problem.describe()


def test_the_function_is_never_copied_and_controllers_share_no_results():
    function = ovens.Recorded()
    function.lock = threading.Lock()
    problem = ovens.problem(function)
    first, second = (Controller(problem, ovens.seeds()).decide() for _ in range(2))
    assert first.setpoints == second.setpoints and first.calls == second.calls > 0
    assert len(function.points) == 2 * (first.calls + len(ovens.seeds())) == 2 * len(set(function.points))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.integers(1, 12), st.integers(0, 1000))
def test_an_interpolant_passes_through_its_results_and_is_the_same_as_algebra(size, count, seed):
    rng = np.random.default_rng(seed)
    scale = 10.0 ** rng.integers(-3, 4, size)
    points = scale * (rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T / count + 3)
    values = rng.normal(size=(count, 2))
    curve = Interpolant.through(points, values, scale)
    assert curve.values(points) == pytest.approx(values, abs=1e-4)

    m = pyo.ConcreteModel()
    point = scale * rng.uniform(3, 4, size)
    m.x = pyo.Var(range(size), initialize=dict(enumerate(point)))
    variables, taylor = list(m.x.values()), curve.taylor(point)
    for i, expression in enumerate(curve.algebra(variables)):
        slopes = differentiate(expression, wrt_list=variables, mode="reverse_symbolic")
        curvatures = [differentiate(as_numeric(slope) + 0 * m.x[0], wrt_list=variables) for slope in slopes]
        assert pyo.value(expression) == pytest.approx(taylor.values[i])
        assert [pyo.value(slope) for slope in slopes] * scale == pytest.approx(
            taylor.slopes[i] * scale, abs=1e-6
        )
        square = np.outer(scale, scale)
        assert curvatures * square == pytest.approx(taylor.curvatures[i] * square, abs=1e-6)
