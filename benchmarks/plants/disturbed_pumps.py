"""Pumps whose bearings warm with their flow and with a disturbance. It tests a stated risk in closed loop."""

from __future__ import annotations

import math
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.signal import lfilter

from arteo.case_studies.closed_loop.disturbance import Disturbance
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem

LIMIT = 75.0  # °C, on the mean of the bearings
NOISE = 0.3
PRIOR = GaussianProcess(SquaredExponential(120, 60), noise=NOISE, mean=60)  # it says nothing of a disturbance
SEED_FLOWS = (30.0, 50.0)
_ORACLE_STEPS = 200_000
_RICCATI_PASSES = 500


class Record(NamedTuple):
    """A value for each trigger."""

    over: np.ndarray  # whether the reading broke the limit
    margin: np.ndarray  # the limit less the true temperature, disturbance included
    flagged: np.ndarray  # whether the watch was cautious
    safe: np.ndarray


def bearing(flow: np.ndarray | float) -> np.ndarray | float:
    return 45 + 0.1 * flow + 0.004 * flow**2


def pumps(count: int, risk: float | None, prior: GaussianProcess = PRIOR) -> Problem:
    m = pyo.ConcreteModel()
    m.flow = pyo.Var(range(count), bounds=(10, 100))
    problem = Problem(m, [m.flow])
    bearings = [problem.unknown(f"bearing[{i}]", [m.flow[i]], prior) for i in range(count)]
    problem.maximize(sum(m.flow.values()))
    problem.limit("hot", sum(bearings) / count <= LIMIT, risk=risk)
    return problem


def seeds(count: int, rng: np.random.Generator) -> pd.DataFrame:
    flows = np.array(SEED_FLOWS)
    columns = {f"flow[{i}]": flows for i in range(count)}
    return pd.DataFrame(columns | {f"bearing[{i}]": rng.normal(bearing(flows), NOISE) for i in range(count)})


def run_pumps(disturbance: Disturbance, risk: float | None, seed: int, triggers: int) -> Record:
    """Two pumps if the disturbance is shared, else one. Retreats are applied."""
    count = 2 if disturbance.shared else 1
    rng = np.random.default_rng(seed)
    controller = Controller(pumps(count, risk), seeds(count, rng), history_limit=0)
    rows = []
    for offsets in islice(disturbance.offsets(count, rng), triggers):
        decision = controller.decide()
        setpoints = decision.retreat or decision.setpoints
        true = bearing(np.array(list(setpoints.values()))) + offsets
        readings = rng.normal(true, NOISE)
        controller.observe({**setpoints, **{f"bearing[{i}]": value for i, value in enumerate(readings)}})
        rows.append((readings.mean() > LIMIT, LIMIT - true.mean(), decision.cautious, decision.safe))
    return Record(*map(np.array, zip(*rows, strict=True)))


def oracle_margin(disturbance: Disturbance, risk: float) -> float:
    """That of a Kalman filter that knows the curve, the disturbance and its errors' true quantile."""
    rng = np.random.default_rng(0)
    noise = NOISE / math.sqrt(2 if disturbance.shared else 1)
    offsets = np.concatenate(list(islice(disturbance.offsets(1, rng), _ORACLE_STEPS)))
    readings = rng.normal(offsets, noise)
    memory, variance = disturbance.memory, disturbance.size**2
    for _ in range(_RICCATI_PASSES):
        gain = variance / (variance + noise**2)
        variance = memory**2 * (1 - gain) * variance + (1 - memory**2) * disturbance.size**2
    forecasts = lfilter([0, memory * gain], [1, -memory * (1 - gain)], readings)
    return float(np.quantile(readings - forecasts, 1 - risk))
