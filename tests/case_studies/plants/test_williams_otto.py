"""The reactor: its equations against a general root finder, its priors' norms, and the closed loop."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import fsolve

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.plants import williams_otto as reactor
from arteo.case_studies.reports.study import write_report
from arteo.rto import Controller

DECISIONS, NAMES = ["feed_b", "temperature"], ["profit", "x_a", "x_g"]


def plant_flows(x, feed_b, kelvin):
    a, b, c, _, _, p = x
    r1 = 2105.2 * 1.6599e6 * np.exp(-6666.7 / kelvin) * a * b
    r2 = 2105.2 * 7.2117e8 * np.exp(-8333.3 / kelvin) * b * c
    r3 = 2105.2 * 2.6745e12 * np.exp(-11111 / kelvin) * c * p
    return [1.8275 - r1, feed_b - r1 - r2, 2 * r1 - 2 * r2 - r3, 2 * r2, 1.5 * r3, r2 - r3 / 2]


def model_flows(x, feed_b, kelvin):
    a, b, _, _, _, p = x
    r1 = 2105.2 * np.exp(-3 - 17 * (383.15 / kelvin - 1)) * a * b**2
    r2 = 2105.2 * np.exp(-4 - 29 * (383.15 / kelvin - 1)) * a * b * p
    return [1.8275 - r1 - r2, feed_b - 2 * r1 - r2, 0, 2 * r1, 3 * r2, r1 - r2]


def solved(flows, points):
    rows = []
    for feed_b, celsius in points:
        total = 1.8275 + feed_b

        def balance(x, feed_b=feed_b, celsius=celsius, total=total):
            return total * x - flows(x, feed_b, celsius + 273.15)

        x = fsolve(balance, [0.1, 0.4, 0.02, 0.3, 0.1, 0.1], xtol=1e-13, full_output=True)[0]
        assert np.abs(balance(x)).max() < 1e-12 and x.min() > -1e-12
        rows.append((total * (1043.38 * x[5] + 20.92 * x[3]) - 79.23 * 1.8275 - 118.34 * feed_b, x[0], x[4]))
    return pd.DataFrame(rows, columns=NAMES)


def simulated(points):
    return pd.DataFrame(reactor.plant(dict(zip(DECISIONS, point, strict=True)), 0) for point in points)


def grid(count):
    """Denser at the edges, where an interpolant's norm converges most slowly."""
    unit = np.cos(np.linspace(0, np.pi, count))
    return np.array(list(product(5.5 + 1.5 * unit, 85 + 15 * unit)))


def test_the_plant_solves_its_six_balances():
    pd.testing.assert_frame_equal(simulated(grid(5)), solved(plant_flows, grid(5)), rtol=1e-9)


def test_a_prediction_is_the_model_plus_an_exact_gp_of_the_difference():
    seeds, points = reactor.seeds(None), grid(4)
    known = seeds.to_numpy()
    controller = Controller(reactor.problem(), seeds.join(simulated(known)))
    difference, nominal = simulated(known) - solved(model_flows, known), solved(model_flows, points)
    for name, prior in reactor.PRIORS.items():
        weights = np.linalg.solve(prior.kernel(known, known) + prior.noise**2 * np.eye(5), difference[name])
        found = controller.predict(name, pd.DataFrame(points, columns=DECISIONS))["mean"]
        assert (found - nominal[name] - prior.kernel(points, known) @ weights).abs().max() < prior.noise / 100


def test_each_rkhs_bound_covers_the_true_norm():
    # An interpolant's norm rises to the function's as its grid is refined. These grids are nested.
    norms = {name: [] for name in NAMES}
    for points in map(grid, (7, 13, 25)):
        difference = simulated(points) - solved(model_flows, points)
        for name, prior in reactor.PRIORS.items():
            gram = prior.kernel(points, points)
            lower = cholesky(gram + 1e-14 * gram[0, 0] * np.eye(len(gram)), lower=True)
            whitened = solve_triangular(lower, difference[name] - prior.mean, lower=True)
            norms[name].append(np.linalg.norm(whitened))
    for name, (coarse, middle, fine) in norms.items():
        # If each refinement adds under half of what the last did, all the rest add less than the last.
        assert 0 < fine - middle < (middle - coarse) / 2
        print(f"{name}: {coarse:.2f}, {middle:.2f}, {fine:.2f}; at most {2 * fine - middle:.2f}")  # noqa: T201
        assert 2 * fine - middle <= reactor.PRIORS[name].rkhs_bound


@pytest.mark.parametrize(("beta", "profit"), [(None, 74.3), (3, 75)])
def test_twenty_moves_come_close_to_the_optimum_within_the_limits(beta, profit, tmp_path):
    study = run_study(load_case("williams-otto"), Settings(beta=beta), [40, 41, 42])
    summary, steps = study.summary, study.steps
    assert summary["statuses"] == {"optimal": 60} and not summary["cautious"]
    assert steps["x_a_true"].max() <= 0.12 and steps["x_g_true"].max() <= 0.08
    assert steps.loc[steps["step"] == 20, "profit_true"].median() >= profit
    assert summary["results"]["optimal_profit"] == pytest.approx(75.82, abs=0.005)
    if beta is None:
        assert min(summary["coverage"].values()) == 1
        write_report(study, tmp_path / "report.html")
        assert "Moves and profit" in (tmp_path / "report.html").read_text(encoding="utf-8")
