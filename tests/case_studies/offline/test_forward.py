import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from arteo.case_studies.offline.fit_report import verdict, write_fit
from arteo.case_studies.offline.forward import fit_forward, fit_rows
from arteo.models import GaussianProcess
from arteo.rto.data import Table, TableError, read_table
from arteo.rto.data.selection import Selection
from support import shared_data
from support.histories import product, records


def fitted(frame, output="product", of=("feed",), **options):
    return fit_forward(fit_rows(Table(frame, {}, {}, {}, ()), output, of, Selection()), **options)


def test_a_real_chiller_is_predicted_as_well_as_by_an_exact_gp_and_its_band_is_doubted():
    power, of = "Starter Input Power Consumption (kW)", ["Tons", "Cond Entering Water Temp"]
    table = read_table(shared_data("historian/chiller_trend.csv"))
    rows = fit_rows(table, power, of, Selection(where=[f"{power} > 0"]))
    assert rows.usable.sum() > 0.8 * (table.frame[power] > 0).sum()
    fit = fit_forward(rows, test_from="2018-05-12T16:40")
    train, test = fit.data[: fit.split], fit.data[fit.split :]
    assert train.index.max() < test.index.min()

    # Scales of its own, from other rows than the fit drew; then exact on every training row.
    kernel = ConstantKernel() * RBF(train[of].std().to_numpy()) + WhiteKernel(0.1)
    kernel = GaussianProcessRegressor(kernel, normalize_y=True).fit(train[of][::5], train[power][::5]).kernel_
    exact = GaussianProcessRegressor(kernel, optimizer=None, normalize_y=True).fit(train[of], train[power])
    mean, std = exact.predict(test[of], return_std=True)
    errors = (test[power] - mean).abs()
    assert fit.scores["rmse"] == pytest.approx(np.sqrt((errors**2).mean()), rel=0.05)
    assert fit.scores["coverage"] == pytest.approx((errors <= 1.96 * std).mean(), abs=0.03)
    assert fit.scores["coverage"] < 0.9 and "CANNOT BE TRUSTED" in verdict(fit)[0]


def test_an_honest_band_passes_and_the_files_bear_the_figures_out(tmp_path, caplog):
    fit = fitted(records(count=240), test_share=0.5)
    write_fit(fit, tmp_path)
    test = pd.read_csv(tmp_path / "forward.csv").query("part == 'test'")
    assert fit.summary["trusted"] and len(test) == 120
    assert (
        fit.scores["coverage"] == test["product"].between(test["product_lower"], test["product_upper"]).mean()
    )
    noise = np.sqrt(((test["product"] - product(test["feed"])) ** 2).mean())
    assert fit.scores["rmse"] == pytest.approx(noise, rel=0.05)
    assert GaussianProcess.load(tmp_path / "prior.json") == fit.prior and not caplog.text
    assert GaussianProcess.load(tmp_path / "prior.json").names == fit.prior.names == tuple(fit.of)


def test_later_rows_shape_nothing_and_a_shift_in_them_is_told(tmp_path, caplog):
    frame = records(count=100)
    shifted = fitted(frame.assign(product=frame["product"] + 3 * (np.arange(100) >= 70)))
    plain = fitted(frame, test_from=frame.index[70].isoformat())
    assert shifted.prior == plain.prior
    np.testing.assert_array_equal(shifted.predicted["mean"], plain.predicted["mean"])
    assert shifted.scores["coverage"] == 0 and "Errors last" in shifted.reasons[1]
    write_fit(shifted, tmp_path)
    GaussianProcess.load(tmp_path / "prior.json")
    assert "failed its forward test" in caplog.text


def test_a_few_rows_prove_nothing():
    assert "Only 6 later rows" in fitted(records(count=20, dated=False)).reasons[0]


def test_an_argument_that_explains_nothing_is_told():
    frame = records(count=100).assign(moon=np.random.default_rng(5).random(100))
    assert "no better than a constant" in fitted(frame, of=["moon"]).notes[0]


def test_a_curve_that_only_memorises_operating_points_is_told():
    frame = records(count=200)
    frame["product"] += np.repeat(np.random.default_rng(5).normal(0, 20, 50), 4)
    frame["feed"] = np.repeat(frame["feed"].to_numpy()[::4], 4)
    assert any("wiggles along 'feed'" in note for note in fitted(frame).notes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"of": ["cap"]}, "'cap' never changes"),
        ({"of": ["Product"]}, "more than once"),
        ({"of": ["fed"]}, "did you mean 'feed'"),
        ({"test_from": "2030-01-01"}, "40 rows to learn and 0 to test"),
        ({"test_from": "01/02/2024"}, "--test-from: '01/02/2024' is not an ISO time"),
    ],
)
def test_what_cannot_be_fitted_is_named(options, cause):
    with pytest.raises(TableError, match=cause):
        fitted(records(), **options)
