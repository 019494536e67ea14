"""A controller whose prior was fitted to a history that covers little of the range."""

import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from typer.testing import CliRunner

from arteo.cli.app import app
from arteo.models import GaussianProcess
from arteo.rto import Controller, Problem, UsageError
from arteo.rto.journal import journal
from support.benchmarks import benchmark


def bearing(flow):
    return 45 + 0.1 * flow + 0.004 * flow**2  # 75 at a flow of 75


def pump(prior, most=100, **options):
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(bounds=(0, most))
    problem = Problem(m, [m.flow])
    problem.maximize(m.flow)
    problem.limit("hot", problem.unknown("bearing", [m.flow], prior) <= 75, **options)
    return problem


def history(seed):
    rng = np.random.default_rng(seed)
    flows = rng.uniform(48, 52, 60)
    seeds = pd.DataFrame({"flow": flows, "bearing": rng.normal(bearing(flows), 0.3)})
    return GaussianProcess.fit(seeds["flow"], seeds["bearing"]), seeds


def flows_of(controller, moves):
    rng, flows = np.random.default_rng(0), []
    for _ in range(moves):
        decision = controller.decide()
        assert decision.status == "optimal"
        flows.append(decision.setpoints["flow"])
        controller.observe({"bearing": rng.normal(bearing(flows[-1]), 0.3)})
    return flows


def by_fit(seeds, folder):
    return GaussianProcess.fit(seeds["flow"], seeds["bearing"])


def by_sklearn(seeds, folder):
    regressor = GaussianProcessRegressor(1.0 * RBF() + WhiteKernel(0.1), normalize_y=True)
    return GaussianProcess.from_sklearn(regressor.fit(seeds[["flow"]], seeds["bearing"]))


def by_the_command(seeds, folder):
    seeds.to_csv(folder / "log.csv", index=False)
    options = ["--output", "bearing", "--of", "flow", "--no-steady", "--out", str(folder)]
    result = CliRunner().invoke(app, ["fit", str(folder / "log.csv"), *options])
    assert result.exit_code == 0, result.output
    return GaussianProcess.load(folder / "prior.json")


def by_a_version_1_file(seeds, folder):
    path = folder / "prior.json"
    by_fit(seeds, folder).save(path)
    content = json.loads(path.read_text()) | {"format_version": 1}
    del content["covered"]
    path.write_text(json.dumps(content))
    return GaussianProcess.load(path)


@pytest.mark.parametrize("seed", range(6))
def test_it_walks_out_to_the_limit_and_never_past_it(seed):
    prior, seeds = history(seed)
    flows = flows_of(Controller(pump(prior), seeds), 25)
    assert 52 < flows[0] < 60 and 72 < max(flows) < 75


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("risk", [None, 0.01])
@pytest.mark.parametrize("route", [by_fit, by_sklearn, by_the_command, by_a_version_1_file])
def test_every_route_walks_out_safely_and_a_restart_changes_nothing(tmp_path, monkeypatch, route, risk):
    monkeypatch.setattr(journal, "_SNAPSHOT_EVERY", 5)
    _, seeds = history(1)
    prior = route(seeds, tmp_path)
    unbroken = Controller(pump(prior, risk=risk), seeds)
    expected = flows_of(unbroken, 4) + flows_of(unbroken, 12)
    with Controller(pump(prior, risk=risk), seeds, journal=tmp_path / "j") as first:
        flows = flows_of(first, 4)
    with Controller(pump(prior, risk=risk), None, journal=tmp_path / "j") as resumed:
        flows += flows_of(resumed, 12)
    assert flows == pytest.approx(expected, abs=0.01)
    assert flows[0] < 60 and 70 < max(flows) < 75


def test_an_input_far_beyond_the_history_is_not_called_safe():
    rng = np.random.default_rng(0)
    rows = rng.uniform((48, 19), (52, 21), (60, 2))
    values = rng.normal(bearing(rows[:, 0]) + 0.7 * (rows[:, 1] - 20), 0.3)  # 77.5 on a day of 45 °C
    m = pyo.ConcreteModel()
    m.flow, m.air = pyo.Var(bounds=(48, 52)), pyo.Param(mutable=True, initialize=20.0)
    problem = Problem(m, [m.flow], [m.air])
    problem.maximize(m.flow)
    problem.limit("hot", problem.unknown("bearing", [m.flow, m.air], GaussianProcess.fit(rows, values)) <= 75)
    controller = Controller(problem, pd.DataFrame(rows, columns=["flow", "air"]).assign(bearing=values))
    assert controller.decide({"air": 22}).safe and not controller.decide({"air": 45}).safe


def test_what_was_learned_within_other_bounds_is_learned_anew(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "_SNAPSHOT_EVERY", 1)
    prior, seeds = history(0)
    with Controller(pump(prior, most=55), seeds, journal=tmp_path / "j") as first:
        flows_of(first, 3)
    rows = pd.concat([seeds, first.history[["flow", "bearing"]]])
    expected = Controller(pump(prior), rows).decide().setpoints
    with Controller(pump(prior), seeds, journal=tmp_path / "j") as resumed:
        assert resumed.decide().setpoints == pytest.approx(expected, abs=0.01)


def test_a_prior_fitted_to_other_arguments_is_refused_by_name():
    points = np.random.default_rng(0).random((10, 2))
    with pytest.raises(UsageError, match="bearing"):
        Controller(pump(GaussianProcess.fit(points, points.sum(axis=1))), history(0)[1])


def test_random_plants_improve_and_break_no_limit_where_the_fitted_kernel_alone_does():
    study = benchmark("fitted_priors")
    runs = [study.run(study.random_plant(seed), seed, moves=8) for seed in range(4)]
    assert all(run["broken"] == 0 and run["gain"] > 0 for run in runs)
    assert any(study.run(study.random_plant(seed), seed, moves=8, plain=True)["broken"] for seed in range(4))
