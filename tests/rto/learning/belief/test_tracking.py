import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.gaussian_process.kernels import RBF
from sklearn.gaussian_process.kernels import Matern as SklearnMatern

from arteo.models import GaussianProcess, Matern, SquaredExponential
from arteo.models.samples import Samples
from arteo.rto.learning.belief.calibration import Errors, combined, multiplier
from arteo.rto.learning.belief.disturbance import Bank
from arteo.rto.learning.belief.filter import Filter, Offsets

NOISE, AMPLITUDE, LENGTH = 0.3, 5.0, 0.6
KERNELS = {
    "smooth": (SquaredExponential(LENGTH, AMPLITUDE), AMPLITUDE**2 * RBF(LENGTH)),
    "rough": (Matern(LENGTH, AMPLITUDE, 2.5), AMPLITUDE**2 * SklearnMatern(LENGTH, nu=2.5)),
}


def filtered(kernel, points, values, times, sites, memory, variance, most_centres=128):
    known = Filter.start(GaussianProcess(kernel, NOISE, max_points=most_centres), points.shape[1], sites=2)
    last = [-np.inf, -np.inf]
    for point, value, time, site in zip(points, values, times, sites, strict=True):
        known = known.faded(site, memory ** (time - last[site]), variance)
        known = known.measured(site, point, value, remaining=1.0, noise=NOISE**2)
        last[site] = time
    return known


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from(list(KERNELS)), st.integers(1, 3), st.floats(0.1, 0.98))
def test_the_filter_is_the_gp_over_arguments_and_time(seed, name, arguments, memory):
    rng, (kernel, reference), variance = np.random.default_rng(seed), KERNELS[name], 1.5
    points, values = rng.random((30, arguments)), rng.normal(size=30)
    times, sites = np.cumsum(rng.exponential(size=30)), rng.integers(2, size=30)
    known = filtered(kernel, points, values, times, sites, memory, variance)

    offsets = variance * memory ** np.abs(times[:, None] - times) * (sites[:, None] == sites)
    inverse = np.linalg.inv(reference(points) + offsets + NOISE**2 * np.eye(30))
    pair = rng.random((2, arguments))
    across = reference(pair, points)
    means, covariance = across @ inverse @ values, reference(pair) - across @ inverse @ across.T
    change = np.array([1, -1])

    last = np.array([times[sites == site].max(initial=0) for site in (0, 1)])
    when, whose = np.append(times, last), np.append(sites, [0, 1])
    covariance_of_offsets = variance * memory ** np.abs(when[:, None] - when) * (whose[:, None] == whose)
    samples = Samples(points, values, np.full(30, NOISE**2), np.zeros(30))
    at_once = Filter.of(known.prior, samples, 0.0, Offsets(covariance_of_offsets, sites=2))
    assert np.array(at_once.kernel_sum(pair)) == pytest.approx(np.array(known.kernel_sum(pair)), abs=0.02)
    assert at_once.mean[sites[-1]] == pytest.approx(known.mean[sites[-1]], abs=0.02)
    level = [each.level_variance(sites[-1], points[-1], 1.0) for each in (at_once, known)]
    assert level[0] == pytest.approx(level[1], abs=0.002)

    assert known.kernel_sum(pair)[0] == pytest.approx(means, abs=0.02)
    assert known.kernel_sum(pair)[1] == pytest.approx(np.sqrt(np.diag(covariance)), abs=0.02)
    expected = (change @ means, change @ covariance @ change)
    assert known.difference(*pair) == pytest.approx(expected, abs=0.03, rel=0.01)
    assert known.mean[sites[-1]] == pytest.approx(offsets[-1] @ inverse @ values, abs=0.02)


def test_a_filter_with_too_few_centres_claims_no_more_than_the_exact_gp():
    rng, (kernel, reference) = np.random.default_rng(0), KERNELS["rough"]
    points, elsewhere = rng.random((150, 3)), rng.random((50, 3))
    known = filtered(kernel, points, np.zeros(150), np.arange(150), np.zeros(150, int), 0.5, 0.0, 32)
    across = reference(elsewhere, points)
    explained = np.vecdot(across, np.linalg.solve(reference(points) + NOISE**2 * np.eye(150), across.T).T)
    assert len(known.centres) <= 32
    assert (known.kernel_sum(elsewhere)[1] ** 2 >= AMPLITUDE**2 - explained - 1e-3).all()


@pytest.mark.parametrize(("memory", "renewal", "white"), [(0.9, 1.0, 0.25), (0.5, 9.0, 0.1), (0.0, 0.0, 4.0)])
def test_the_bank_finds_a_disturbance_that_it_was_not_told_of(memory, renewal, white):
    rng, bank, offset = np.random.default_rng(0), Bank.starting(NOISE), 0.0
    for _ in range(1500):
        offset = memory * offset + rng.normal(scale=renewal**0.5)
        bank = bank.updated(offset + rng.normal(scale=white**0.5), ticks=1)
    found = bank.disturbance
    assert found.renewal + found.white == pytest.approx(renewal + white, rel=0.25)
    lasting = memory * renewal / (1 - memory**2)  # the covariance of two readings in a row
    assert found.memory * found.variance == pytest.approx(lasting, rel=0.4, abs=0.3)


@pytest.mark.parametrize("errors", [stats.norm(), stats.t(3), stats.expon(-1)], ids=["normal", "t", "skewed"])
@pytest.mark.parametrize("risk", [0.01, 0.05])
@pytest.mark.parametrize("count", [10, 100, 1000])
def test_the_multiplier_is_passed_at_about_its_risk_or_less(errors, risk, count):
    records = errors.rvs((300, count), random_state=0)
    passed = errors.sf([multiplier(scores, risk) for scores in records]).mean()
    assert passed <= 1.3 * risk
    assert count < 1000 or passed >= 0.8 * risk


@pytest.mark.parametrize("count", [6, 10, 20, 40])
def test_a_short_record_of_normal_errors_calls_for_no_wild_multiplier(count):
    records = stats.norm.rvs(size=(300, count), random_state=0)
    found = [multiplier(scores, 0.01, moves=100) for scores in records]
    assert max(found) < 7
    assert stats.norm.sf(found).mean() < 0.01


def test_errors_that_come_together_add_up_in_full():
    rng, first, same, other = np.random.default_rng(0), Errors(), Errors(), Errors()
    for step, (one, another) in enumerate(rng.normal(size=(600, 2))):
        first, same, other = first.adding(one, step), same.adding(one, step), other.adding(another, step)
    assert combined([first, same], np.ones(2)).std() == pytest.approx(1, rel=0.1)
    assert combined([first, other], np.ones(2)).std() == pytest.approx(0.5**0.5, rel=0.1)
    assert combined([first, same], np.array([1.0, -1.0])).std() == 0
