"""Sparse linear algebra that survives singular and oblong matrices."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

# Directions in which a scaled matrix is weaker than this take no part in a least-squares solution.
_WEAKEST = 1e-10


def solve_square(matrix: sparse.csc_array, target: np.ndarray) -> np.ndarray | None:
    """None if the matrix is singular."""
    try:
        solution = splu(matrix).solve(target)
    except RuntimeError:
        return None
    return solution if np.isfinite(solution).all() else None


def least_squares(
    matrix: sparse.csc_array, target: np.ndarray, damping: np.ndarray | float = 0.0
) -> np.ndarray:
    """Minimizes |matrix v − target|² + |damping × v|², without normal equations, which fill in."""
    rows, columns = matrix.shape
    entries = matrix.tocoo()
    balance = max(float(np.min(damping, initial=np.inf)), _WEAKEST)
    diagonal = np.concatenate(
        [np.full(rows, balance), np.broadcast_to(-(np.maximum(damping, _WEAKEST) ** 2) / balance, columns)]
    )
    along = np.arange(rows + columns)
    where = (
        np.concatenate([along, entries.row, rows + entries.col]),
        np.concatenate([along, rows + entries.col, entries.row]),
    )
    augmented = sparse.csc_array((np.concatenate([diagonal, entries.data, entries.data]), where))
    solution = solve_square(augmented, np.concatenate([target, np.zeros(columns)]))
    return np.zeros(columns) if solution is None else solution[rows:]
