"""What shared meters and parameters teach, against textbook formulas and SciPy."""

import logging

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares
from sklearn.gaussian_process.kernels import RBF

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from support.metered import BoilerHouse, Cooler, run

SEEDED = settings(max_examples=12, deadline=None, derandomize=True)


@given(st.integers(0, 10_000), st.integers(2, 4))
@SEEDED
def test_the_joint_posterior_is_the_exact_gp_with_a_summed_kernel(seed, count):
    rng = np.random.default_rng(seed)
    lengths, amplitudes, means, weights = rng.uniform(0.4, 2.0, (4, count))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), bounds=(0, 1))
    problem = Problem(m, [m.x])
    priors = [
        GaussianProcess(SquaredExponential(*own), 0.05, mean)
        for *own, mean in zip(lengths, amplitudes, means, strict=True)
    ]
    parts = [problem.unknown(f"f{i}", [m.x[i]], prior) for i, prior in enumerate(priors)]
    problem.meter("total", sum(w * f for w, f in zip(weights, parts, strict=True)) + 3 * m.x[0], noise=0.1)
    problem.minimize(sum(parts))

    # A total in each row, and now and then a test of one part.
    points = rng.random((12, count))
    truth = means + 0.5 * amplitudes * np.sin(points / lengths)
    rows = pd.DataFrame(points, columns=problem.decisions)
    rows["total"] = truth @ weights + 3 * points[:, 0] + 0.1 * rng.normal(size=12)
    readings = [(weights, x, y - 3 * x[0], 0.1) for x, y in zip(points, rows["total"], strict=True)]
    for row in range(0, 12, 3):
        part = row % count
        rows.loc[row, f"f{part}"] = value = truth[row, part] + 0.05 * rng.normal()
        readings.append((np.eye(count)[part], points[row], value, 0.05))
    controller = Controller(problem, rows[:6])
    for row in rows[6:].to_dict("records"):
        controller.observe(row)

    def covariance(a, x, b, y):
        each = (RBF(lengths[i])(x[:, [i]], y[:, [i]]) * amplitudes[i] ** 2 for i in range(count))
        return sum(np.outer(a[:, i], b[:, i]) * k for i, k in enumerate(each))

    slopes, places, values, noises = map(np.array, zip(*readings, strict=True))
    gram = covariance(slopes, places, slopes, places) + np.diag(noises**2)
    asked = rng.random((5, count))
    for name, own, known in (("total", weights, 3 * asked[:, 0]), ("f1", np.eye(count)[1], 0.0)):
        sums = np.tile(own, (5, 1))
        shared = covariance(sums, asked, slopes, places)
        mean = known + own @ means + shared @ np.linalg.solve(gram, values - slopes @ means)
        variance = np.diag(covariance(sums, asked, sums, asked) - shared @ np.linalg.solve(gram, shared.T))
        found = controller.predict(name, pd.DataFrame(asked, columns=problem.decisions))
        np.testing.assert_allclose(found["mean"], mean, atol=1e-5)
        np.testing.assert_allclose(found["std"], np.sqrt(variance), atol=1e-5)


def reconciled(flows_from_free, readings, noises):
    """The estimates of a network whose every flow is a state, and follows from a few that are parameters."""
    streams, free = flows_from_free.shape
    m = pyo.ConcreteModel()
    m.valve = pyo.Var(bounds=(0, 1))
    m.free = pyo.Param(range(free), mutable=True, initialize=50.0)
    m.flow = pyo.Var(range(streams), initialize=50.0)
    m.balance = pyo.Constraint(
        range(streams),
        rule=lambda m, i: m.flow[i] == sum(flows_from_free[i, j] * m.free[j] for j in range(free)),
    )
    problem = Problem(m, [m.valve])
    for j in range(free):
        problem.parameter(f"free_{j}", m.free[j], within=(-2000, 2000))
    for i, noise in enumerate(noises):
        problem.meter(f"F{i + 1}", m.flow[i], noise=noise)
    problem.minimize(m.valve)
    seeds = pd.DataFrame([dict(zip(problem.meters, readings, strict=True)) | {"valve": 0.5}])
    return Controller(problem, seeds).estimates.loc[list(problem.meters)]


@given(st.integers(0, 10_000), st.integers(1, 3), st.integers(1, 4))
@SEEDED
def test_linear_reconciliation_is_weighted_least_squares(seed, free, spare):
    rng = np.random.default_rng(seed)
    network = np.vstack([np.eye(free), rng.uniform(0.2, 1.0, (spare, free))])
    noises = rng.uniform(0.5, 3.0, free + spare)
    readings = network @ rng.uniform(20, 100, free) + noises * rng.normal(size=free + spare)
    covariance = np.linalg.inv(network.T @ (network / noises[:, None] ** 2))
    found = reconciled(network, readings, noises)
    np.testing.assert_allclose(
        found["mean"], network @ covariance @ network.T @ (readings / noises**2), atol=1e-3
    )
    np.testing.assert_allclose(found["std"], np.sqrt(np.diag(network @ covariance @ network.T)), rtol=1e-4)


def test_the_heat_exchanger_with_a_bypass_of_narasimhan_and_jordache():
    """Data Reconciliation and Gross Error Detection (2000): six flows, all measured alike."""
    network = np.array([[1, 1], [1, 0], [0, 1], [1, 0], [0, 1], [1, 1]], dtype=float)
    found = reconciled(network, [101.91, 64.45, 34.65, 64.20, 36.44, 98.88], np.ones(6))
    assert found["mean"].round(2).tolist() == [100.22, 64.50, 35.72, 64.50, 35.72, 100.22]


@pytest.mark.parametrize("as_seeds", [12, 2])
def test_two_nonlinear_parameters_agree_with_least_squares(as_seeds):
    m = pyo.ConcreteModel()
    m.T = pyo.Var(bounds=(330, 370))
    m.k = pyo.Var(initialize=1.0)
    m.k.fix()
    m.energy = pyo.Param(mutable=True, initialize=4000.0)
    m.left = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.balance = pyo.Constraint(expr=1 - m.left == m.k * pyo.exp(-m.energy * (1 / m.T - 1 / 350)) * m.left)
    problem = Problem(m, [m.T])
    problem.meter("c", m.left, noise=0.004)  # before the parameters that it reads
    problem.parameter("k", m.k, within=(0.3, 5.0))
    problem.parameter("energy", m.energy, within=(2000, 9000))
    problem.minimize(m.left)

    def left(k, energy, temperatures):
        return 1 / (1 + k * np.exp(-energy * (1 / temperatures - 1 / 350)))

    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"T": rng.permutation(np.linspace(330, 370, 12))})
    rows["c"] = left(0.8, 7000, rows["T"]) + 0.004 * rng.normal(size=12)
    controller = Controller(problem, rows[:as_seeds])
    for row in rows[as_seeds:].to_dict("records"):
        controller.observe(row)
    fit = least_squares(lambda p: (left(*p, rows["T"]) - rows["c"]) / 0.004, [1, 4000], x_scale=[1, 1000])
    stds = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
    found = controller.estimates.loc[["k", "energy"]]
    assert (np.abs(found["mean"] - fit.x) < (0.05 if as_seeds == 12 else 0.3) * stds).all()
    np.testing.assert_allclose(found["std"], stds, rtol=0.05)


def test_totals_teach_the_parts_and_narrow_the_total_alone():
    plant = BoilerHouse()
    loads = np.random.default_rng(0).uniform(2, 7, (60, 3))
    controller = Controller(
        plant.problem(), plant.seeds([dict(zip(plant.SEEDS[0], own, strict=True)) for own in loads])
    )
    part = controller.predict("fuel_2", pd.DataFrame({"steam[2]": [3.0, 6.0]}))
    assert np.diff(part["mean"])[0] == pytest.approx(4.5 * 3 + 0.35 * 27, abs=1.0)
    stds = controller.estimates["std"]
    assert stds["fuel"] < plant.NOISE < 5 < stds["fuel_2"]


def test_a_parameter_that_no_meter_determines_keeps_its_range_and_is_named(caplog):
    plant = Cooler(ua=60)
    with caplog.at_level(logging.WARNING):
        controller = Controller(plant.problem(meter=False), pd.DataFrame(plant.SEEDS))
    assert "the meters do not determine ua so far: it may lie anywhere from 60 to 140" in caplog.text
    assert controller.estimates.loc["ua", ["lower", "upper"]].tolist() == [60, 140]
    assert 0.995 * plant.best_flow() < controller.decide().setpoints["flow"] <= plant.best_flow()


def test_a_range_that_the_meters_refute_is_named_and_not_counted_on(caplog):
    plant = Cooler(ua=55)
    controller = Controller(plant.problem(), plant.seeds(plant.SEEDS))
    assert run(controller, plant, 10)[-1].setpoints["flow"] > 0.97 * plant.best_flow()
    assert "outside within=(60, 140)" in caplog.text
    assert plant.most("T") <= plant.LIMIT
