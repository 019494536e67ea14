"""Plays the latest triggers again at other z, with the learned model standing in for the plant."""

from __future__ import annotations

import copy
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.closed_loop.runner import with_weight
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.rto import Controller, Problem, Trigger, UsageError

Rule = Callable[[Trigger], float]


@dataclass(frozen=True)
class Record:
    """A trigger's decisions, inputs and measured unknowns."""

    step: int
    time: float | None
    values: Mapping[str, float]


@dataclass(frozen=True)
class Replayed:
    """For each z, the summed objective in each repeat, as a cost; or why that z is ruled out."""

    costs: dict[float, list[float]]
    faults: dict[float, str]


class Replayer:
    """Keeps the model as it is now, and as it was `window` records ago. Neither grows with the history."""

    def __init__(
        self,
        problem: Problem,
        seeds: pd.DataFrame,
        rule: Rule | None,
        options: Mapping[str, Any],
        candidates: Sequence[float],
        window: int,
        repeats: int,
    ) -> None:
        self._problem, self._rule, self._scorer = problem, rule, Scorer(problem)
        self._candidates, self._size, self._repeats = candidates, window, repeats
        self._noise = np.array([meter.noise for meter in problem.declared.meters.values()])
        self._playing, self._step = with_weight(rule, 0.0), 0
        self._now = Controller(problem, seeds, **options, exploration=self._explore, history_limit=0)
        # A controller's state is immutable, so a shallow copy goes its own way and shares the compiled NLP.
        self._then = copy.copy(self._now)
        self._window: deque[Record] = deque()

    def _explore(self, trigger: Trigger) -> float:
        return self._playing(replace(trigger, step=self._step))

    def __call__(self, records: Iterable[Record]) -> Replayed:
        """Learn the new records, and replay the window."""
        for record in records:
            with suppress(UsageError):  # say, the nominal model has no solution there
                self._now.observe(record.values, time=record.time)
                self._window.append(record)
                if len(self._window) > self._size:
                    oldest = self._window.popleft()
                    self._then.observe(oldest.values, time=oldest.time)
        if not self._window:
            raise ValueError("no observation so far could be learned")
        # Every z meets the same noise.
        shape = self._repeats, len(self._window), len(self._noise)
        errors = self._noise * np.random.default_rng(self._window[-1].step).standard_normal(shape)
        found = Replayed({}, {})
        for z in self._candidates:
            try:
                found.costs[z] = [self._cost(z, noise) for noise in errors]
            except ValueError as error:
                found.faults[z] = str(error)
        return found

    def _cost(self, z: float, errors: np.ndarray) -> float:
        """The optimum is the same at every z, so costs differ as cumulative regrets do."""
        controller, unknowns, total = copy.copy(self._then), self._problem.declared.present_unknowns, 0.0
        self._playing = with_weight(self._rule, z)
        for record, error in zip(self._window, errors, strict=True):
            self._step = record.step
            inputs = {name: record.values[name] for name in self._problem.inputs}
            point = inputs | dict(controller.decide(inputs, time=record.time).setpoints)
            row = pd.DataFrame([point])
            means = [float(self._now.predict(name, row)["mean"].iloc[0]) for name in unknowns]
            objective, margins = self._scorer.score(point, dict(zip(unknowns, means, strict=True)))
            if broken := [name for name, margin in margins.items() if not margin >= 0]:
                raise ValueError(f"step {record.step} breaks the limit {broken[0]} on the learned model")
            if not math.isfinite(objective):
                raise ValueError(f"step {record.step} has no objective on the learned model")
            readings = dict(zip(unknowns, (means + error).tolist(), strict=True))
            read = (name for name in unknowns if not math.isnan(record.values.get(name, math.nan)))
            controller.observe({name: readings[name] for name in read})
            total += self._scorer.sense * objective
        return total
