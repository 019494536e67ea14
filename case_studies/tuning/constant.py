"""What z does while the inputs stand still: how the setpoints move, and how the uncertainty falls."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.case import Case
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.case_studies.closed_loop.simulation import Simulation
from arteo.case_studies.tuning.trials import Bench, Outcome, Trial
from arteo.models.basis import spread_points
from arteo.rto import Controller, Problem

_STEPS = 30
_PROBES = 32


@dataclass(frozen=True, eq=False)
class Held(Outcome):
    setpoints: pd.DataFrame  # by step, each as a share of its decision's range
    movement: float  # the sum of all moves after the first step
    uncertainty: np.ndarray  # after each step


@dataclass(frozen=True, eq=False)
class Constant:
    inputs: dict[str, float]
    trials: dict[float, Trial]

    def runs(self, z: float) -> list[Held]:
        return [outcome for outcome in self.trials[z].outcomes.values() if isinstance(outcome, Held)]

    def table(self) -> pd.DataFrame:
        rows = [
            {
                "z": z,
                "movement": np.mean([run.movement for run in self.runs(z)] or np.nan),
                "final_uncertainty": np.mean([run.uncertainty[-1] for run in self.runs(z)] or np.nan),
                "mean_regret": trial.regret,
                "fault": trial.fault,
            }
            for z, trial in self.trials.items()
        ]
        return pd.DataFrame(rows)


def hold_inputs(bench: Bench, weights: Iterable[float], seed: int) -> Constant:
    """Runs at the most typical row of the inputs that `seed` meets."""
    settings = bench.settings
    simulation = Simulation(bench.case, bench.case.problem(), seed)
    inputs, times = simulation.inputs(settings.steps, settings.inputs)
    # A row that occurred, since the columns' medians may not go together.
    distance = ((inputs - inputs.median()) / inputs.std()).abs().sum(axis=1)
    typical = inputs.iloc[int(distance.argmin())].to_dict()
    held = replace(settings, steps=None, inputs=pd.DataFrame({"time": times[:_STEPS], **typical}))
    return Constant(typical, replace(bench, settings=held).trials(weights, partial(_run, typical)))


def _run(inputs: dict[str, float], case: Case, settings: Settings, seed: int) -> Held:
    watch = _Watch(inputs)
    run = run_once(case, settings, seed, make=watch.controller, tick=watch.measure)
    setpoints = run.steps.set_index("step")[list(watch.problem.decisions)]
    setpoints = (setpoints - watch.low) / np.where(watch.ranges > 0, watch.ranges, 1.0)
    return Held(
        **vars(Outcome.of(run)),
        setpoints=setpoints,
        movement=float(np.abs(np.diff(setpoints, axis=0)).sum()),
        uncertainty=np.array(watch.uncertainty),
    )


class _Watch:
    """Follows a run's total uncertainty, at the same points whichever way the setpoints go."""

    def __init__(self, inputs: dict[str, float]) -> None:
        self._inputs = inputs
        self.uncertainty: list[float] = []

    def controller(self, problem: Problem, seeds: pd.DataFrame, **options: Any) -> Controller:
        self.problem, self._controller = problem, Controller(problem, seeds, **options)
        return self._controller

    def measure(self, _: float) -> None:
        decisions, predict = self.problem.decisions, self._controller.predict
        low, high = np.transpose([self._controller.bounds_of(name) for name in decisions])
        self.low, self.ranges = low, high - low
        probes = pd.DataFrame(low + self.ranges * spread_points(_PROBES, len(low)), columns=decisions)
        probes = probes.assign(**self._inputs)
        self.uncertainty.append(sum(predict(name, probes)["std"].mean() for name in self.problem.unknowns))
