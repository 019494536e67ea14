import numpy as np
import pytest

from arteo.models import GaussianProcess, Matern, SquaredExponential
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


def test_with_many_arguments_too_units_and_offsets_do_not_matter():
    rng = np.random.default_rng(0)
    unit, spans, lows = rng.random((30, 6)), np.geomspace(1e-3, 1e5, 6), np.array([2, -1, 300, 0, 1e7, -1e6])
    values = np.sin(3 * unit[:, 0]) * unit[:, 1:].mean(axis=1)
    plain = GaussianProcess.from_ranges([(0, 1)] * 6, (-1, 1), 0.01).condition(unit[:20], values[:20])
    prior = GaussianProcess.from_ranges(np.column_stack([lows, lows + spans]), (300, 700), noise=2)
    other = prior.condition(lows + spans * unit[:20], 500 + 200 * values[:20])
    mean, std = plain.predict(unit[20:])
    assert np.allclose(other.predict(lows + spans * unit[20:]), [500 + 200 * mean, 200 * std])


@pytest.mark.parametrize("count", [4, 20])
def test_with_many_arguments_the_band_holds_a_slope_in_just_one_of_them(count):
    """That is the plane furthest from a prior whose arguments share the range of values."""
    points = np.random.default_rng(0).uniform(0, 0.1, (40, count))
    points[:, 0] = 0
    posterior = GaussianProcess.from_ranges([(0, 1)] * count, (0, 1), 0.01).condition(points, points[:, 0])
    (mean,), (std,) = posterior.predict(np.eye(1, count))
    assert mean + posterior.width() * std > 1


def test_up_to_three_arguments_the_rule_has_its_documented_numbers():
    kernel = GaussianProcess.from_ranges([(0, 10)] * 3, (0, 100), 1).kernel
    assert kernel == SquaredExponential([5] * 3, 25) + Matern([3] * 3, 5)


def test_walks_with_many_arguments_stay_safe_and_get_further_than_by_the_rule_for_three():
    study = benchmark("wide_ranges")
    kinds = ("borehole", "piston", "Friedman, 5 of 15", "units of unlike size", "quadratics")
    tasks = [task for task in study.tasks(1) if task.name in kinds]
    new, old = study.summary(tasks, ["the rule", "the rule for three arguments"]).itertuples()
    assert new.broke == 0 and 0.2 < new.band_used < 1
    assert new.gain > 1.3 * old.gain
