"""A small plant with only `problem()`, and its operators' records."""

import numpy as np
import pandas as pd

from arteo.case_studies.case import load_case
from arteo.case_studies.offline.history import history_rows
from arteo.rto.data import Table
from arteo.rto.data.selection import Selection

PLANT = """
import pyomo.environ as pyo
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

def problem():
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=(1, 10))
    m.cap = pyo.Param(mutable=True, initialize=70.0, within=pyo.NonNegativeReals)
    problem = Problem(m, decisions=[m.feed], inputs=[m.cap])
    prior = GaussianProcess(SquaredExponential(12, 60), noise=0.3, mean=50, rkhs_bound=3, drift=DRIFT)
    heat = problem.unknown("heat", of=[m.feed], prior=prior)
    problem.maximize(problem.unknown("product", of=[m.feed], prior=prior))
    problem.limit("hot", heat <= m.cap)
    return problem
"""


def heat(feed):
    return 40 + 5 * feed


def product(feed):
    return 20 + 9 * feed - 0.3 * feed**2


def plant_file(folder, drift=0.0, more=""):
    path = folder / "plant.py"
    path.write_text(PLANT.replace("DRIFT", str(drift)) + more, encoding="utf-8")
    return path


def problem_in(folder, drift=0.0):
    return load_case(plant_file(folder, drift)).problem()


def records(low=2.0, high=5.0, count=40, dated=True):
    """With the cap at 70, the best safe feed is 6."""
    rng = np.random.default_rng(1)
    feed, noise = rng.uniform(low, high, count), rng.normal(0, 0.3, (2, count))
    frame = pd.DataFrame({"feed": feed, "cap": 70.0, "heat": heat(feed) + noise[0]})
    frame["product"] = product(feed) + noise[1]
    return (
        frame.set_axis(pd.date_range("2024-01-01", periods=count, freq="h", name="time")) if dated else frame
    )


def rows_of(problem, frame, constants=None, **selection):
    return history_rows(problem, Table(frame, {}, {}, {}, ()), Selection(**selection), constants)


def at_rest(speed):
    return 48 + 3 * speed + 0.37 * speed**2


def slow_records(count=200, hold=6, lags=(0.5,), delay=0.25, stopped=(), seed=0):
    """A bearing's temperature every five minutes. Its speed moves every `hold` rows. Times are in hours."""
    rng, fine = np.random.default_rng(seed), 10
    speed = rng.uniform(3, 7, count).repeat(hold)[:count]
    running = ~np.isin(np.arange(count), stopped)
    values = np.where(running, at_rest(speed), 20.0).repeat(fine)
    values = pd.Series(values).shift(round(12 * fine * delay)).bfill()
    for lag in lags:
        values = values.ewm(alpha=-np.expm1(-1 / (12 * fine * lag)), adjust=False).mean()
    columns = {"speed": speed, "running": 1.0 * running}
    columns["T"] = values.to_numpy()[fine - 1 :: fine] + rng.normal(0, 0.3, count)
    return pd.DataFrame(columns, pd.date_range("2024-01-01", periods=count, freq="5min", name="time"))
