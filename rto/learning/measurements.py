"""Turns measurements into what the Gaussian processes learn, through the nominal model where there is one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from arteo.models import Posterior
from arteo.rto.learning.learner import Learner
from arteo.rto.learning.past import learn_past
from arteo.rto.learning.seeds import Seeds
from arteo.rto.names import UsageError, listed
from arteo.rto.optimization.evaluation import evaluate
from arteo.rto.optimization.formulation import Situation
from arteo.rto.optimization.optimizer import Optimizer
from arteo.rto.records import Observation
from arteo.rto.state import State

Learners = tuple[Learner, ...]


class Learning:
    def __init__(self, optimizer: Optimizer, delta: float, beta: float | None) -> None:
        self._optimizer, self._layout, self._check = optimizer, optimizer.layout, optimizer.check
        self._delta, self._beta = delta, beta
        nominals = [u.nominal for u in self._layout.unknowns if u.nominal is not None]
        self._has_nominal = bool(nominals)
        self._needs_states = any(self._layout.states_in(nominal) for nominal in nominals)

    def blank(self, point: np.ndarray) -> Learners:
        """Learners without data, prepared for the decisions' whole range."""
        layout = self._layout
        self._optimizer.typical_point = point
        self._check.load_inputs(point)
        bounds = [variable.bounds for variable in layout.problem._decisions.values()]
        bounds += [(None, None)] * len(layout.inputs)
        return tuple(
            Learner(
                process.name,
                process.prior,
                Posterior.start(
                    process.prior, process.arguments.shape[1], [bounds[i] for i in process.arguments[0]]
                ),
                self._delta / len(layout.processes),
                self._beta,
            )
            for process in layout.processes
        )

    def solved(self, x: np.ndarray, situation: Situation) -> tuple[np.ndarray, bool]:
        """The model solved at the situation's point, starting from the states in `x`."""
        x = self._layout.placed(x, situation.point)
        if len(self._layout.balances):
            self._optimizer.load(situation)
        return self._optimizer.settled(x, self._layout.balances)

    def nominals(self, x: np.ndarray, points: np.ndarray, learners: Sequence[Learner]) -> np.ndarray:
        """Each unknown's nominal value at each point; NaN where the model has no solution."""
        found = np.zeros((len(points), len(self._layout.unknowns)))
        for row, point in enumerate(points if self._has_nominal else ()):
            here, solved = self._layout.placed(x, point), True
            if self._needs_states:
                here, solved = self.solved(x, Situation(point, learners))
            if not solved:
                here[self._layout.state_columns] = math.nan
            self._check.load(here, point)
            found[row], x = self._check.nominals(), here if solved else x
        return found

    def broken_limits(self, x: np.ndarray, seen: Observation, learners: Learners, worst: bool) -> list[str]:
        """The limits that the measurements break. One that is missing is its worse bound, or its mean."""
        situation = Situation(seen.point, learners)
        bands = np.reshape(self._check.bands(self.solved(x, situation)[0], situation), (-1, 4))
        lower, upper = (
            np.where(np.isnan(seen.values), bands[:, i * worst], seen.values).tolist() for i in (2, 3)
        )
        margins = zip(self._layout.problem._limits, self._check.margins(lower, upper), strict=True)
        return [limit.name for limit, margin in margins if margin < 0 or (worst and math.isnan(margin))]

    def seeded(self, seeds: Seeds, *, strict: bool = True) -> State:
        """The state at the last seed row that is within the limits. Unless `strict`, any will do."""
        learners = self._from_seeds(seeds, self.blank(seeds.points[-1]))
        x = self._guess(seeds.points[-1], learners)
        broken: dict[str, None] = {}
        for point, values in zip(seeds.points[::-1], seeds.values[::-1], strict=True):
            if not (faults := self._faults(x, Observation(point, values, None), learners)):
                return self.starting_at(point, learners)
            broken |= dict.fromkeys(faults)
        if strict:
            raise UsageError(f"no seed row is within the limits: they break {listed(broken)}")
        return self.starting_at(seeds.points[-1], learners)

    def starting_at(self, point: np.ndarray, learners: Learners) -> State:
        x, _ = self.solved(self._guess(point, learners), Situation(point, learners))
        return State(learners, x, point, x)

    def after(self, state: State, seen: Observation) -> tuple[State, list[str]]:
        """The state after an observation, and each unknown's flag."""
        self._check.load_inputs(seen.point)
        pressed = bool(state.decision and state.decision.active)
        learners, flags = self._observe(state.x, seen, state.learners, pressed)
        return state.observed(seen, learners, self._layout.placed(state.x, seen.point)), flags

    def _guess(self, point: np.ndarray, learners: Learners) -> np.ndarray:
        """An x whose states are the model's initial values."""
        if not len(self._layout.state_columns):
            return np.zeros(len(self._layout.variables))
        return self._optimizer.load(Situation(point, learners)).initial

    def _from_seeds(self, seeds: Seeds, blank: Learners) -> Learners:
        layout, x = self._layout, self._guess(seeds.points[-1], blank)
        times = np.nan_to_num(seeds.times)
        residuals = seeds.values - self.nominals(x, seeds.points, blank)
        if (lost := np.isnan(residuals) & ~np.isnan(seeds.values)).any():
            raise UsageError(f"the nominal model has no solution at seed row {np.argwhere(lost)[0, 0]}")
        learners = []
        for process, learner in zip(layout.processes, blank, strict=True):
            rows, uses = np.nonzero(~np.isnan(residuals[:, process.unknowns]))

            def breach(i: int, rows: np.ndarray = rows) -> bool:
                seen = Observation(seeds.points[rows[i]], seeds.values[rows[i]], None)
                return bool(self.broken_limits(x, seen, blank, worst=False))

            points = seeds.points[rows[:, None], process.arguments[uses]]
            learners.append(
                learn_past(learner, points, residuals[rows, process.unknowns[uses]], times[rows], breach)
            )
        return tuple(learners)

    def _faults(self, x: np.ndarray, seen: Observation, learners: Learners) -> list[str]:
        faults = [f"limit {name}" for name in self.broken_limits(x, seen, learners, worst=True)]
        for (name, variable), value in zip(self._layout.problem._decisions.items(), seen.point, strict=False):
            if not evaluate(variable.lower) <= value <= evaluate(variable.upper):
                faults.append(f"the bounds of {name}")
        return faults

    def _observe(
        self, x: np.ndarray, seen: Observation, learners: Learners, pressed: bool
    ) -> tuple[Learners, list[str]]:
        missing, flags = np.isnan(seen.values), [""] * len(seen.values)
        if missing.all():
            return learners, flags
        residuals = seen.values - self.nominals(x, seen.point[None], learners)[0]
        if self._has_nominal and (np.isnan(residuals) & ~missing).any():
            raise UsageError("the nominal model has no solution at the observed decisions and inputs")

        @cache
        def breach() -> bool:
            return bool(self.broken_limits(x, seen, learners, worst=False))

        updated, gaps = [], missing.any()
        for process, learner in zip(self._layout.processes, learners, strict=True):
            uses = ~missing[process.unknowns] if gaps else slice(None)
            if len(unknowns := process.unknowns[uses]):
                points = seen.point[process.arguments[uses]]
                learner, found = learner.learning(
                    points, residuals[unknowns], seen.time or 0.0, breach, pressed
                )
                for i, flag in zip(unknowns.tolist(), found, strict=True):
                    flags[i] = flag
            updated.append(learner)
        return tuple(updated), flags
