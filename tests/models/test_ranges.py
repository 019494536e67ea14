import numpy as np
import pytest

from arteo.models import GaussianProcess
from support.benchmarks import benchmark


def test_units_and_offsets_do_not_matter():
    unit = np.random.default_rng(0).random((12, 2))
    values = np.sin(3 * unit[:, 0]) * unit[:, 1]
    plain = GaussianProcess.from_ranges([(0, 1), (0, 1)], (-1, 1), 0.01).condition(unit[:8], values[:8])
    points = unit * [1e-3, 1e5] + [2, -1e6]
    prior = GaussianProcess.from_ranges(arguments=[(2, 2.001), (-1e6, -9e5)], values=(300, 700), noise=2)
    other = prior.condition(points[:8], 500 + 200 * values[:8])
    mean, std = plain.predict(unit[8:])
    assert np.allclose(other.predict(points[8:]), [500 + 200 * mean, 200 * std])
    assert other.width() == pytest.approx(plain.width())


def test_far_from_the_data_the_band_holds_the_whole_range_of_values():
    posterior = GaussianProcess.from_ranges((0, 10), (60, 130), 0.2).condition([0], [60])
    (mean,), (std,) = posterior.predict([10])
    assert mean - posterior.width() * std < 60 and mean + posterior.width() * std > 130


@pytest.mark.parametrize(
    ("arguments", "values", "noise", "cause"),
    [
        ([], (0, 1), 0.1, "pair for each argument"),
        ([(0, 1), (2,)], (0, 1), 0.1, "pair for each argument"),
        ([(1, 1)], (0, 1), 0.1, "range in arguments"),
        ([(0, None)], (0, 1), 0.1, "range in arguments"),
        ([(0, 1)], (1, 0), 0.1, "range in values"),
        ([(0, 1)], (0, np.inf), 0.1, "range in values"),
        ([(0, 1)], 5, 0.1, "values must be one"),
        ([(0, 1)], [(0, 1), (0, 2)], 0.1, "values must be one"),
        ([(0, 1)], (0, 1), 0, "noise must be a positive"),
        ([(0, 1)], (0, 1), 3, "are the units the same"),
    ],
)
def test_ranges_that_make_no_sense_are_refused(arguments, values, noise, cause):
    with pytest.raises(ValueError, match=cause):
        GaussianProcess.from_ranges(arguments, values, noise)


def test_walks_to_a_limit_stay_safe_on_the_curves_that_the_rule_covers():
    study = benchmark("from_ranges")
    beyond = ("Monod, up to 20 K", "saturation over a tenth")
    tasks = [task for task in study.tasks(1) if task.name not in beyond]
    table = study.by_rule(tasks)
    assert table.loc["the rule", "broke"] == 0 and table.loc["the rule", "gain"] > 0.7
    assert table.loc["twice the lengths", "broke"] > 0  # so the walks do press on the band
