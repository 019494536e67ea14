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
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.rto.decision import Decision, Outcome
from arteo.rto.errors import UsageError
from arteo.rto.journal.audit import AuditTrail
from arteo.rto.journal.history import History
from arteo.rto.journal.journal import Journal
from arteo.rto.learning.belief.band import Bands
from arteo.rto.learning.belief.belief import aged, bands_of
from arteo.rto.learning.learning import Learned, Learning
from arteo.rto.learning.readings.intake import Intake
from arteo.rto.learning.readings.ledger import Budget
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.seeds import read_seeds
from arteo.rto.learning.readings.trail import Trail
from arteo.rto.learning.watch.following import FollowingErrors
from arteo.rto.optimization.exploration import Explorer, Trigger
from arteo.rto.optimization.nlp.export import pyomo_model
from arteo.rto.optimization.nlp.situation import Situation
from arteo.rto.optimization.optimizer import Optimizer, Request
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.builder import Problem, description_of
from arteo.rto.problem.cautions import (
    UnseenChanges,
    warn_of_inequalities_behind_unknowns,
    warn_of_limits_on_nominals,
    warn_of_states_behind_lags,
)
from arteo.rto.problem.fitted import check_fitted_priors
from arteo.rto.problem.indexed import indexed_among, written_out
from arteo.rto.problem.numbers import required
from arteo.rto.problem.settings import AUTO, check_settings, exploration_caps, move_limits, ranges_of
from arteo.rto.problem.steps import Steps
from arteo.rto.problem.times import Jump, Moment
from arteo.rto.safety.allowed import Allowed
from arteo.rto.safety.check import Gate, Verdict
from arteo.rto.safety.prediction import Predictor, Present
from arteo.rto.safety.risk import Risks
from arteo.rto.state import State
from arteo.solvers import Solver
from arteo.solvers.registry import resolve

logger = logging.getLogger(__name__)


class Solved(NamedTuple):
    """A trigger as it was posed, and the verdict on its setpoints."""

    request: Request
    verdict: Verdict


class Assessed(NamedTuple):
    """An observation and what it would teach. Nothing changes until the controller `learn`s it."""

    before: State
    seen: Observation
    learned: Learned


class Controller:
    """Learns a problem's unknowns and optimizes within its limits. It copies the problem as it is now.

    `seeds` holds measured rows; the last one within the limits is the first start.
    `beta=None` is the width that holds with probability 1 − `delta` if the priors are right.
    `exploration` is "auto", or a rule that gives each trigger a weight.
    Of the objective, "auto" may give up `max_exploration_cost` a trigger and `exploration_budget` in all.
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
        max_exploration_cost: float | None = None,
        exploration_budget: float | None = None,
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
        self._budget = Budget(*exploration_caps(exploration, max_exploration_cost, exploration_budget))
        self._algebra = Algebra(description)
        self._explorer = Explorer(exploration, self._algebra) if callable(exploration) else None
        self._respelt, self._indexed = description.spellings.respelt, indexed_among(description.inputs)
        self.steps = Steps(description)
        self._unseen_changes = UnseenChanges(problem)
        self.last_solved: Solved | None = None
        self._model: pyo.ConcreteModel | None = None
        warn_of_limits_on_nominals(description)
        warn_of_inequalities_behind_unknowns(description)
        warn_of_states_behind_lags(description)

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
            self._history = History(description, history_limit, Trail(description, rows))
            self._risks = Risks(self.learning.model)
            self._intake = Intake(description, self._history.trail, rows.dated)
            self._following = FollowingErrors(description, rows.values[-1])
            self._predictor = Predictor(self.learning, self._risks, self._history.trail)
            self.state = self._first_state()
            if description.externals:  # a mistake in a function shows now, and not as a held trigger
                self.present_verdict()
                description.externals.refuse_those_that_never_worked(only_mistakes=True)
            self.learning.check_parameters(self.state.beliefs)
            typical = Situation(rows.points[-1], bands_of(description, self.state.beliefs))
            self.optimizer = Optimizer(
                self._algebra, typical, solver, time_limit, explores=exploration == AUTO
            )
        except BaseException as error:
            self.close()
            if isinstance(error, UsageError):  # such a function is the likely cause
                description.externals.refuse_those_that_never_worked(only_mistakes=False)
            raise
        rule = exploration if isinstance(exploration, str) else exploration and type(exploration).__name__
        settings = {"delta": delta, "beta": beta, "exploration": rule, "time_limit": time_limit}
        moves = {f"max_move.{name}": step for name, step in self.max_move.items() if step < math.inf}
        caps = {"max_exploration_cost": max_exploration_cost, "exploration_budget": exploration_budget}
        caps = {name: cap for name, cap in caps.items() if cap is not None}
        self.audit.update("controller", {**settings, "solver": solver.name, **moves, **caps})
        if max_move or description.switching:
            self._warn_of_an_earlier_start(typical.point)

    def decide(
        self,
        inputs: Mapping[str, Any] | None = None,
        *,
        time: float | datetime | None = None,
        within: Mapping[str, tuple[float, float]] | None = None,
    ) -> Decision:
        """The best safe setpoints for these inputs. `time` is needed if an unknown drifts.

        An indexed input may be given as a whole: a sequence, a Series or a mapping.
        `within` gives decisions a lowest and a highest value for this trigger alone.
        """
        began = perf_counter()
        description, deadline = self.description, began + self.time_limit
        present, ranges = self._present_point_with(inputs), ranges_of(description, within)
        when = self._intake.time(time)
        self._unseen_changes.warn()
        description.externals.forget_failures()
        earlier_calls = description.externals.count

        # What is known now, and what is allowed.
        now = Moment.of(when, self.state.step + 1)
        jump = self._intake.jump(now)
        state = self.state.after(jump).with_plan_of(description, present)
        beliefs = aged(state.beliefs, now)
        allowed = Allowed.at(self._algebra, present, now, state.clocks, self.max_move, ranges)
        if description.ways:
            allowed = replace(allowed, past=self._history.trail.past(now))
        gate = Gate(self.learning.model, self._risks, bands_of(description, beliefs), allowed)

        # The optimizer proposes, and the gate alone says what is safe.
        is_alarmed = any(belief.alarmed for belief in beliefs)
        weight = self._explorer.weight(state, present, when) if self._explorer and not is_alarmed else 0.0
        request = Request(gate, state, weight, 0.0 if is_alarmed else state.ledger.allowance(self._budget))
        outcome = Outcome.of(self.optimizer.propose(request, deadline), gate, state.x, deadline)

        cautious = is_alarmed or any(belief.refuted for belief in beliefs)
        decision = outcome.decision(
            description,
            solver=self.optimizer.solver.name,
            cautious=cautious,
            seconds=perf_counter() - began,
            calls=description.externals.count - earlier_calls,
        )
        point = description.point_at(outcome.verdict.x, inputs_from=present)
        self._record(
            state.decided(description, decision, outcome.verdict.x, point, outcome.multipliers, when), jump
        )
        self.last_solved, self._model = Solved(request, outcome.verdict), None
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
        if assessed := self.assess(values, time=time, applied=applied):
            self.learn(assessed)

    def assess(
        self, values: Mapping[str, float], *, time: float | datetime | None = None, applied: bool = True
    ) -> Assessed | None:
        """The first half of `observe`. None if these readings have all come before."""
        state = self.state
        when = state.time if time is None and state.time is not None else self._intake.time(time)
        seen = self._intake.observation(written_out(values, self._indexed), when, state.point)
        if seen is None:
            return None
        if time is None and state.time is not None:
            self._intake.require_a_time(seen)
        seen = seen if applied else replace(seen, applied=False)
        if state.decision and state.decision.retreat and not (state.seen or seen.late):
            self._intake.ask_about_the_retreat(values)
        return Assessed(state, seen, state.learn(self.learning, seen))

    def learn(self, assessed: Assessed) -> None:
        """The second half. If the journal cannot store it, the controller stays as it was."""
        state, seen, learned = assessed
        if state is not self.state:
            raise UsageError("the controller has moved on since this observation was assessed")
        after = state.observed(self.description, seen, learned.beliefs)
        if self._journal:
            self._journal.add_observation(after, seen, learned.flags)
        self.state = after
        self._history.add_observation(state.step, seen, learned.flags)
        self.learning.report(learned)
        if learned.residuals and not seen.late:
            self._following.add(state.beliefs, seen, state.step, learned.residuals, learned.assessments)
        if learned.flags:  # a kernel may have changed, and the next trigger has no time to compile
            self.optimizer.prepare(bands_of(self.description, after.beliefs))

    def check(
        self,
        setpoints: Mapping[str, float],
        inputs: Mapping[str, Any] | None = None,
        *,
        time: float | datetime | None = None,
    ) -> list[str]:
        """Why these setpoints are not safe at these inputs; empty if they are.

        Move limits, minimum times and caps on switches play no part.
        """
        return [str(fault) for fault in self.verdict(setpoints, inputs, time).faults]

    def verdict(
        self,
        setpoints: Mapping[str, float],
        inputs: Mapping[str, Any] | None,
        time: float | datetime | None,
    ) -> Verdict:
        """All that `check` finds, as data, with the bands and margins."""
        description, state = self.description, self.state
        gate = self._gate_at(self._present_point_with(inputs), Moment.of(self._intake.time(time), state.step))
        point = gate.allowed.present.copy()
        point[: len(description.applied)] = required(
            self._respelt(setpoints), description.applied, "decision"
        )
        return gate.check(description.x_at(point, states_from=state.x))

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
        moment = state.moment if time is None else Moment.of(self._intake.time(time), state.step)
        found = self._predictor.interval(
            name, frame, Present(self.bands(moment), state.x, state.point, moment), risk
        )
        columns = {"mean": found.mean, "std": found.std}
        if band or risk is not None:
            columns |= {"lower": found.lower, "upper": found.upper}
        return pd.DataFrame(columns, index=frame.index)

    @property
    def estimates(self) -> pd.DataFrame:
        """By name, the `mean`, `std`, `lower` and `upper` of each parameter, and of what each meter reads.

        They are of the present setpoints and inputs, with all that has been observed, and so are reconciled.
        """
        names = pd.Index(self.description.unknowns, name="name")
        return pd.DataFrame(
            np.column_stack(self.present_verdict().band), names, ["mean", "std", "lower", "upper"]
        )

    def present_verdict(self) -> Verdict:
        """On the present setpoints and inputs."""
        return self._gate_at(self.state.point.copy(), self.state.moment).check(self.state.x)

    @property
    def latest(self) -> Moment:
        """An observation from before this is a late value."""
        return self._history.trail.latest

    def bands(self, moment: Moment) -> Bands:
        return bands_of(self.description, aged(self.state.beliefs, moment))

    @property
    def history(self) -> pd.DataFrame:
        return self._history.frame()

    @property
    def model(self) -> pyo.ConcreteModel:
        """The last trigger's NLP as a Pyomo model at its answer. Solving or changing it affects nothing."""
        if self._model is None:
            state, solved = self.state, self.last_solved
            gate = solved.request.gate if solved else self._gate_at(state.point.copy(), state.moment)
            verdict = solved.verdict if solved else gate.check(state.x)
            weight = solved.request.exploration_weight if solved else 0.0
            situation = Situation(
                gate.allowed.present, gate.bands, verdict.widths, weight, way=gate.way
            ).facing(verdict)
            self._model = pyomo_model(gate.allowed, situation, verdict.x)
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
        point, given = self.state.point.copy(), self._respelt(written_out(inputs, self._indexed))
        point[len(description.decisions) :] = required(given, description.inputs, "input")
        self._algebra.load_inputs(point)  # which refuses one outside its domain
        return (
            self.steps.moved_on(self.state.planned_at, point) if self.state.planned_at is not None else point
        )

    def _gate_at(self, present: np.ndarray, moment: Moment) -> Gate:
        allowed = Allowed.without_a_past(self._algebra, present)
        return Gate(self.learning.model, self._risks, self.bands(moment), allowed)

    def _record(self, after: State, jump: Jump | None) -> None:
        """The journal comes first: if it cannot store the decision, the controller stays as it was."""
        decision = after.decision
        assert decision
        if self._journal:
            self._journal.add_decision(after, decision)
        self.state = after
        self._history.add_decision(after.step, after.time, after.point, decision, jump)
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
