"""The RTO loop: decide, let the plant settle, observe."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from datetime import datetime
from os import PathLike
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from arteo.rto.cautions import Original, warn_of_limits_on_nominals
from arteo.rto.decision import Decision
from arteo.rto.exploration import Explorer, Trigger
from arteo.rto.journal.journal import Journal
from arteo.rto.layout import Layout
from arteo.rto.learning.measurements import Learners, Learning
from arteo.rto.learning.seeds import names_needed, points_of, read_seeds
from arteo.rto.names import Dated, UsageError, hours, listed, not_one_of, numbers, required
from arteo.rto.optimization.formulation import Formulation, Situation
from arteo.rto.optimization.optimizer import Optimizer
from arteo.rto.problem import Problem
from arteo.rto.records import History, Observation
from arteo.rto.settings import check_settings, move_limits
from arteo.solvers import Solver
from arteo.solvers.session import resolve

logger = logging.getLogger(__name__)


class Controller:
    """Learns a problem's unknowns and optimizes within its limits. It copies the problem as it is now.

    `seeds` holds measured rows; the last one within the limits is the first start.
    `beta=None` is the width that holds with probability 1 − `delta` if the priors are right.
    `max_move` maps a decision's name to its largest step, and `time_limit` is in seconds a trigger.
    `journal` is a file in which everything is stored, and from which a later controller resumes,
    with or without seeds.
    `history_limit` caps the rows that `history` keeps.
    """

    _needs_safe_seed = True

    def __init__(
        self,
        problem: Problem,
        seeds: pd.DataFrame | None,
        *,
        delta: float = 0.05,
        beta: float | None = None,
        exploration: Callable[[Trigger], float] | None = None,
        solver: str | Solver = "ipopt",
        max_move: Mapping[str, float] | None = None,
        time_limit: float | None = None,
        journal: str | PathLike[str] | None = None,
        history_limit: int | None = None,
    ) -> None:
        check_settings(delta, beta, exploration, time_limit, journal, history_limit)
        self._layout = layout = Layout(problem)
        self._optimizer = Optimizer(layout, resolve(solver), time_limit, move_limits(layout, max_move))
        self._learning = Learning(self._optimizer, delta, beta)
        check = self._optimizer.check
        self._explorer = None if exploration is None else Explorer(exploration, problem, layout, check)
        self._time_limit = time_limit or math.inf
        self._history = History(layout, history_limit)
        self._observable = {*layout.position, *layout.unknown_position}
        self._input_names = dict.fromkeys(layout.inputs)
        self._last_trigger: tuple[Situation, np.ndarray, np.ndarray] | None = None
        self._model: Any = None
        rows = None if seeds is None and journal is not None else read_seeds(layout, seeds)
        self._journal = None if journal is None else Journal(journal, layout, self._learning)
        if self._journal:
            self._state, rows = self._journal.start(rows, self._history)
        elif rows:
            self._state = self._learning.seeded(rows, strict=self._needs_safe_seed)
        self._dated, self._original = rows and rows.dated, Original(problem)
        warn_of_limits_on_nominals(layout)
        fresh = self._needs_safe_seed and not (self._state.step or self._state.seen)
        if max_move and fresh and rows and not np.array_equal(self._state.point, rows.points[-1]):
            logger.warning(
                "the last seed row is not within the limits, so the first move counts from an earlier one; "
                "observe the plant's actual setpoints first"
            )
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    @classmethod
    def _from_history(cls, problem: Problem, frame: pd.DataFrame, **options: Any) -> Controller:
        """For offline studies, where every row may have broken a limit."""
        controller = cls.__new__(cls)
        controller._needs_safe_seed = False
        cls.__init__(controller, problem, frame, **options)
        return controller

    def close(self) -> None:
        """Release the journal. Nothing is lost without this, since every call stores before it returns."""
        if self._journal:
            self._journal.close()

    def __enter__(self) -> Controller:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _prepare(self) -> None:
        """Compile ahead of the next trigger, whose time limit it would otherwise use up."""
        self._optimizer.prepare(self._state.learners)

    def decide(
        self, inputs: Mapping[str, float] | None = None, *, time: float | datetime | None = None
    ) -> Decision:
        """The best safe setpoints for these inputs. `time` is needed if an unknown drifts."""
        began, layout, state = perf_counter(), self._layout, self._state
        point, now = self._point(inputs), self._time(time)
        self._original.warn_if_changed()
        learners = self._learners_at(point, now)
        alarmed = any(learner.alarmed for learner in learners)
        weight = self._explorer.weight(state, point, now) if self._explorer and not alarmed else 0.0
        situation = Situation(point, learners, weight)
        outcome = self._optimizer.run(
            situation, state.x, state.multipliers, state.anchor, began + self._time_limit
        )

        x, point = outcome.verdict.x, point.copy()
        point[: len(layout.decisions)] = x[layout.decision_columns]
        cautious = alarmed or any(learner.refuted for learner in learners)
        solver, seconds = self._optimizer.solver.name, perf_counter() - began
        decision = outcome.decision(layout, solver, weight > 0, cautious, seconds)
        after = state.decided(decision, x, point, outcome.multipliers, now)
        if self._journal:
            self._journal.add_decision(after, decision)
        self._state = after
        self._history.add_decision(state.step + 1, now, point, decision)
        self._last_trigger, self._model = (situation, state.x, x), None
        if decision.status != "optimal":
            level = logging.INFO if decision.safe else logging.WARNING
            logger.log(level, "trigger %d: %s: %s", state.step + 1, decision.status, decision.reason)
        return decision

    def observe(self, values: Mapping[str, float], *, time: float | datetime | None = None) -> None:
        """Learn the measured unknowns; one that is missing or NaN is skipped.

        `values` may also hold the decisions' and inputs' actual values, which default to the last ones known.
        Actual decisions become the present setpoints: the next move and any holding start from them.
        """
        layout, state = self._layout, self._state
        given = numbers(values, self._observable, "an unknown, decision or input")
        measured = np.array([given.get(name, math.nan) for name in layout.unknown_position])
        point = state.point.copy()
        for name, value in given.items():
            if name in layout.position:
                if math.isnan(value):
                    raise UsageError(f"{name} is NaN; leave it out if it is as decided")
                point[layout.position[name]] = value
        if not state.step:
            needed = (names_needed(layout, int(i)) for i in np.flatnonzero(~np.isnan(measured)))
            if missing := sorted(set().union(*needed) - given.keys()):
                raise UsageError(f"nothing has been decided yet, so observe needs {listed(missing)} too")
        seen = Observation(
            point, measured, self._time(time) if time is not None or state.time is None else state.time
        )
        after, flags = self._learning.after(state, seen)
        if self._journal:
            self._journal.add_observation(after, seen, flags)
        self._state = after
        self._history.add_observation(state.step, seen, flags)
        self._prepare()

    def check(
        self,
        setpoints: Mapping[str, float],
        inputs: Mapping[str, float] | None = None,
        *,
        time: float | datetime | None = None,
    ) -> list[str]:
        """Why these setpoints are not safe at these inputs; empty if they are. Move limits play no part."""
        layout, optimizer = self._layout, self._optimizer
        point = self._point(inputs)
        point[: len(layout.decisions)] = required(setpoints, dict.fromkeys(layout.decisions), "decision")
        situation = Situation(point, self._learners_at(point, self._time(time)))
        bounds = optimizer.load(situation).bounds()
        return optimizer.judge(situation, layout.placed(self._state.x, point), *bounds).faults

    def predict(self, name: str, frame: pd.DataFrame, *, band: bool = False) -> pd.DataFrame:
        """An unknown's `mean` and `std` at each row; with `band`, the `lower` and `upper` that limits use."""
        layout, state = self._layout, self._state
        if name not in layout.unknown_position:
            raise not_one_of(name, layout.unknown_position, "an unknown")
        index, frame = layout.unknown_position[name], pd.DataFrame(frame)
        points = points_of(layout, frame, names_needed(layout, index), "the rows to predict", state.point)
        unknown = layout.unknowns[index]
        learner = next(learner for learner in state.learners if learner.name == unknown.process)
        if state.time is not None:
            learner = learner.using(learner.posterior.at(state.time))
        mean, std = learner.posterior.predict(
            points[:, [layout.position[argument] for argument in unknown.of]]
        )
        if unknown.nominal is not None:
            mean = mean + self._learning.nominals(state.x, points, state.learners)[:, index]
        columns = {"mean": mean, "std": std}
        if band:
            half_width = learner.beta * std
            columns |= {
                "lower": mean - half_width - learner.below,
                "upper": mean + half_width + learner.above,
            }
        return pd.DataFrame(columns, index=frame.index)

    @property
    def history(self) -> pd.DataFrame:
        return self._history.frame()

    @property
    def model(self) -> Any:
        """The last trigger's NLP as a Pyomo model at its answer. Solving or changing it affects nothing."""
        if self._model is None:
            state = self._state
            situation, start, x = self._last_trigger or (
                Situation(state.point, state.learners),
                state.x,
                state.x,
            )
            sizes = tuple(max(len(learner.posterior.kernel_sum.centres), 1) for learner in situation.learners)
            formulation = Formulation(self._layout, situation.learners, sizes)
            formulation.load(situation)
            self._optimizer.load(situation)
            low, high = self._optimizer.bounds(start)
            for i, variable in enumerate(formulation.variables):
                variable.set_value(float(x[i]), skip_validation=True)
                if math.isfinite(self._optimizer.max_move[i]):
                    variable.bounds = float(low[i]), float(high[i])
            self._model = formulation.model
        return self._model

    def _bounds(self, decision: str) -> tuple[float, float]:
        """At the present inputs."""
        self._optimizer.check.load_inputs(self._state.point)
        return self._layout.problem._decisions[decision].bounds

    def _point(self, inputs: Mapping[str, float] | None) -> np.ndarray:
        """The present setpoints with these inputs."""
        point = self._state.point.copy()
        point[len(self._layout.decisions) :] = required(inputs, self._input_names, "input")
        self._optimizer.check.load_inputs(point)
        return point

    def _time(self, time: float | datetime | None) -> float | None:
        if time is None and self._layout.drifts:
            raise UsageError("an unknown drifts, so the call needs time=")
        now = hours(time)
        if self._layout.drifts and isinstance(now, Dated) != self._dated:
            raise UsageError(
                f"time must be a {'datetime' if self._dated else 'number'}, as the seeds' times are"
            )
        return now

    def _learners_at(self, point: np.ndarray, time: float | None) -> Learners:
        """The learners as of `time`, accurate at these inputs. They serve this trigger and are not kept."""
        found = []
        for process, learner in zip(self._layout.processes, self._state.learners, strict=True):
            posterior = learner.posterior if time is None else learner.posterior.at(time)
            found.append(learner.using(posterior.covering(point[process.arguments])))
        return tuple(found)
