"""A regressor behind scalers. test_posterior.py has the regressor alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn import preprocessing as steps
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from arteo.models import GaussianProcess

RNG = np.random.default_rng(0)
X = pd.DataFrame({"tons": RNG.uniform(100, 500, 25), "water": RNG.uniform(290, 300, 25)})
Y = 60 + 6e-4 * X["tons"] ** 2 + np.sin(X["water"])
NOISE = 0.01  # a variance, of the normalized targets


def regressor(**options):
    kernel = 2.0 * kernels.RBF(1.5) + kernels.Matern([1, 3], nu=2.5) + 0.5 * kernels.DotProduct(2)
    return GaussianProcessRegressor(kernel, alpha=NOISE, optimizer=None, **options)


@pytest.mark.parametrize(
    "scalers",
    [
        [steps.StandardScaler()],
        [steps.StandardScaler(with_mean=False)],
        [steps.StandardScaler().set_output(transform="pandas")],
        [steps.MinMaxScaler((-1, 1))],
        ["passthrough", steps.RobustScaler()],
        [make_pipeline(steps.MinMaxScaler((2, 3)), steps.MaxAbsScaler())],
    ],
    ids=str,
)
def test_a_pipeline_gives_its_own_predictions_in_plant_units(scalers):
    pipeline = make_pipeline(*scalers, regressor(normalize_y=True)).fit(X, Y)
    prior = GaussianProcess.from_sklearn(pipeline)
    assert prior.names == ("tons", "water")
    np.testing.assert_allclose(prior.covered.arguments, np.column_stack([X.min(), X.max()]))

    points = pd.DataFrame({"tons": [50.0, 250.0, 600.0], "water": [295.0, 288.0, 301.0]})
    unwidened = replace(prior, covered=None).condition(X.to_numpy(), Y.to_numpy())
    expected = pipeline.predict(points, return_std=True)
    np.testing.assert_allclose(unwidened.predict(points.to_numpy()), expected, rtol=1e-4)


def test_a_scaler_makes_even_a_fixed_kernel_a_fitted_one_and_it_can_be_saved(tmp_path):
    prior = GaussianProcess.from_sklearn(make_pipeline(steps.StandardScaler(), regressor()).fit(X, Y))
    prior.save(tmp_path / "prior.json")
    assert prior.covered is not None and GaussianProcess.load(tmp_path / "prior.json") == prior


@pytest.mark.parametrize(
    ("pipeline", "cause"),
    [
        (make_pipeline(steps.PowerTransformer(), regressor()), "PowerTransformer.* does more than shift"),
        (make_pipeline(steps.MinMaxScaler(clip=True), regressor()), "without clip"),
        (make_pipeline(steps.StandardScaler(), regressor()), "until its StandardScaler is fitted"),
        (make_pipeline(steps.StandardScaler(), Ridge()), "not Ridge"),
    ],
)
def test_another_pipeline_is_refused_with_the_cause(pipeline, cause):
    with pytest.raises(ValueError, match=cause):
        GaussianProcess.from_sklearn(pipeline)
