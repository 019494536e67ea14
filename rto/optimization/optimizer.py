"""Finds a trigger's setpoints: runs the solver, and lets only checked points out."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.learner import Learners
from arteo.rto.optimization.attempts import Attempt, Trial, best_trial, further_inside, planned_attempts
from arteo.rto.optimization.auto.estimate import estimates_of
from arteo.rto.optimization.auto.plan import plan
from arteo.rto.optimization.auto.probe import Checked, Probe
from arteo.rto.optimization.auto.reach import Reach
from arteo.rto.optimization.check import Verdict, check
from arteo.rto.optimization.integer.search import Search
from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.integer.way_back import switching_retreat
from arteo.rto.optimization.nlp import Nlp
from arteo.rto.optimization.outcome import Outcome, why_not_optimal, why_not_safe
from arteo.rto.optimization.retreat import Retreat
from arteo.rto.optimization.retreat_nlp import Demand, RetreatNlp
from arteo.rto.optimization.situation import Situation
from arteo.rto.optimization.starts import fresh_starts, mid_range
from arteo.rto.optimization.survey import beyond, is_better, is_due
from arteo.rto.problem.algebra import Algebra
from arteo.rto.state import State
from arteo.solvers import Result, Solver
from arteo.solvers.program import Bounds

logger = logging.getLogger(__name__)

# A solver that failed within this share of each variable's size from its start has found nothing.
_UNMOVED = 1e-5
_MOST_SURVEYS = 3  # in a row, each from the better optimum that the last one found
# The time kept back for checking the last answer, as a multiple of that which the present point took.
_RESERVE = 1.5
_MOST_NEW_SCENARIOS = 8
# Where more plants tie for the worst than there are scenarios, later solves also keep off by what was missed.
_WITHOUT_BACKOFF = 4


class _Found(NamedTuple):
    trials: list[Trial]
    optimum: Trial | None  # converged and checked
    unfinished: str = ""  # what cut the search among combinations short


class Optimizer:
    """Holds the compiled NLP. It keeps nothing from one trigger that affects the next."""

    def __init__(
        self,
        algebra: Algebra,
        first: Situation,
        solver: Solver,
        time_limit: float | None,
        max_move: Mapping[str, float],
        *,
        explores: bool = False,
    ) -> None:
        self.solver = solver
        self._algebra = algebra
        self._description = description = algebra.description
        self._time_limit = time_limit
        self._explores = explores
        self._typical_point = first.point
        self._max_move = np.full(len(description.variables), np.inf)
        self._max_move[description.decision_columns] = list(max_move.values())
        self.nlp = Nlp(description, first, solver, time_limit, with_aims=explores)
        self._retreat_nlp: RetreatNlp | None = None  # compiled when it is first needed
        self._has_states = description.has_states
        self.prepare(first.learners)
        for end in description.scenarios:
            algebra.along_route(end)  # compiled now, so that it does not use up a trigger's time

    def optimize(self, situation: Situation, state: State, deadline: float) -> Outcome:
        """The best point that passes the check; failing that the present one, whether it passes or not."""
        if self._explores:
            situation = replace(situation, estimates=estimates_of(self._description, situation.learners))
        self.load(situation)
        bounds = self.bounds_around(situation, state.x)
        holding = None
        if self._description.scenarios or (self._has_states and self._time_limit):
            began = perf_counter()
            holding = self.check_as_it_stands(situation, state.x, bounds, deadline)
            deadline -= _RESERVE * (perf_counter() - began)
            situation = self._facing(situation, holding)
        find = self._among_combinations if len(self._description.units.integers) else self._among_setpoints
        trials, optimum, unfinished = find(situation, state, deadline)
        if optimum and optimum.verdict and unfinished:
            reason = f"the search among combinations ended at the {unfinished}"
            return Outcome.of("feasible", reason, optimum.verdict, self.nlp, trials)
        if optimum and optimum.verdict and self._explores:
            best = Checked(optimum.result, optimum.verdict)
            situation = self._facing(situation, optimum.verdict)
            return self._explored(situation, state, best, trials, deadline)
        if optimum and optimum.verdict:
            return Outcome.of("optimal", "", optimum.verdict, self.nlp, trials, optimum.result.multipliers)

        reason = why_not_optimal(trials)
        holding = holding or self.check_as_it_stands(situation, state.x, bounds, deadline)
        self.nlp.rescale_at(holding.x)
        unconverged = best_trial(trials, converged=False)
        if unconverged and unconverged.verdict and (holding.faults or unconverged.merit <= holding.merit):
            return Outcome.of("feasible", reason, unconverged.verdict, self.nlp, trials)
        if not holding.faults:
            return Outcome.of("held", reason, holding, self.nlp, trials)
        stuck = Outcome.of("no_safe_point", reason, holding, self.nlp, trials)
        retreat = self._retreat(situation, holding, trials, bounds, deadline)
        return replace(
            stuck, reason=why_not_safe(self._description, holding, trials, retreat), retreat=retreat
        )

    def _among_setpoints(self, situation: Situation, state: State, deadline: float) -> _Found:
        bounds = self.bounds_around(situation, state.x)
        attempts = planned_attempts(
            self.nlp, state, bounds, deadline, exploring=situation.exploration_weight > 0
        )
        trials = self._trials(situation, attempts, bounds, deadline)
        if first := best_trial(trials, converged=True):
            trials += self.other_optima(situation, state, first, bounds, deadline)
        return _Found(trials, best_trial(trials, converged=True))

    def other_optima(
        self, situation: Situation, state: State, first: Trial, bounds: Bounds, deadline: float
    ) -> list[Trial]:
        """Further solves, if there is cause to think that the first optimum is a poor local one."""
        exploring = situation.exploration_weight > 0
        if not is_due(self.nlp, state, first, exploring=exploring):
            return []
        trials = []
        if exploring:
            middle = Attempt("from mid-range", mid_range(self.nlp, first.result.x, bounds))
            trials.append(self._trial(situation, middle, bounds, deadline))
        best = best_trial([first, *trials], converged=True) or first
        for _ in range(_MOST_SURVEYS):
            trials += self._trials_beyond(situation, best, bounds, deadline)
            before, best = best, best_trial(trials, converged=True) or best
            if not is_better(best, before):
                break
        return trials

    def _among_combinations(self, situation: Situation, state: State, deadline: float) -> _Found:
        def settle(attempt: Attempt, bounds: Bounds) -> list[Trial]:
            attempts = [attempt, Attempt("from mid-range", mid_range(self.nlp, attempt.start, bounds))]
            trials = self._trials(situation, attempts, bounds, deadline)
            first = best_trial(trials, converged=True)
            return trials + (self._trials_beyond(situation, first, bounds, deadline) if first else [])

        space = self.space(situation, state.x)
        search = Search(self.nlp, space, partial(self.solve, deadline=deadline), settle, deadline)
        search.run(Attempt("of the present combination", state.x, state.multipliers))
        if search.best or space.nearest is None:
            return _Found(search.trials, search.best, search.unfinished)
        bounds = space.bounds(space.nearest)
        attempts = planned_attempts(self.nlp, state, bounds, deadline, exploring=False)
        nearest = self._trials(situation, attempts, bounds, deadline)
        if not best_trial(search.trials + nearest, converged=True):
            search.reopen(partial(fresh_starts, self.nlp, deadline=deadline))
        trials = search.trials + nearest
        return _Found(trials, search.best or best_trial(trials, converged=True), search.unfinished)

    def _trials_beyond(
        self, situation: Situation, optimum: Trial, bounds: Bounds, deadline: float
    ) -> list[Trial]:
        lead = beyond(self.nlp, optimum, bounds) if perf_counter() < deadline else None
        if lead is None:
            return []
        trials = [self._trial(situation, lead.attempt, bounds, deadline)]
        if situation.exploration_weight > 0:  # a reward for uncertainty has too many dips to try each
            return trials
        # A solver can slide back on its way to meet the constraints, unless it is first held in the dip.
        for dip in lead.dips:
            held = self.solve(Attempt("held in a dip", optimum.result.x), dip.held(bounds), deadline)
            trials.append(Trial(held, None))
            if held.converged and self.nlp.program.sense * held.objective < optimum.merit:
                released = Attempt("from a dip", held.x, held.multipliers)
                trials.append(self._trial(situation, released, bounds, deadline))
        return trials

    def _explored(
        self,
        situation: Situation,
        state: State,
        optimum: Checked,
        trials: list[Trial],
        deadline: float,
    ) -> Outcome:
        """The optimum, or another checked point that is worth measuring. Prices are those of the optimum."""
        self._algebra.load_inputs(situation.point)
        bounds = self._allowed_bounds(situation)
        reach = Reach(self._description, situation.allowed, state.x, bounds, self._max_move)
        solve = partial(self.solve, deadline=deadline)
        probe = Probe(
            self.nlp, situation, solve, partial(self.check_answer, situation, deadline=deadline), deadline
        )
        chosen = plan(probe, optimum, reach, state.step)
        verdict = chosen.move.verdict
        self.nlp.rescale_at(verdict.x)
        outcome = Outcome.of(
            "optimal", "", verdict, self.nlp, trials + probe.trials, optimum.result.multipliers
        )
        return replace(outcome, explored=chosen.explored, gain_left=chosen.gain_left)

    def _retreat(
        self, situation: Situation, holding: Verdict, trials: list[Trial], bounds: Bounds, deadline: float
    ) -> Verdict | None:
        within = partial(self._retreat_within, situation, holding, deadline)
        tried = [trial.verdict for trial in trials if trial.verdict]
        if len(self._description.units.integers):
            return switching_retreat(self.space(situation, holding.x), within, tried)
        return within(bounds).best(tried) if (bounds.low <= bounds.high).all() else None

    def _retreat_within(
        self, situation: Situation, holding: Verdict, deadline: float, bounds: Bounds
    ) -> Retreat:
        def solve(asked: Situation, demand: Demand, start: np.ndarray) -> np.ndarray:
            if perf_counter() > deadline:
                return start
            return self._retreat_nlp_for(asked).solve(asked, demand, start, bounds, deadline)

        def checked(asked: Situation, x: np.ndarray) -> Verdict:
            return holding if perf_counter() > deadline else self.check_answer(asked, x, bounds, deadline)

        sizes = self.nlp.limit_sizes_at(holding.x)
        return Retreat(self._description, situation, holding, sizes, solve, checked)

    def _trials(
        self, situation: Situation, attempts: Iterable[Attempt], bounds: Bounds, deadline: float
    ) -> list[Trial]:
        """Makes attempts until one gives a checked optimum, or the time is up."""
        trials: list[Trial] = []
        if not (bounds.low <= bounds.high).all():
            return trials
        for attempt in attempts:
            trial = self._trial(situation, attempt, bounds, deadline)
            trials.append(trial)
            trials += self._trials_of_worse_plants(situation, trial, bounds, deadline)
            trial = trials[-1]
            if trial.result.converged and not trial.passed and perf_counter() < deadline:
                trials.append(self._trial(situation, further_inside(trial.result), bounds, deadline))
            succeeded = attempt.is_enough and best_trial(trials, converged=True)
            if succeeded or perf_counter() > deadline:
                break
        return trials

    def _facing(self, situation: Situation, verdict: Verdict) -> Situation:
        """Loads the worst plants that the check found as the NLP's scenarios."""
        if verdict.worst:
            situation = situation.facing(verdict.worst)
            self.nlp.load(situation)
        return situation

    def _trials_of_worse_plants(
        self, situation: Situation, trial: Trial, bounds: Bounds, deadline: float
    ) -> list[Trial]:
        """While the check finds a plant that is worse than the scenarios, it becomes one of them."""
        trials: list[Trial] = []
        stricter = situation
        while len(trials) < _MOST_NEW_SCENARIOS and perf_counter() < deadline:
            verdict = trial.verdict
            if not (trial.result.converged and verdict and verdict.broken_routes):
                break
            scenarios = dict(stricter.scenarios)
            for end in verdict.broken_routes:
                missed_by = -np.nan_to_num(verdict.margins[end]) * (len(trials) >= _WITHOUT_BACKOFF)
                scenarios[end] = scenarios[end].with_worst(verdict.worst[end], more_backoff=missed_by)
            stricter = replace(stricter, scenarios=scenarios)
            self.nlp.load(stricter)
            trial = self._trial(situation, Attempt("for a worse plant", trial.result.x), bounds, deadline)
            trials.append(trial)
        if trials:
            self.nlp.load(situation)
        return trials

    def _trial(self, situation: Situation, attempt: Attempt, bounds: Bounds, deadline: float) -> Trial:
        result = self.solve(attempt, bounds, deadline)
        logger.debug("attempt %s: %s", attempt.name, result.reason)
        has_point = np.isfinite(result.x).all() and (result.converged or self._moved(result, attempt, bounds))
        no_room = attempt.active_share * self.nlp.limit_sizes
        verdict = self.check_answer(situation, result.x, bounds, deadline) if has_point else None
        return Trial(result, verdict, no_room=no_room)

    def _moved(self, result: Result, attempt: Attempt, bounds: Bounds) -> bool:
        distance = np.abs(result.x - bounds.clip(attempt.start))
        return bool((distance > _UNMOVED * self.nlp.scaling.size)[self._description.decision_columns].any())

    def solve(self, attempt: Attempt, bounds: Bounds, deadline: float) -> Result:
        start, settled = attempt.start, False
        if attempt.settle and self._has_states and perf_counter() < deadline:
            x, solved = self.nlp.settled(bounds.clip(start), (perf_counter() + deadline) / 2)
            start = x if solved else start
            settled = solved and len(self._description.states.determined.rows) > 0
        return self.nlp.session.solve(
            start,
            bounds,
            multipliers=attempt.multipliers,
            tighten=self.nlp.tightening(attempt.inside, attempt.start, bounds),
            coarse=attempt.coarseness,
            deadline=deadline,
            settled=settled,
            exploring=attempt.exploring,
        )

    def check_answer(
        self, situation: Situation, answer: np.ndarray, bounds: Bounds, deadline: float = math.inf
    ) -> Verdict:
        """A solver's answer is put within its bounds, and its states are solved anew, before the check."""
        x = self.nlp.with_states_solved(bounds.clip(answer), self._description.states.balances, deadline)
        return self._checked(situation, x, bounds)

    def check_as_it_stands(
        self, situation: Situation, x: np.ndarray, bounds: Bounds, deadline: float = math.inf
    ) -> Verdict:
        """The check on the decisions in `x`, unclipped, with the model solved for its states."""
        x = self.nlp.with_states_solved(x, self._description.states.rows, deadline)
        self.nlp.rescale_at(x)  # a failed solve may have left odd sizes
        return self._checked(situation, x, bounds)

    def _checked(self, situation: Situation, x: np.ndarray, bounds: Bounds) -> Verdict:
        verdict = check(self._algebra, situation, x, bounds, self.nlp.constraint_sizes)
        if left_open := self.nlp.left_open(x):
            return replace(verdict, faults=verdict.faults + left_open, admissible=False)
        return verdict

    def prepare(self, learners: Learners) -> None:
        """Compile again if the watch has changed a kernel."""
        if not self.nlp.fits(learners):
            typical = Situation(self._typical_point, learners)
            self.nlp = Nlp(
                self._description, typical, self.solver, self._time_limit, with_aims=self._explores
            )
        if self._has_states and self._time_limit:  # a trigger has no time to compile a large model
            self._retreat_nlp_for(Situation(self._typical_point, learners))

    def _retreat_nlp_for(self, situation: Situation) -> RetreatNlp:
        if self._retreat_nlp is None or not self._retreat_nlp.fits(situation.learners):
            self._retreat_nlp = RetreatNlp(self._description, situation, self.solver, self._time_limit)
        return self._retreat_nlp

    def load(self, situation: Situation) -> None:
        """Give the NLP a trigger's numbers. Solving and checking work on those last loaded."""
        self.prepare(situation.learners)
        self.nlp.load(situation)

    def space(self, situation: Situation, x: np.ndarray) -> Space:
        """The combinations that can be reached from `x`, in the situation last loaded."""
        self._algebra.load_inputs(situation.point)
        bounds = self._allowed_bounds(situation)
        return Space(self._description, situation.allowed, x, bounds, self._max_move)

    def bounds_around(self, situation: Situation, x: np.ndarray) -> Bounds:
        """The model's bounds, narrowed by this trigger's ranges and the move limits."""
        low, high = self._allowed_bounds(situation)
        return Bounds(np.maximum(low, x - self._max_move), np.minimum(high, x + self._max_move))

    def _allowed_bounds(self, situation: Situation) -> Bounds:
        """The model's bounds, narrowed by this trigger's ranges alone."""
        return situation.allowed.narrowed(self._description, self.nlp.program.bounds())
