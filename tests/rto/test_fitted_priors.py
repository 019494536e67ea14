"""A controller whose prior was fitted to a history that covers little of the range."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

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


@pytest.mark.parametrize(("seed", "options"), [*((seed, {}) for seed in range(6)), (0, {"risk": 0.01})])
def test_it_walks_out_to_the_limit_and_never_past_it(seed, options):
    prior, seeds = history(seed)
    flows = flows_of(Controller(pump(prior, **options), seeds), 25)
    assert 52 < flows[0] < 60 and 72 < max(flows) < 75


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
