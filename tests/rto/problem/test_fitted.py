"""A fitted prior meets its own arguments, whatever the order of `of`."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from arteo.models import GaussianProcess
from arteo.models.coverage import Coverage
from arteo.rto import Controller, Problem, UsageError

COLUMNS = ["air", "water", "feed"]


def wall(feed, air, water):
    return 60 + 0.5 * feed**2 + 0.1 * (air - 290) + 0.2 * (water - 15)


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.uniform([280, 12, 1], [300, 18, 4], (30, 3)), columns=COLUMNS)
    return rows.assign(wall=wall(rows.feed, rows.air, rows.water) + rng.normal(0, 0.1, 30))


@pytest.fixture(scope="module")
def named(log):
    return GaussianProcess.fit(log[COLUMNS], log.wall)


def furnace(prior, of, bounds=(0, 10)):
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=bounds)
    m.air, m.water = pyo.Param(mutable=True, initialize=290), pyo.Param(mutable=True, initialize=15)
    problem = Problem(m, [m.feed], [m.air, m.water])
    problem.limit("wall", problem.unknown("wall", [m.component(name) for name in of], prior) <= 75)
    problem.maximize(m.feed)
    return problem


def first_move(prior, of, log):
    return Controller(furnace(prior, of), log).decide({"air": 290, "water": 15}).setpoints["feed"]


def through_a_file(log, named, path):
    named.save(path)
    return GaussianProcess.load(path)


def through_a_released_file(log, named, path):
    replace(named, names=None).save(path)
    content = json.loads(path.read_text()) | {"format_version": 1, "fit": {"of": COLUMNS, "trusted": True}}
    path.write_text(json.dumps({key: content[key] for key in content.keys() - {"covered", "ranges"}}))
    return GaussianProcess.load(path)


def from_a_regressor(log, named, path):
    regressor = GaussianProcessRegressor(
        kernels.RBF([90, 40, 3]), alpha=1e-3, optimizer=None, normalize_y=True
    )
    return GaussianProcess.from_sklearn(regressor.fit(log[COLUMNS], log.wall))


def spelt_otherwise(log, named, path):
    return replace(named, names=["AIR", "water[2]", "feed"])


@pytest.mark.parametrize("made", [through_a_file, through_a_released_file, from_a_regressor, spelt_otherwise])
def test_names_give_the_same_move_in_any_order(made, log, named, tmp_path):
    prior = made(log, named, tmp_path / "prior.json")
    right = first_move(prior, COLUMNS, log)
    assert right > 4 and wall(right, 290, 15) <= 75
    assert first_move(prior, ["feed", "air", "water"], log) == pytest.approx(right, abs=1e-4)


def test_names_alone_do_not_make_a_journal_learn_anew(named):
    assert repr(furnace(named, COLUMNS).declared.unknowns["wall"].prior) == repr(replace(named, names=None))


@pytest.mark.parametrize(
    ("names", "of", "words"),
    [
        (None, ["feed", "water", "air"], "fitted to feed from 280.* bounds reach from 0 to 10"),
        (None, ["water", "air", "feed"], "as if water and air were swapped"),
        (["TI-1", "TI-2", "feed"], ["feed", "air", "water"], "TI-1, TI-2, feed, which cannot be matched"),
    ],
)
def test_another_order_is_refused_but_locks_no_site_out(names, of, words, log, named, tmp_path, caplog):
    prior, journal = replace(named, names=names), tmp_path / "site.db"
    with pytest.raises(UsageError, match=words):
        Controller(furnace(prior, of), log)
    Controller(furnace(prior, COLUMNS), log, journal=journal).close()
    assert "order" not in caplog.text
    Controller(furnace(prior, of), log, journal=journal).close()
    assert "give `of` in the order" in caplog.text


@pytest.mark.parametrize(
    "ranges",
    [
        [(289, 290), (14, 15), (9, 9.1)],  # narrow, and far from the seeds
        [(280, 300), (12, 18), (8, 30)],  # partly outside the bounds
        [(250, 270), (2, 8), (1, 4)],  # of another season
    ],
)
def test_a_history_unlike_the_seeds_is_taken(ranges, log, named, caplog):
    prior = replace(named, names=None, covered=Coverage(ranges, named.covered.values))
    Controller(furnace(prior, COLUMNS), log)
    assert "order" not in caplog.text


def test_a_shared_prior_keeps_its_order_if_one_use_has_it(named):
    problem = furnace(named, COLUMNS)
    m = problem.model
    problem.unknown("twin", {1: [m.water, m.air, m.feed], 2: [m.air, m.water, m.feed]}, named)
    assert problem.declared.unknowns["twin[1]"].prior is named
