"""Several curves as one Gaussian process."""

import numpy as np
import pyomo.environ as pyo
from hypothesis import given, settings
from hypothesis import strategies as st

from arteo.models import Constant, GaussianProcess, Matern, SquaredExponential
from arteo.models.stacked import StackedPrior

PARTS = [
    GaussianProcess(SquaredExponential([0.5, 0.8], 2.0), 0.1, rkhs_bound=3.0, drift=0.5),
    GaussianProcess(Matern(0.4, 1.5), 0.1, rkhs_bound=4.0),
    GaussianProcess(Constant(0.7), 0.1, rkhs_bound=12.0),
]
# The first curve serves twice. A row is four slopes and three arguments.
PRIOR = StackedPrior.of(PARTS, [0, 0, 1, 2], [[4, 5], [5, 6], [6], []])


@given(st.integers(0, 10_000))
@settings(max_examples=15, deadline=None, derandomize=True)
def test_the_kernel_is_that_of_weighted_sums_in_numpy_and_in_pyomo(seed):
    rows = np.random.default_rng(seed).normal(size=(5, 7))
    places = np.vstack([rows[:, [4, 5]], rows[:, [5, 6]]])
    weights = np.hstack([np.diag(rows[:, 0]), np.diag(rows[:, 1])])
    expected = weights @ PARTS[0].kernel(places, places) @ weights.T
    expected += np.outer(rows[:, 2], rows[:, 2]) * PARTS[1].kernel(rows[:, [6]], rows[:, [6]])
    expected += np.outer(rows[:, 3], rows[:, 3]) * 0.7**2
    np.testing.assert_allclose(PRIOR.kernel(rows, rows), expected, atol=1e-10)
    np.testing.assert_allclose(PRIOR.kernel.diagonal(rows), expected.diagonal())
    first, second = rows[:2].tolist()
    written = [pyo.value(PRIOR.kernel.expression(first, other)) for other in (first, second)]
    np.testing.assert_allclose(written, expected[0, :2], atol=1e-10)


def test_bounds_add_up_in_squares_and_a_sum_drifts_by_its_weights():
    assert PRIOR.rkhs_bound == 13.0
    assert PRIOR.drift_at(np.array([[2.0, -1.0, 5.0, 5.0, 0, 0, 0]])).tolist() == [1.5]


def test_a_marginal_is_the_joint_posterior_of_that_use_alone():
    rng = np.random.default_rng(0)
    joint = PRIOR.condition(rng.normal(size=(30, 7)), rng.normal(size=30), times=0.0).kernel_sum
    for use, columns in enumerate(PRIOR.kernel.columns):
        rows = np.hstack([np.tile(np.eye(4)[use], (6, 1)), rng.normal(size=(6, 3))])
        np.testing.assert_allclose(PRIOR.marginal(joint, use)(rows[:, list(columns)]), joint(rows), atol=1e-5)
