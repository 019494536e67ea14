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

from arteo.rto.decision import Decision, FrozenDict, Prediction
from arteo.rto.exploration import Mirror, Trigger
from arteo.rto.layout import Layout
from arteo.rto.learning.measurements import Learners, Learning
from arteo.rto.learning.seeds import Seeds, names_needed, points_of, read_seeds
from arteo.rto.names import UsageError, hours, listed, not_one_of, number, numbers
from arteo.rto.optimization.check import evaluate
from arteo.rto.optimization.formulation import Formulation, Situation
from arteo.rto.optimization.optimizer import Optimizer, Outcome
from arteo.rto.problem import Problem
from arteo.rto.records import History, Observation
from arteo.rto.state import State
from arteo.solvers import Solver
from arteo.solvers.session import resolve

logger = logging.getLogger(__name__)


class Controller:
    """Learns a problem's unknowns and optimizes within its limits. It works on its own copy of the problem.

    `seeds` holds measured rows; the last one within the limits is the first start.
    `beta=None` is the width that holds with probability 1 − `delta` if the priors are right.
    `max_move` maps a decision's name to its largest step, and `time_limit` is in seconds a trigger.
    `journal` is a file in which everything is stored, and from which a later controller resumes.
    `history_limit` caps the rows that `history` keeps.
    """

    def __init__(
        self,
        problem: Problem,
        seeds: pd.DataFrame,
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
        _check_settings(delta, beta, exploration, time_limit, history_limit)
        self._layout = layout = Layout(problem)
        self._optimizer = Optimizer(layout, resolve(solver), time_limit, _move_limits(layout, max_move))
        self._learning = Learning(self._optimizer, delta, beta)
        self._exploration, self._mirror = exploration, Mirror(problem, layout)
        self._time_limit = time_limit or math.inf
        self._history = History(layout, history_limit)
        self._observable = {*layout.position, *layout.unknown_position}
        self._input_names = dict.fromkeys(layout.inputs)
        self._last_trigger: tuple[Situation, np.ndarray, np.ndarray] | None = None
        self._model: Any = None
        self._journal: Any = None
        self._state = self._seeded(read_seeds(layout, seeds))
        self._prepare()

    def _seeded(self, seeds: Seeds) -> State:
        learners, x = self._learning.from_seeds(seeds, self._learning.blank(seeds.points[-1]))
        x, point = self._learning.first_start(x, seeds, learners)
        return State(learners, x, point, x)

    def _prepare(self) -> None:
        """Compile ahead of the next trigger, whose time limit it would otherwise use up."""
        self._optimizer.prepare(self._state.learners)

    def decide(
        self, inputs: Mapping[str, float] | None = None, *, time: float | datetime | None = None
    ) -> Decision:
        """The best safe setpoints for these inputs. `time` is needed if an unknown drifts."""
        began, layout, state = perf_counter(), self._layout, self._state
        given, now = numbers(inputs, self._input_names, "an input"), self._time(time)
        if missing := [name for name in layout.inputs if math.isnan(given.get(name, math.nan))]:
            raise UsageError(f"input {listed(missing)} is missing or NaN")
        point = state.point.copy()
        point[len(layout.decisions) :] = [given[name] for name in layout.inputs]
        self._optimizer.check.load_inputs(point)
        learners = self._learners_at(point, now)
        alarmed = any(learner.alarmed for learner in learners)
        weight = 0.0 if alarmed else self._exploration_weight(point, given)
        situation = Situation(point, learners, weight)
        outcome = self._optimizer.run(
            situation, state.x, state.multipliers, state.anchor, began + self._time_limit
        )

        x, point = outcome.verdict.x, point.copy()
        point[: len(layout.decisions)] = x[layout.decision_columns]
        cautious = alarmed or any(learner.refuted for learner in learners)
        decision = self._decision(outcome, weight > 0, cautious, perf_counter() - began)
        if self._journal:
            self._journal.add_decision(state, decision, x, point, outcome.multipliers, now)
        self._state = state.decided(decision, x, point, outcome.multipliers, now)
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
            needed = (names_needed(layout, i) for i in np.flatnonzero(~np.isnan(measured)))
            if missing := sorted(set().union(*needed) - given.keys()):
                raise UsageError(f"nothing has been decided yet, so observe needs {listed(missing)} too")
        self._optimizer.check.load_inputs(point)
        seen = Observation(point, measured, self._time(state.time if time is None else time))
        after, flags = self._after(state, seen)
        if self._journal:
            self._journal.add_observation(state, seen, flags)
        self._state = after
        self._history.add_observation(state.step, seen, flags)
        self._prepare()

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
            formulation = Formulation(self._layout, sizes)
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

    def _after(self, state: State, seen: Observation) -> tuple[State, list[str]]:
        pressed = bool(state.decision and state.decision.active)
        learners, flags = self._learning.observe(state.x, seen, state.learners, pressed)
        return state.observed(seen, learners, self._optimizer.placed(state.x, seen.point)), flags

    def _time(self, time: float | datetime | None) -> float | None:
        if time is None and self._layout.drifts:
            raise UsageError("an unknown drifts, so the call needs time=")
        return hours(time)

    def _learners_at(self, point: np.ndarray, time: float | None) -> Learners:
        """The learners as of `time`, accurate at these inputs. They serve this trigger and are not kept."""
        found = []
        for process, learner in zip(self._layout.processes, self._state.learners, strict=True):
            posterior = learner.posterior if time is None else learner.posterior.at(time)
            found.append(learner.using(posterior.covering(point[process.arguments])))
        return tuple(found)

    def _exploration_weight(self, point: np.ndarray, inputs: dict[str, float]) -> float:
        if self._exploration is None:
            return 0.0
        layout, state, check = self._layout, self._state, self._optimizer.check
        seen, observed = state.seen, {}
        if seen is not None:
            pairs = zip(layout.unknown_position, seen.values.tolist(), strict=True)
            observed = dict(zip(layout.point_names, seen.point.tolist(), strict=True))
            observed |= {name: value for name, value in pairs if not math.isnan(value)}

        def value(expression: Any, last: bool) -> float:
            check.load(state.x, seen.point if last and seen else point)
            check.load_unknowns(seen.values.tolist() if last and seen else [math.nan] * len(layout.unknowns))
            return evaluate(self._mirror(expression))

        trigger = Trigger(state.step + 1, FrozenDict(inputs), state.decision, observed, value)
        weight = number("the exploration weight", self._exploration(trigger))
        if not weight >= 0:
            raise UsageError(f"the exploration weight must be zero or positive, not {weight}")
        return weight

    def _decision(self, outcome: Outcome, exploring: bool, cautious: bool, seconds: float) -> Decision:
        layout, verdict = self._layout, outcome.verdict
        nearest: dict[str, int] = {}  # of a range's two ends
        for i, limit in enumerate(layout.problem._limits):
            if limit.name not in nearest or not verdict.margins[i] >= verdict.margins[nearest[limit.name]]:
                nearest[limit.name] = i
        return Decision(
            setpoints=dict(zip(layout.decisions, verdict.x[layout.decision_columns].tolist(), strict=True)),
            status=outcome.status,
            predictions={name: Prediction(*verdict.bands[i]) for name, i in layout.unknown_position.items()},
            margins={name: verdict.margins[i] for name, i in nearest.items()},
            explored=exploring and outcome.status in ("optimal", "feasible"),
            solver=self._optimizer.solver.name,
            iterations=outcome.iterations,
            seconds=seconds,
            reason=outcome.reason,
            objective=verdict.objective,
            active=tuple(name for name, i in nearest.items() if outcome.active[i]),
            backoffs={name: verdict.margins_at_mean[i] - verdict.margins[i] for name, i in nearest.items()},
            shadow_prices={name: outcome.prices[i] for name, i in nearest.items()},
            cautious=cautious,
            solver_seconds=outcome.solver_seconds,
        )


def _check_settings(delta: Any, beta: Any, exploration: Any, time_limit: Any, history_limit: Any) -> None:
    if not 0 < number("delta", delta) < 1:
        raise UsageError(f"delta must lie between 0 and 1, not {delta!r}")
    if beta is not None and not number("beta", beta) >= 0:
        raise UsageError(f"beta must be zero or positive, not {beta!r}")
    if time_limit is not None and not number("time_limit", time_limit) > 0:
        raise UsageError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    if exploration is not None and not callable(exploration):
        raise UsageError(f"exploration must be a callable such as ExploreOnTarget, not {exploration!r}")
    if history_limit is not None and not (isinstance(history_limit, int) and history_limit >= 0):
        raise UsageError(f"history_limit must be a whole number of rows, not {history_limit!r}")


def _move_limits(layout: Layout, max_move: Mapping[str, float] | None) -> np.ndarray:
    limits = np.full(len(layout.variables), np.inf)
    for name, step in numbers(max_move, layout.decisions, "a decision").items():
        if not step >= 0:
            raise UsageError(f"max_move of {name} must be zero or positive, not {step}")
        limits[layout.decision_columns[layout.position[name]]] = step
    return limits
