"""Finds a trigger's setpoints: chooses starts, runs the solver, and lets only checked points out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from time import perf_counter

import numpy as np

from arteo.rto.layout import Layout
from arteo.rto.learning.learner import Learner
from arteo.rto.names import listed
from arteo.rto.optimization.check import Check, Verdict
from arteo.rto.optimization.formulation import Formulation, Situation, block_sizes
from arteo.rto.optimization.outcome import Multipliers, Outcome
from arteo.rto.optimization.starts import screen
from arteo.solvers import Result, Solver
from arteo.solvers.program import Program
from arteo.solvers.session import Session
from arteo.solvers.settle import settle

# The solver aims this far inside each limit, as a share of its size, since the check has no tolerance.
_INSIDE = 5e-7
_ACTIVE = 1e-4
# Where noise is tiny beside the amplitude, a kernel sum's rounding exceeds a solver's tolerances.
_COARSE = (1e3, 1e5)


class Optimizer:
    """Holds the compiled NLP. It keeps nothing from one trigger that affects the next."""

    def __init__(
        self, layout: Layout, solver: Solver, time_limit: float | None, max_move: np.ndarray
    ) -> None:
        self.layout, self.check, self.solver = layout, Check(layout), solver
        self._time_limit, self.max_move = time_limit, max_move
        self._formulation: Formulation | None = None
        self._session: Session | None = None
        self.typical_point = np.empty(0)  # where the variables' sizes are judged; set before the first use

    def prepare(self, learners: Sequence[Learner]) -> Session:
        self._fit(learners)
        return self.session

    def load(self, situation: Situation) -> Program:
        """The program with this trigger's numbers."""
        numbers = self._fit(situation.learners).numbers(situation)
        self.program.p[self._slots] = numbers
        return self.program

    def _fit(self, learners: Sequence[Learner]) -> Formulation:
        """Compile again only if a kernel sum has outgrown its block."""
        formulation = self._formulation
        if formulation is None or not formulation.fits(learners):
            formulation = Formulation(self.layout, learners, block_sizes(self.layout, learners))
            formulation.load(Situation(self.typical_point, learners))
            for decision in formulation.decisions:
                decision.set_value(None)  # so that its bounds give its size
            program = Program(formulation.model)
            rows = {id(row.constraint): i for i, row in enumerate(program.rows)}
            self._limit_rows = np.array([rows[id(limit)] for limit in formulation.limits], dtype=int)
            self._tighten = np.isin(np.arange(len(program.rows)), self._limit_rows) * _INSIDE
            self._own_rows = np.flatnonzero(self._tighten == 0)
            self._slots = program.indices(formulation.parameters)
            self.program, self._formulation, self._session = program, formulation, None
        return formulation

    @property
    def session(self) -> Session:
        if self._session is None:
            self._session = Session(self.program, self.solver, self._time_limit)
        return self._session

    def settled(self, x: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, bool]:
        """The loaded model solved for its states at the decisions in `x`."""
        if not len(rows):
            return x, True
        program, states, rows = self.program, self.layout.state_columns, self._own_rows[rows]
        found, solved = settle(program, x, states, rows)
        return (
            (found, solved)
            if solved
            else settle(
                program, self.layout.placed(program.initial, x[self.layout.decision_columns]), states, rows
            )
        )

    def bounds(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loaded model's bounds, narrowed by the move limits around `x`."""
        low, high = self.program.bounds()
        return np.maximum(low, x - self.max_move), np.minimum(high, x + self.max_move)

    def judge(self, situation: Situation, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> Verdict:
        """The check on the decisions in `x` as they stand, with the loaded model solved for its states."""
        program = self.program
        x, _ = self.settled(x, self.layout.state_rows)
        with np.errstate(all="ignore"):
            program.rescale(x, *program.bounds())  # a failed solve may have left odd row sizes
        return self.check(x, situation, low, high, program.weight[self._own_rows])

    def run(
        self,
        situation: Situation,
        x: np.ndarray,
        multipliers: Multipliers | None,
        anchor: np.ndarray,
        deadline: float,
    ) -> Outcome:
        """Optimize from the present point `x`. `anchor` is the first safe point, a start of last resort."""
        program = self.load(situation)
        low, high = self.bounds(x)
        attempts: list[tuple[Result, Verdict | None]] = []
        reason = "the bounds and move limits leave no room"

        def check(x: np.ndarray) -> Verdict:
            return self.check(x, situation, low, high, program.weight[self._own_rows])

        def attempt(
            start: np.ndarray, duals: Multipliers | None, tighten: np.ndarray, coarse: float = 1
        ) -> bool:
            result = self.session.solve(
                start, low, high, multipliers=duals, tighten=tighten, coarse=coarse, deadline=deadline
            )
            moved = (
                result.converged or (np.abs(result.x - np.clip(start, low, high)) > 1e-5 * program.size).any()
            )
            verdict = None
            if moved and np.isfinite(result.x).all():
                verdict = check(self.settled(result.x.clip(low, high), self.layout.balances)[0])
            attempts.append((result, verdict))
            return result.converged and verdict is not None and not verdict.faults

        if (low <= high).all():
            for start, duals, always in self._starts(situation, x, multipliers, anchor, low, high):
                if not attempt(start, duals, self._tighten) and attempts[-1][0].converged:
                    # A solver with looser tolerances than IPOPT's lands just outside.
                    attempt(attempts[-1][0].x, None, 100 * self._tighten)
                for coarse in _COARSE if start is x and not duals and not _best(attempts, True) else ():
                    if attempt(x, None, self._tighten / 20, coarse):
                        break
                if perf_counter() > deadline or (not always and _best(attempts, True)):
                    break
            first, verdict = attempts[0]
            reason = f"{first.solver}: {first.reason}"
            if first.converged and verdict and verdict.faults:
                reason = f"{first.solver}'s answer failed the check: {'; '.join(verdict.faults)}"

        if best := _best(attempts, True):
            return self._outcome("optimal", "", best[1], best[0], attempts)
        holding = self.judge(situation, x, low, high)
        best = _best(attempts, False)
        if best and (holding.faults or best[1].merit <= holding.merit):
            return self._outcome("feasible", reason, best[1], None, attempts)
        if holding.faults:
            reason = f"at the present setpoints {'; '.join(holding.faults)} ({reason})"
            reason += self._nearest(holding, [verdict for _, verdict in attempts if verdict])
        return self._outcome("no_safe_point" if holding.faults else "held", reason, holding, None, attempts)

    def _starts(
        self,
        situation: Situation,
        x: np.ndarray,
        multipliers: Multipliers | None,
        anchor: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
    ) -> Iterator[tuple[np.ndarray, Multipliers | None, bool]]:
        """Each start with its multipliers, and whether to try the next even after a success."""
        program, layout = self.program, self.layout
        if situation.weight and len(layout.state_rows):
            # Candidates have stale states and cannot be ranked against the present point, so solve from both.
            yield x, multipliers, True

            def with_states(candidate: np.ndarray) -> np.ndarray:
                return self.settled(candidate, layout.state_rows)[0]

            yield screen(program, x, low, high, layout.decision_columns, with_states), None, False
        elif situation.weight:
            # The present point is often a stationary point of the uncertainty, where a solver would stay.
            start = screen(program, x, low, high, layout.decision_columns)
            yield start, multipliers and (multipliers[0], multipliers[1] * (start == x)), False
        else:
            yield x, multipliers, False
        if multipliers or situation.weight:
            yield x, None, False
        yield anchor, None, False
        if not len(layout.state_rows):
            yield screen(program, x, low, high, layout.decision_columns), None, False

    def _nearest(self, holding: Verdict, others: list[Verdict]) -> str:
        """For the operator, who must now act: a point that is no worse in any limit, and better in one."""
        now = np.minimum(holding.margins, 0)
        for verdict in others:
            there = np.minimum(verdict.margins, 0)
            if (there >= now).all() and (there > 0.99 * now).any() and (now < 0).any():
                values = verdict.x[self.layout.decision_columns]
                named = listed(
                    (f"{n} = {v:.6g}" for n, v in zip(self.layout.decisions, values, strict=True)), 20
                )
                return f"; nearer to safe, but not shown to be safe: {named}"
        return ""

    def _outcome(
        self,
        status: str,
        reason: str,
        verdict: Verdict,
        result: Result | None,
        attempts: list[tuple[Result, Verdict | None]],
    ) -> Outcome:
        sizes = self.program.weight[self._limit_rows].tolist()
        active = [not margin * size > _ACTIVE for margin, size in zip(verdict.margins, sizes, strict=True)]
        prices, multipliers = [math.nan] * len(active), None
        if result and result.row_multipliers is not None and result.bound_multipliers is not None:
            multipliers = result.row_multipliers, result.bound_multipliers
            duals = zip(result.row_multipliers[self._limit_rows].tolist(), active, strict=True)
            prices = [-self.program.sense * dual if binding else 0.0 for dual, binding in duals]
        iterations, seconds = sum(r.iterations for r, _ in attempts), sum(r.seconds for r, _ in attempts)
        return Outcome(status, reason, verdict, active, prices, multipliers, iterations, seconds)


def _best(attempts: list[tuple[Result, Verdict | None]], converged: bool) -> tuple[Result, Verdict] | None:
    passed = [
        (r, v)
        for r, v in attempts
        if v and not v.faults and math.isfinite(v.merit) and r.converged == converged
    ]
    return min(passed, key=lambda pair: pair[1].merit, default=None)
