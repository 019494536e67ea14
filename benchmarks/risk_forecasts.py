"""The 1 % upper bound one row ahead on two real plants, beside the best constant margin over a static curve.

    python benchmarks/risk_forecasts.py gas_turbine_2011.csv chiller_trend.csv

The prior is fitted to the first rows, which are also the seeds. Each later row is predicted, then observed.
The constant margin is chosen with hindsight. Its curve is a scikit-learn GP, fitted to those first rows
or, with hindsight again, to rows from the whole file.
"""

import logging
import sys
import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from arteo.models import GaussianProcess
from arteo.rto import Controller, Problem

RISK = 0.01
FIRST = 0.3  # of the rows
LONG = 0.8  # a quantile of the changes in load
SCALE_ROWS, CURVE_ROWS = 400, 2500  # from which the static curve takes its scales, and its values


def turbine(path):
    return pd.read_csv(path)[["TIT", "AT", "AH", "NOX"]].set_axis(["load", "air", "humidity", "y"], axis=1)


def chiller(path):
    """The rows in which it runs."""
    table = pd.read_csv(path, low_memory=False)
    names = {"Tons": "load", "Cond Entering Water Temp": "water", "Starter Input Power Consumption (kW)": "y"}
    rows = table[list(names)].rename(columns=names).apply(pd.to_numeric, errors="coerce")
    rows = rows.set_axis(pd.to_datetime(table["Time"], utc=True)).dropna()
    return rows[rows["y"] > 0]


def pinball(values, bounds):
    return np.mean(np.maximum((1 - RISK) * (values - bounds), RISK * (bounds - values)))


def upper_bounds(first, later):
    others = list(first.columns[1:-1])
    m = pyo.ConcreteModel()
    m.load_ = pyo.Var(bounds=(first["load"].min(), first["load"].max()))
    for name in others:
        m.add_component(name, pyo.Param(mutable=True, initialize=first[name].iloc[-1]))
    inputs = [m.component(name) for name in others]
    problem = Problem(m, [m.load_], inputs)
    y = problem.unknown("y", [m.load_, *inputs], GaussianProcess.fit(first.iloc[:, :-1], first["y"]))
    problem.maximize(m.load_)
    problem.limit("cap", y <= first["y"].max(), risk=RISK)
    first, later = (rows.rename(columns={"load": "load_"}) for rows in (first, later))
    controller = Controller(problem, first, history_limit=0)
    times = later.index if isinstance(later.index, pd.DatetimeIndex) else [None] * len(later)
    bounds = []
    for time, row in zip(times, later.to_dict("records"), strict=True):
        bounds.append(controller.predict("y", [row], band=True, risk=RISK, time=time)["upper"].iloc[0])
        controller.observe(row, time=time)
    return np.array(bounds)


def static_bounds(known, later):
    def fitted(count, kernel, **options):
        rows = known.sample(min(count, len(known)), random_state=0)
        model = make_pipeline(scaler, GaussianProcessRegressor(kernel, normalize_y=True, **options))
        model[-1].fit(scaler.transform(rows.iloc[:, :-1]), rows["y"])
        return model

    scaler = StandardScaler().fit(known.iloc[:, :-1])
    start = ConstantKernel() * RBF(np.ones(known.shape[1] - 1)) + WhiteKernel()
    curve = fitted(CURVE_ROWS, fitted(SCALE_ROWS, start)[-1].kernel_, optimizer=None).predict(
        later.iloc[:, :-1]
    )
    return curve + np.quantile(later["y"] - curve, 1 - RISK)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    print("| plant | rows | over | after long moves | pinball loss | constant margin | curve of all rows |")
    print("|---|---|---|---|---|---|---|")
    for read, path in zip((turbine, chiller), sys.argv[1:], strict=True):
        rows = read(path)
        first, later = rows.iloc[: int(FIRST * len(rows))], rows.iloc[int(FIRST * len(rows)) :]
        values, bounds = later["y"].to_numpy(), upper_bounds(first, later)
        static = [pinball(values, static_bounds(known, later)) for known in (first, rows)]
        is_over, moves = values > bounds, rows["load"].diff().abs().to_numpy()[len(first) :]
        is_long = moves > np.quantile(moves, LONG)
        print(
            f"| {read.__name__} | {len(later)} | {is_over.mean():.2%} | {is_over[is_long].mean():.2%} "
            f"| {pinball(values, bounds):.3f} | {static[0]:.3f} | {static[1]:.3f} |",
            flush=True,
        )
