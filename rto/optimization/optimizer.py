"""Proposes a trigger's setpoints. It asks the gate about its answers, and the controller asks again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import NamedTuple

from arteo.rto.decision import Proposal, in_words
from arteo.rto.learning.belief.band import Bands
from arteo.rto.optimization.auto.plan import plan
from arteo.rto.optimization.auto.probe import Probe
from arteo.rto.optimization.external.refinement import Refinement
from arteo.rto.optimization.governor import governed
from arteo.rto.optimization.integer.search import Search
from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.optimization.nlp.situation import Situation
from arteo.rto.optimization.planning.shortfall import ShortfallNlp
from arteo.rto.optimization.planning.warm_start import WarmStart
from arteo.rto.optimization.retreat.nlp import RetreatNlp
from arteo.rto.optimization.retreat.search import Retreat
from arteo.rto.optimization.retreat.switching import switching_retreat
from arteo.rto.optimization.search.attempts import ACTIVE, Attempt, Trial, best_trial, planned_attempts
from arteo.rto.optimization.search.solving import Solving
from arteo.rto.optimization.search.starts import fresh_starts, mid_range
from arteo.rto.problem.algebra import Algebra
from arteo.rto.safety.check import Gate, Verdict
from arteo.rto.state import State
from arteo.solvers import Solver
from arteo.solvers.program import Bounds

# The time kept back for checking the last answer, as a multiple of that which the present point took.
_RESERVE = 1.5
_BELOW_ANY_MERIT = -1e300


class Request(NamedTuple):
    """One trigger, as it is put to the optimizer."""

    gate: Gate
    state: State
    exploration_weight: float
    allowance: float  # what automatic exploration may cost


class _Found(NamedTuple):
    trials: list[Trial]
    optimum: Trial | None  # converged and checked
    unfinished: str = ""  # what cut the search among combinations short


class Optimizer:
    """Holds the compiled NLP. It keeps nothing from one trigger that affects the next."""

    def __init__(
        self,
        algebra: Algebra,
        typical: Situation,
        solver: Solver,
        time_limit: float | None,
        *,
        explores: bool,
    ) -> None:
        self.solver = solver
        self._description = description = algebra.description
        self._time_limit = time_limit
        self._explores = explores
        self._typical = typical
        self.nlp = Nlp(description, typical, solver, time_limit, with_aims=explores)
        self._retreat_nlp: RetreatNlp | None = None  # compiled when it is first needed
        self._shortfall_nlp: ShortfallNlp | None = None  # the same
        self._warm_start = WarmStart(self.nlp) if description.planned else None
        self.prepare(typical.bands)
        for end in description.scenarios.keys() - description.joint_ends:
            algebra.along_route(end)  # compiled now, so that it does not use up a trigger's time

    def propose(self, request: Request, deadline: float) -> Proposal:
        """The best point that passes the check."""
        solving = self.solving(request, deadline)
        with self._description.externals.until(deadline):
            return self._proposal(solving, request)

    def _proposal(self, solving: Solving, request: Request) -> Proposal:
        state = request.state
        has_integers = len(self._description.units.integers) > 0
        search = _among_combinations if has_integers else _among_setpoints
        if self._description.planned:
            solving, (trials, optimum, unfinished) = self._for_a_plan(search, solving, state)
        else:
            trials, optimum, unfinished = search(solving, state, state)
        heading, further = governed(solving, optimum, state.x) if optimum else (None, [])
        trials = trials + further
        if optimum and heading is not None:
            proposal = replace(_of(solving, optimum), x=heading)
        elif optimum and unfinished:
            proposal = _of(solving, optimum, f"the search among combinations ended at the {unfinished}")
        elif optimum and self._explores:
            proposal, further = _explored(solving, request, optimum)
            trials = trials + further
        elif optimum:
            proposal = _of(solving, optimum)
        else:
            proposal = self._without_an_optimum(solving, state, trials)
        if solving.refinement:
            proposal = solving.refinement.explained(proposal)
        iterations = sum(trial.result.iterations for trial in trials)
        seconds = sum(trial.result.seconds for trial in trials)
        return replace(proposal, iterations=iterations, solver_seconds=seconds)

    def solving(self, request: Request, deadline: float) -> Solving:
        description, (gate, state, weight, _) = self._description, request
        situation = Situation.of(gate, state.x, weight)
        self.prepare(gate.bands)
        follows_the_check = description.scenarios or description.tied_groups or description.externals
        if follows_the_check or (description.has_states and self._time_limit):
            began = perf_counter()
            situation = situation.facing(gate.check(state.x, deadline))
            deadline -= _RESERVE * (perf_counter() - began)
        solving = Solving(self.nlp, gate, situation, deadline)
        if not description.externals:
            return solving
        return replace(solving, refinement=Refinement(self.nlp, state.x, deadline))

    def prepare(self, bands: Bands) -> None:
        """Compile again if the watch has changed a kernel."""
        if not self.nlp.fits(bands):
            self._typical = Situation(self._typical.point, bands)
            self.nlp = Nlp(
                self._description, self._typical, self.solver, self._time_limit, with_aims=self._explores
            )
            self._retreat_nlp = self._shortfall_nlp = None
        # A trigger has no time to compile a large model.
        if self._description.has_states and self._time_limit:
            self._compiled_retreat(self._typical)
        if self._description.planned and self._time_limit:
            self._compiled_shortfall(self._typical)

    def _for_a_plan(
        self, search: Callable[[Solving, State, State], _Found], solving: Solving, state: State
    ) -> tuple[Solving, _Found]:
        """The best plan that meets every step, or else the best that misses the later ones by least."""
        whole = replace(solving, gate=solving.gate.for_the_whole_plan())
        assert self._warm_start
        first = search(
            replace(whole, most_attempts=1), state, self._warm_start.of(state, solving.situation.point)
        )
        if first.optimum:
            return whole, first
        least = (
            self._compiled_shortfall(solving.situation).least(solving, state.x) if solving.in_time else None
        )
        if least is None:  # most likely the present step cannot be met, unless the solver has gone astray
            second = search(replace(whole, most_attempts=2), state, replace(state, multipliers=None))
            return whole if second.optimum else solving, second._replace(trials=first.trials + second.trials)
        if least.amounts.any():
            whole = replace(solving, situation=replace(solving.situation, eased=least.amounts))
        second = search(whole, state, replace(state, x=least.x, multipliers=None))
        if second.optimum:
            return whole, second._replace(trials=first.trials + second.trials)
        # The plan that misses least then beats holding, whatever it costs.
        verdict, failed = solving.gate.check(least.x, solving.deadline), (first.trials + second.trials)[0]
        result = replace(failed.result, converged=False, iterations=0, seconds=0.0)
        nearest = Trial(result, verdict, _BELOW_ANY_MERIT, ACTIVE * self.nlp.limit_sizes)
        return solving, _Found([*first.trials, *second.trials, nearest], None)

    def _without_an_optimum(self, solving: Solving, state: State, trials: list[Trial]) -> Proposal:
        shortfall = _why_not_optimal(trials)
        holding = solving.gate.check(state.x, solving.deadline)
        unconverged = best_trial(trials, converged=False)
        if unconverged and (holding.faults or unconverged.merit <= solving.merit(holding)):
            return _of(solving, unconverged, shortfall)
        sizes = self.nlp.limit_sizes_at(holding.x, solving.deadline)
        if not holding.faults:
            return Proposal(None, ACTIVE * sizes, shortfall)

        within = partial(Retreat, solving, self._compiled_retreat, holding, sizes)
        tried: list[Verdict] = [trial.verdict for trial in trials if trial.verdict]
        if len(self._description.units.integers):
            retreat = switching_retreat(Space(solving.gate.allowed, state.x), within, tried)
        else:
            bounds = solving.gate.allowed.around(state.x)
            retreat = within(bounds).best(tried) if (bounds.low <= bounds.high).all() else None
        return Proposal(None, ACTIVE * sizes, shortfall, retreat=retreat.x if retreat else None)

    def _compiled_shortfall(self, typical: Situation) -> ShortfallNlp:
        if self._shortfall_nlp is None:
            self._shortfall_nlp = ShortfallNlp(self.nlp, typical, self._time_limit)
        return self._shortfall_nlp

    def _compiled_retreat(self, typical: Situation) -> RetreatNlp:
        if self._retreat_nlp is None:
            stand_ins = self.nlp.program.stand_ins
            self._retreat_nlp = RetreatNlp(
                self._description, typical, self.solver, self._time_limit, stand_ins
            )
        return self._retreat_nlp


def _among_setpoints(solving: Solving, state: State, start: State) -> _Found:
    """Moves count from `state`, and the solver begins at `start`."""
    bounds = solving.gate.allowed.around(state.x)
    attempts = planned_attempts(solving.nlp, start, bounds, solving.deadline, exploring=solving.is_exploring)
    trials = solving.trials(attempts, bounds)
    if first := best_trial(trials, converged=True):
        trials += solving.other_optima(state, first, bounds)
    return _Found(trials, best_trial(trials, converged=True))


def _among_combinations(solving: Solving, state: State, start: State) -> _Found:
    nlp, deadline = solving.nlp, solving.deadline

    def settle(attempt: Attempt, bounds: Bounds) -> list[Trial]:
        from_mid_range = Attempt("from mid-range", mid_range(nlp, attempt.start, bounds))
        trials = solving.trials([attempt, from_mid_range], bounds)
        first = best_trial(trials, converged=True)
        return trials + (solving.trials_beyond(first, bounds) if first else [])

    space = Space(solving.gate.allowed, state.x)
    search = Search(nlp, space, solving.solve, settle, deadline)
    search.run(Attempt("of the present combination", start.x, start.multipliers))
    if search.best or space.nearest is None:
        return _Found(search.trials, search.best, search.unfinished)
    bounds = space.bounds(space.nearest)
    nearest = solving.trials(planned_attempts(nlp, start, bounds, deadline, exploring=False), bounds)
    if not best_trial(search.trials + nearest, converged=True):
        search.reopen(partial(fresh_starts, nlp, deadline=deadline))
    trials = search.trials + nearest
    return _Found(trials, search.best or best_trial(trials, converged=True), search.unfinished)


def _explored(solving: Solving, request: Request, optimum: Trial) -> tuple[Proposal, list[Trial]]:
    """The optimum, or another checked point that is worth measuring. Prices are those of the optimum."""
    assert optimum.verdict
    if optimum.verdict.worst or optimum.verdict.limit_sums:
        solving = replace(solving, situation=solving.situation.facing(optimum.verdict))
    probe = Probe(solving, optimum, request.state.x)
    x, explored, cost, gain_left = plan(probe, optimum, request.state, request.allowance)
    proposal = replace(_of(solving, optimum), x=x, explored=explored, gain_left=gain_left)
    return replace(proposal, exploration_cost=cost), probe.trials


def _of(solving: Solving, trial: Trial, shortfall: str = "") -> Proposal:
    assert trial.verdict and trial.active_below is not None
    nlp, multipliers = solving.nlp, trial.result.multipliers
    prices = -nlp.program.sense * multipliers.rows[nlp.limit_rows] if multipliers else None
    return Proposal(
        trial.verdict.x, trial.active_below, shortfall, prices, multipliers, explored=solving.is_exploring
    )


def _why_not_optimal(trials: list[Trial]) -> str:
    if not trials:
        return "the bounds and move limits leave no room"
    result, verdict = trials[0].result, trials[0].verdict
    if result.converged and verdict and verdict.faults:
        return f"{result.solver}'s answer failed the check: {in_words(verdict.faults)}"
    return f"{result.solver}: {result.reason}"
