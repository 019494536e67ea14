"""Which rows of a sparse matrix follow from the others, and which variables its rows leave free.

Gaussian elimination, in which a number is zero if it is what rounding left of a cancellation. Unlike a
threshold on singular values, that does not depend on units or on the length of a chain of equations.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from arteo.solvers.linear import solve_square

_CANCELLED = 1e-10  # of the largest term that went into a number
_NEGLIGIBLE = 1e-14  # of a row's largest entry
_STABLE = 0.1  # a pivot is at least this share of its row's largest entry


@dataclass(frozen=True, eq=False)
class Rank:
    dependent_rows: np.ndarray  # the others are independent, and imply these
    free_columns: np.ndarray  # all that can move while every row stays as it is


def rank_of(matrix: sparse.sparray) -> Rank:
    elimination = _Elimination(sparse.csr_array(matrix))
    dependent = elimination.run()
    return Rank(np.array(sorted(dependent), dtype=int), np.flatnonzero(elimination.null_vector()))


def free_columns(matrix: sparse.csc_array) -> np.ndarray:
    """Those of `rank_of`, for a scaled matrix. One that is plainly regular costs a factorization alone."""
    rows, columns = matrix.shape
    probe = solve_square(matrix, np.cos(np.arange(rows))) if rows == columns else None
    if probe is not None and np.abs(probe).max(initial=0) < 1 / _CANCELLED:
        return np.array([], dtype=int)
    return rank_of(matrix).free_columns


class _Elimination:
    """Shortest row first, on its emptiest column, which keeps the rows sparse."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._rows: list[dict[int, float]] = []
        self._waiting: list[set[int]] = [set() for _ in range(matrix.shape[1])]  # the rows in each column
        columns, numbers, ends = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
        for i, (start, end) in enumerate(zip(ends, ends[1:], strict=False)):
            floor = _NEGLIGIBLE * max(map(abs, numbers[start:end]), default=0.0)
            entries = zip(columns[start:end], numbers[start:end], strict=True)
            self._rows.append({j: number for j, number in entries if abs(number) > floor})
            for j in self._rows[i]:
                self._waiting[j].add(i)
        self._terms = [{j: abs(number) for j, number in row.items()} for row in self._rows]
        self._pivots: dict[int, int] = {}  # a row's column, in the order of elimination

    def run(self) -> set[int]:
        """The rows of which nothing is left."""
        emptied: set[int] = set()
        queue = [(len(row), i) for i, row in enumerate(self._rows)]
        heapq.heapify(queue)
        while queue:
            length, i = heapq.heappop(queue)
            row = self._rows[i]
            if length != len(row) or i in self._pivots:
                continue
            if not row:
                emptied.add(i)
                continue
            floor = _STABLE * max(map(abs, row.values()))
            pivot = min((j for j in row if abs(row[j]) >= floor), key=lambda j: len(self._waiting[j]))
            self._pivots[i] = pivot
            for j in row:
                self._waiting[j].discard(i)
            for other in self._waiting[pivot]:
                self._subtract(i, other, pivot)
                heapq.heappush(queue, (len(self._rows[other]), other))
        return emptied

    def _subtract(self, source: int, target: int, pivot: int) -> None:
        row, terms, source_terms = self._rows[target], self._terms[target], self._terms[source]
        factor = row.pop(pivot) / self._rows[source][pivot]
        for j, number in self._rows[source].items():
            if j == pivot:
                continue
            terms[j] = max(terms.get(j, 0.0), abs(factor) * source_terms[j])
            row[j] = row.get(j, 0.0) - factor * number
            if abs(row[j]) > _CANCELLED * terms[j]:
                self._waiting[j].add(target)
            else:
                del row[j], terms[j]
                self._waiting[j].discard(target)

    def null_vector(self) -> list[float]:
        """A random one, which is therefore zero only where all are."""
        vector = np.random.default_rng(0).uniform(1, 2, len(self._waiting)).tolist()
        for i, pivot in reversed(self._pivots.items()):
            parts = [number * vector[j] for j, number in self._rows[i].items() if j != pivot]
            total = sum(parts)
            cancelled = abs(total) <= _CANCELLED * max(map(abs, parts), default=0.0)
            vector[pivot] = 0.0 if cancelled else -total / self._rows[i][pivot]
        return vector
