import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arteo.rto.service.writing.rounding import Grid, rounded

KINDS = [np.dtype(name) for name in ("float64", "float32", "int8", "uint16", "int64")]


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(KINDS), st.sampled_from([None, 0.1, 2.5]), st.floats(-1e40, 1e40))
def test_neighbours_are_held_exactly_by_the_type(kind, resolution, value):
    near = Grid(kind, resolution, -math.inf, math.inf).around(value)
    assert near and all(float(kind.type(x)) == x for x in near)
    if 0 <= value <= 100 and not resolution:
        assert near[0] <= value <= near[-1] and near[-1] - near[0] <= 1


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("count", [2, 5, 40])
def test_a_point_on_its_bounds_and_on_a_limit_of_mixed_signs_stays_inside(kind, count):
    rng = np.random.default_rng(count)
    names, weights, best = list(range(count)), rng.normal(size=count), rng.uniform(20, 90, count)
    highs = np.where(np.arange(count) % 2, best, 100)
    grids = {name: Grid(kind, None, 0, high) for name, high in zip(names, highs, strict=True)}
    limit = weights @ best

    def passes(setpoints):
        return weights @ list(setpoints.values()) <= limit

    present = dict(enumerate(np.floor(best - 10 * (weights > 0))))
    found = rounded(dict(enumerate(best)), present, grids, passes)
    values = np.array(list(found.values()))
    assert passes(found) and (values <= highs).all()
    assert np.abs(values - best).max() < (1e-4 if kind.kind == "f" else 2)


def test_without_a_safe_rounding_the_present_setpoints_are_kept_if_they_are_safe():
    grids = {"x": Grid(np.dtype("int16"), None, 0, 10)}
    assert rounded({"x": 4.5}, {"x": 0.0}, grids, lambda s: s["x"] == 0) == {"x": 0}
    assert rounded({"x": 4.5}, {"x": 0.0}, grids, lambda s: s["x"] == 4.5) is None
