"""Branch and bound over the compiled NLP, from the present combination."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import count
from time import perf_counter

import numpy as np

from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.optimization.search.attempts import Attempt, Trial
from arteo.rto.optimization.search.survey import survey
from arteo.solvers import Result
from arteo.solvers.program import Bounds

# A combination replaces the best so far only if it is better by this share, so that twins do not take turns.
_GAP = 1e-4
_RESOLUTION = 1e-6  # of the scaled objective: the solver's own error, which counts at an optimum near 0
_WHOLE = 1e-4  # a relaxed decision this near to a whole number is taken as that
# Without a time limit a trigger must still end. Many identical units can make a tree this large.
_MOST_SOLVES = 2000
# Where there truly is no safe point, every box is a dead end. This many are the whole tree of four units.
_MOST_REOPENED = 31


@dataclass(order=True)
class _Node:
    bound: float  # no combination in the box has a lower merit
    number: int
    box: Bounds = field(compare=False)
    start: np.ndarray = field(compare=False)


def _key(box: Bounds) -> bytes:
    return (np.concatenate(box) + 0.0).tobytes()  # which turns -0 into 0


class Search:
    """`relax` solves within bounds. `settle` does so for one combination, and checks its answers.

    After `run`, `best` is the best checked optimum, and `unfinished` says why a better one may exist.
    """

    def __init__(
        self,
        nlp: Nlp,
        space: Space,
        relax: Callable[[Attempt, Bounds], Result],
        settle: Callable[[Attempt, Bounds], list[Trial]],
        deadline: float,
    ) -> None:
        self._nlp = nlp
        self._space = space
        self._relax = relax
        self._settle = settle
        self._deadline = deadline
        self._tried: set[bytes] = set()
        self._dead_ends: dict[bytes, _Node] = {}  # by box: where the solver found no feasible point
        self._numbers = count()
        self._resolution = 0.0
        self.trials: list[Trial] = []
        self.best: Trial | None = None
        self.unfinished = ""

    def run(self, present: Attempt) -> None:
        root = self._space.root
        if root is None:
            return
        self._try(root.clip(self._space.present), present)
        self._descend([_Node(-math.inf, next(self._numbers), root, present.start)])

    def reopen(self, starts: Callable[[np.ndarray, Bounds], Iterable[np.ndarray]]) -> None:
        """Gives each box that seemed infeasible another chance. `starts` gets the point where it ended.

        A solver's infeasibility is local. Where bands are wide between measurements, the safe points are
        islands, and it can come to rest on one that does not meet the constraints.
        """
        self._deadline = (perf_counter() + self._deadline) / 2  # the rest is for a retreat
        reopened: set[bytes] = set()
        while len(reopened) < _MOST_REOPENED:
            waiting = (node for key, node in self._dead_ends.items() if key not in reopened)
            node = min(waiting, default=None)
            if node is None or node.bound >= self._cutoff or not self._may_go_on():
                return
            reopened.add(_key(node.box))
            self._retry(node, starts(node.start, self._space.bounds(node.box)))

    def _retry(self, node: _Node, starts: Iterable[np.ndarray]) -> None:
        """From each start until one leads on. Failing that in halves, which leave less room to go astray."""
        box, key = node.box, _key(node.box)
        for start in starts:
            del self._dead_ends[key]
            self._tried.discard(key)
            self._descend([replace(node, start=start)])
            if key not in self._dead_ends:
                return
        if not np.array_equal(box.low, box.high):
            self._descend(self._split(box, (box.low + box.high) / 2, node.bound, node.start))

    def _descend(self, nodes: list[_Node]) -> None:
        while nodes and self._may_go_on():
            node: _Node | None = heapq.heappop(nodes)
            # Following one branch to its end gives a checked point early, in case the time runs out.
            while node and node.bound < self._cutoff and self._may_go_on():
                children = self._children(node)
                node = children[0] if children else None
                for other in children[1:]:
                    heapq.heappush(nodes, other)
        if any(trial.result.reason == "time limit" for trial in self.trials):
            self.unfinished = "time limit"

    def _may_go_on(self) -> bool:
        if perf_counter() > self._deadline:
            self.unfinished = "time limit"
        elif len(self.trials) >= _MOST_SOLVES:
            self.unfinished = f"limit of {_MOST_SOLVES} solves"
        return not self.unfinished

    @property
    def _cutoff(self) -> float:
        if self.best is None:
            return math.inf
        return self.best.merit - max(_GAP * abs(self.best.merit), self._resolution)

    def _try(self, combination: np.ndarray, attempt: Attempt) -> None:
        box = self._space.only(combination + 0.0)  # which turns -0 into 0
        if box is None or _key(box) in self._tried:
            return
        self._tried.add(_key(box))
        trials = self._settle(attempt, self._space.bounds(box))
        self.trials += trials
        if trials and not any(trial.passed for trial in trials):
            self._note_dead_end(box, -math.inf, trials[0].result)
        optima = [trial for trial in trials if trial.passed and trial.result.converged]
        passed = [trial for trial in optima if trial.merit < self._cutoff]
        if passed:
            self.best = min(passed, key=lambda trial: trial.merit)
            self._resolution = _RESOLUTION / self._nlp.scaling.scaled.objective_weight[0]

    def _note_dead_end(self, box: Bounds, bound: float, result: Result) -> None:
        if np.isfinite(result.x).all():
            self._dead_ends[_key(box)] = _Node(bound, next(self._numbers), box, result.x)

    def _children(self, node: _Node) -> list[_Node]:
        """None if the box holds nothing better. The likelier child comes first."""
        box = node.box
        if np.array_equal(box.low, box.high):
            self._try(box.low, Attempt("of a combination", node.start))
            return []
        bounds = self._space.bounds(box)
        result = self._relax(Attempt("with fractions of units", node.start), bounds)
        self.trials.append(Trial(result))
        if result.multipliers is None:
            if "infeasib" in result.reason.lower():
                self._note_dead_end(box, node.bound, result)
                return []
            # Any other failure of the solver proves nothing of the box.
            return self._split(box, (box.low + box.high) / 2, node.bound, node.start)

        merit = self._nlp.program.sense * result.objective
        values = box.clip(result.x[self._space.columns])
        if merit < self._cutoff and np.abs(values - np.round(values)).max() < _WHOLE:
            self._try(np.round(values), Attempt("of a combination", result.x, result.multipliers))
        # The relaxed optimum is a local one, and bounds the box only with what lies beyond it taken off.
        beyond = survey(self._nlp, result.x, result.multipliers, bounds, self._space.switch_columns)
        bound = max(node.bound, merit - beyond.gain)
        return self._split(box, values, bound, beyond.x) if bound < self._cutoff else []

    def _split(self, box: Bounds, values: np.ndarray, bound: float, start: np.ndarray) -> list[_Node]:
        """At the decision that is furthest from a whole number."""
        i = np.argmax(np.where(box.low < box.high, np.abs(values - np.round(values)), -1.0))
        below = min(math.floor(values[i]), box.high[i] - 1)
        down, up = Bounds(box.low, box.high.copy()), Bounds(box.low.copy(), box.high)
        down.high[i], up.low[i] = below, below + 1
        halves = (up, down) if values[i] - below > 0.5 else (down, up)
        boxes = (self._space.narrowed(half) for half in halves)
        return [_Node(bound, next(self._numbers), half, start) for half in boxes if half is not None]
