"""The RTO loop: decide, let the plant settle, observe.

A `point` is the decisions and then the inputs. An `x` is the decisions and the model's states.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from os import PathLike
from time import perf_counter
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.rto.decision import Decision
from arteo.rto.errors import UsageError
from arteo.rto.journal.audit import AuditTrail
from arteo.rto.journal.history import History
from arteo.rto.journal.journal import Journal
from arteo.rto.learning.bands import learners_at
from arteo.rto.learning.learner import Learners
from arteo.rto.learning.learning import Learning
from arteo.rto.learning.observation import Observation, late_observation_of, observation_of, require_causes
from arteo.rto.learning.prediction import Predictor, Present
from arteo.rto.learning.risk import Risks
from arteo.rto.learning.seeds import read_seeds
from arteo.rto.learning.shadow import Shadow
from arteo.rto.learning.tracking.clock import Moment
from arteo.rto.optimization.allowed import Allowed, allowed_at, unavailable
from arteo.rto.optimization.check import Verdict
from arteo.rto.optimization.doubts import Doubts
from arteo.rto.optimization.exploration import Explorer, Trigger
from arteo.rto.optimization.export import pyomo_model
from arteo.rto.optimization.optimizer import Optimizer
from arteo.rto.optimization.outcome import Outcome
from arteo.rto.optimization.room import optimize_with_room
from arteo.rto.optimization.situation import Situation
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.builder import Problem, description_of
from arteo.rto.problem.cautions import (
    UnseenChanges,
    warn_of_inequalities_behind_unknowns,
    warn_of_limits_on_nominals,
)
from arteo.rto.problem.fitted import check_fitted_priors
from arteo.rto.problem.numbers import numbers, required
from arteo.rto.problem.settings import AUTO, check_settings, move_limits, ranges_of
from arteo.rto.problem.times import Dated, hours
from arteo.rto.state import State
from arteo.solvers import Solver
from arteo.solvers.registry import resolve

logger = logging.getLogger(__name__)


class Solved(NamedTuple):
    """A trigger's NLP and its answer."""

    situation: Situation
    x: np.ndarray


class Controller:
    """Learns a problem's unknowns and optimizes within its limits. It copies the problem as it is now.

    `seeds` holds measured rows; the last one within the limits is the first start.
    `beta=None` is the width that holds with probability 1 − `delta` if the priors are right.
    `exploration` is "auto", or a rule that gives each trigger a weight.
    `max_move` maps a decision's name to its largest step, and `time_limit` is in seconds a trigger.
    `journal` is a file in which everything is stored, and from which a later controller resumes,
    with or without seeds.
    `history_limit` caps the rows that `history` keeps.
    """

    needs_safe_seed: ClassVar[bool] = True  # offline studies do without, since they move no plant

    def __init__(
        self,
        problem: Problem,
        seeds: pd.DataFrame | None,
        *,
        delta: float = 0.05,
        beta: float | None = None,
        exploration: Callable[[Trigger], float] | Literal["auto"] | None = None,
        solver: str | Solver = "ipopt",
        max_move: Mapping[str, float] | None = None,
        time_limit: float | None = None,
        journal: str | PathLike[str] | None = None,
        history_limit: int | None = None,
    ) -> None:
        check_settings(
            delta=delta,
            beta=beta,
            exploration=exploration,
            time_limit=time_limit,
            journal=journal,
            history_limit=history_limit,
        )
        self.description = description = description_of(problem)
        solver = resolve(solver)
        self.max_move = move_limits(description, max_move)
        self.time_limit = time_limit or math.inf
        self._algebra = Algebra(description)
        self._explorer = Explorer(exploration, self._algebra) if callable(exploration) else None
        self._respelt = description.spellings.respelt
        self._observable = set(description.full_position)
        self._risks = Risks(self._algebra)
        self._doubts = Doubts(description)
        self._history = History(description, history_limit)
        self._unseen_changes = UnseenChanges(problem)
        self.last_solved: Solved | None = None
        self._model: pyo.ConcreteModel | None = None
        warn_of_limits_on_nominals(description)
        warn_of_inequalities_behind_unknowns(description)

        given = None if seeds is None and journal is not None else read_seeds(description, seeds)
        self._journal = None if journal is None else Journal(journal, description)
        self.audit = self._journal.audit if self._journal else AuditTrail()
        try:
            rows = self._journal.seeds(given) if self._journal else given
            assert rows
            self.learning = Learning(self._algebra, rows, delta, beta)
            resumed = rows is not given  # a site must not be locked out of its journal
            check_fitted_priors(description, rows.points, refuse=not resumed)
            self.learning.check_ranges(refuse=not resumed)
            shadow = Shadow(self.learning, self._history.trail)
            self._predictor = Predictor(description, self.learning, self._risks, shadow)
            self.state = self._first_state()
            typical = Situation(rows.points[-1], self.state.learners)
            self.optimizer = Optimizer(
                self._algebra, typical, solver, time_limit, self.max_move, explores=exploration == AUTO
            )
        except BaseException:
            self.close()
            raise
        rule = exploration if isinstance(exploration, str) else exploration and type(exploration).__name__
        settings = {"delta": delta, "beta": beta, "exploration": rule, "time_limit": time_limit}
        moves = {f"max_move.{name}": step for name, step in self.max_move.items() if step < math.inf}
        self.audit.update("controller", {**settings, "solver": solver.name, **moves})
        if max_move or description.switching:
            self._warn_of_an_earlier_start(typical.point)

    def decide(
        self,
        inputs: Mapping[str, float] | None = None,
        *,
        time: float | datetime | None = None,
        within: Mapping[str, tuple[float, float]] | None = None,
    ) -> Decision:
        """The best safe setpoints for these inputs. `time` is needed if an unknown drifts.

        `within` gives decisions a lowest and a highest value for this trigger alone.
        """
        began = perf_counter()
        point = self._present_point_with(inputs)
        now = self._checked_time(time)
        self._unseen_changes.warn()

        moment = Moment.of(now, self.state.step + 1)
        learners = learners_at(self.description, self.state.learners, point, moment)
        allowed = allowed_at(self.description, point, self.state.clocks, moment)
        allowed = replace(allowed, ranges=ranges_of(self.description, within))
        weight = self._exploration_weight(learners, point, now)
        bare = Situation(point, learners, weight, allowed=allowed)

        deadline = began + self.time_limit
        situation, outcome = optimize_with_room(self.optimizer, self._risks, bare, self.state, deadline)

        decision = outcome.decision(
            self.description,
            solver=self.optimizer.solver.name,
            exploring=situation.exploration_weight > 0,
            cautious=any(learner.alarmed or learner.refuted for learner in learners),
            seconds=perf_counter() - began,
        )
        self._record(decision, situation, outcome, now)
        return decision

    def observe(
        self, values: Mapping[str, float], *, time: float | datetime | None = None, applied: bool = True
    ) -> None:
        """Learn the measured unknowns; one that is missing or NaN is skipped.

        `values` may also hold the decisions' and inputs' actual values, which default to the last ones known,
        and those of the states in some `of`, which default to the model's at the measured unknowns.
        Actual decisions become the present setpoints: the next move and any holding start from them.
        With a `time` before the latest one, they default to those of that time, and the present ones stay.
        `applied=False` says that the last decision was only advice, so its starts begin no minimum time.
        """
        state = self.state
        given = numbers(self._respelt(values), self._observable, "an unknown, decision or input")
        when = state.time if time is None and state.time is not None else self._checked_time(time)
        seen = self._observation(given, when)
        seen = seen if applied else replace(seen, applied=False)

        learned = state.learn(self.learning, seen)
        after = state.observed(self.description, seen, learned.learners)

        if self._journal:
            self._journal.add_observation(after, seen, learned.flags)
        self.state = after
        self._history.add_observation(state.step, seen, learned.flags)
        self.learning.warn_of_ranges(learned)
        self._doubts.of_lasting_errors(state, seen)
        self.optimizer.prepare(after.learners)  # now, so that it does not use up the next trigger's time

    def check(
        self,
        setpoints: Mapping[str, float],
        inputs: Mapping[str, float] | None = None,
        *,
        time: float | datetime | None = None,
    ) -> list[str]:
        """Why these setpoints are not safe at these inputs; empty if they are.

        Move limits, minimum times and caps on switches play no part.
        """
        return self.verdict(setpoints, inputs, time).faults

    def verdict(
        self,
        setpoints: Mapping[str, float],
        inputs: Mapping[str, float] | None,
        time: float | datetime | None,
    ) -> Verdict:
        """All that `check` finds, with the bands and margins."""
        description, optimizer = self.description, self.optimizer
        present = self._present_point_with(inputs)
        point = present.copy()
        point[: len(description.decisions)] = required(
            self._respelt(setpoints), description.decisions, "decision"
        )
        x = description.x_at(point, states_from=self.state.x)
        situation = self._situation_at(x, point, Moment.of(self._checked_time(time), self.state.step))
        situation = replace(situation, point=present, allowed=Allowed(unavailable(description)))
        optimizer.load(situation)
        return optimizer.check_as_it_stands(situation, x, optimizer.nlp.program.bounds())

    def predict(
        self,
        name: str,
        frame: pd.DataFrame,
        *,
        band: bool = False,
        risk: float | None = None,
        time: float | datetime | None = None,
    ) -> pd.DataFrame:
        """An unknown's `mean` and `std` at each row; with `band`, the `lower` and `upper` that limits use.

        With `risk`, the next measurement passes each of those two at that risk. `time` is when that will be.
        An argument that is a state or an unknown is the model's value at the means, unless `frame` gives it.
        """
        state, frame = self.state, self._respelt(pd.DataFrame(frame))
        moment = state.moment if time is None else Moment.of(self._checked_time(time), state.step)
        found = self._predictor.band(name, frame, Present(state.learners, state.x, state.point, moment), risk)
        columns = {"mean": found.mean, "std": found.std}
        if band or risk is not None:
            columns |= {"lower": found.lower, "upper": found.upper}
        return pd.DataFrame(columns, index=frame.index)

    @property
    def latest(self) -> Moment:
        """An observation from before this is a late value."""
        state = self.state
        return state.moment if state.step or state.seen else self.learning.seeds.latest

    @property
    def history(self) -> pd.DataFrame:
        return self._history.frame()

    @property
    def model(self) -> pyo.ConcreteModel:
        """The last trigger's NLP as a Pyomo model at its answer. Solving or changing it affects nothing."""
        if self._model is None:
            state = self.state
            situation, x = self.last_solved or Solved(
                self._situation_at(state.x, state.point, state.moment), state.x
            )
            self._model = pyomo_model(self.description, situation, x, self.max_move)
        return self._model

    def bounds_of(self, decision: str) -> tuple[float, float]:
        """At the present inputs."""
        self._algebra.load_inputs(self.state.point)
        return self.description.decisions[decision].bounds

    def close(self) -> None:
        """Release the journal. Nothing is lost without this, since every call stores before it returns."""
        if self._journal:
            self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _present_point_with(self, inputs: Mapping[str, float] | None) -> np.ndarray:
        description = self.description
        point = self.state.point.copy()
        point[len(description.decisions) :] = required(self._respelt(inputs), description.inputs, "input")
        self._algebra.load_inputs(point)  # which refuses one outside its domain
        return point

    def _checked_time(self, time: float | datetime | None) -> float | None:
        now = hours(time)
        if self.description.drifts:
            if now is None:
                raise UsageError("an unknown drifts, so the call needs time=")
            if isinstance(now, Dated) != self.learning.seeds.dated:
                kind = "datetime" if self.learning.seeds.dated else "number"
                raise UsageError(f"time must be a {kind}, as the seeds' times are")
        return now

    def _situation_at(self, x: np.ndarray, point: np.ndarray, moment: Moment) -> Situation:
        learners = learners_at(self.description, self.state.learners, point, moment)
        return Situation(point, learners).leaving(self._risks.room(learners, x, point), self._risks)

    def _observation(self, given: Mapping[str, float], time: float | None) -> Observation:
        description, state = self.description, self.state
        if time is not None and Moment.of(time, state.step).since(self.latest) < 0:
            return late_observation_of(description, given, self._history.trail, state.point, time)
        if not state.step:
            require_causes(description, given, "nothing has been decided yet")
        self._doubts.of_an_unreported_retreat(state, given)
        return observation_of(description, given, state.point, time)

    def _exploration_weight(self, learners: Learners, point: np.ndarray, time: float | None) -> float:
        if self._explorer is None or any(learner.alarmed for learner in learners):
            return 0.0
        return self._explorer.weight(self.state, point, time)

    def _record(self, decision: Decision, situation: Situation, outcome: Outcome, time: float | None) -> None:
        """The journal comes first: if it cannot store the decision, the controller stays as it was."""
        x = outcome.verdict.x
        point = self.description.point_at(x, inputs_from=situation.point)
        after = self.state.decided(self.description, decision, x, point, outcome.multipliers, time)
        if self._journal:
            self._journal.add_decision(after, decision)
        self.state = after
        self._history.add_decision(after.step, time, point, decision)
        self.last_solved = Solved(situation.facing(outcome.verdict.worst), x)
        self._model = None
        if decision.status != "optimal":
            level = logging.INFO if decision.safe else logging.WARNING
            logger.log(level, "trigger %d: %s: %s", after.step, decision.status, decision.reason)

    def _first_state(self) -> State:
        if self._journal:
            return self._journal.start(self.learning, self._history)
        return State.seeded(self.learning, must_be_safe=self.needs_safe_seed)

    def _warn_of_an_earlier_start(self, last_seed: np.ndarray) -> None:
        fresh = self.needs_safe_seed and not (self.state.step or self.state.seen)
        if fresh and not np.array_equal(self.state.point, last_seed):
            logger.warning(
                "the last seed row is not within the limits, so the first move counts from an earlier one; "
                "observe the plant's actual setpoints first"
            )
