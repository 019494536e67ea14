import numpy as np
import pytest
from sklearn.gaussian_process import kernels as sk

from arteo.models import Additive, GaussianProcess, Linear


@pytest.mark.parametrize("count", [4, 90])  # few points and many take different paths
def test_the_additive_kernel_is_the_mean_of_one_for_each_argument(count):
    a, b = np.random.default_rng(0).normal(size=(2, count, 3))
    kernel, lengths = Additive((0.5, 1, 4), 3), (0.5, 1, 4)
    expected = 9 * np.mean([sk.RBF(length)(a[:, [i]], b[:, [i]]) for i, length in enumerate(lengths)], axis=0)
    assert kernel(a, b) == pytest.approx(expected)
    assert kernel.diagonal(a) == pytest.approx(kernel(a, a).diagonal())
    assert kernel.expression(a[0].tolist(), b[1].tolist()) == pytest.approx(expected[0, 1])


def test_a_plane_is_zero_at_its_origin():
    posterior = GaussianProcess(Linear(1, 10, origin=(300, -2)), 1e-3).condition(
        [[301, -2], [300, 0]], [3, 4]
    )
    mean, _ = posterior.predict([[300, -2], [302, -1]])
    assert mean == pytest.approx([0, 8], abs=1e-4)


@pytest.mark.parametrize("origin", [np.nan, [], [[1, 2]], "middle", (1, 2, 3)])
def test_an_origin_that_makes_no_sense_is_refused(origin):
    with pytest.raises(ValueError, match="origin"):
        Linear(origin=origin).check_arguments(2)
