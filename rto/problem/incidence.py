"""What depends on what in a system of equations, from which variables stand in which."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching


class Incidence:
    """Variables are numbered nodes. `equations` lists those in each, and determines the `states`."""

    def __init__(self, equations: Sequence[Sequence[int]], states: np.ndarray) -> None:
        """`states` is a mask over all nodes."""
        count = len(states)
        occurs = _matrix(equations, count)
        solves, self.undetermined = _assignment(_only_columns(occurs, states), states)
        self._solves = solves
        self._depends = sparse.csr_array(solves.T @ occurs)

    def with_given(self, given: Mapping[int, Sequence[int]]) -> Incidence:
        """`given` maps some nodes that are not states to those on which they depend."""
        count = self._depends.shape[0]
        wider = copy.copy(self)
        wider._depends = self._depends + _matrix([given.get(i, ()) for i in range(count)], count)
        return wider

    def upstream(self, nodes: Iterable[int]) -> np.ndarray:
        """A mask of these nodes and all on which they depend."""
        return _reachable(self._depends, list(nodes))

    def downstream(self, nodes: Iterable[int]) -> np.ndarray:
        """A mask of these nodes and all that depend on them."""
        return _reachable(sparse.csr_array(self._depends.T), list(nodes))

    def equations_for(self, states: np.ndarray) -> np.ndarray:
        """A mask of the equations that determine the states in this mask."""
        return self._solves @ states.astype(float) > 0


def _assignment(occurs: sparse.csr_array, states: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Which states each equation is solved for, and a mask of those for which equations are lacking.

    Where there are too many equations, any may be the spare one, so each counts for all its states.
    """
    matched = maximum_bipartite_matching(occurs, perm_type="column")
    solves = _matrix([[column] if column >= 0 else [] for column in matched.tolist()], len(states))
    used = np.zeros(len(states), dtype=bool)
    used[occurs.indices] = True
    undetermined = states & ~used
    if (matched >= 0).all() and len(matched) == used.sum():
        return solves, undetermined
    crowded, lacking = _coarse_partition(occurs, matched)
    undetermined[lacking] = True
    is_crowded = np.isin(np.arange(len(matched)), crowded)
    return sparse.csr_array(solves + sparse.diags_array(is_crowded * 1.0) @ occurs), undetermined


def _coarse_partition(occurs: sparse.csr_array, matched: np.ndarray) -> tuple[list[int], list[int]]:
    """Dulmage and Mendelsohn's: the overconstrained equations, and the underconstrained variables."""
    from networkx.algorithms.bipartite import from_biadjacency_matrix
    from pyomo.contrib.incidence_analysis.dulmage_mendelsohn import dulmage_mendelsohn

    rows = occurs.shape[0]
    used = np.unique(occurs.indices)
    node_of = dict(zip(used.tolist(), range(rows, rows + len(used)), strict=True))
    pairs = {row: node_of[column] for row, column in enumerate(matched.tolist()) if column >= 0}
    matching = pairs | {node: row for row, node in pairs.items()}
    graph = from_biadjacency_matrix(occurs[:, used])
    equations, variables = dulmage_mendelsohn(graph, top_nodes=list(range(rows)), matching=matching)
    lacking = [used[node - rows] for node in (*variables[0], *variables[1])]
    return [*equations[0], *equations[1]], lacking


def _matrix(rows: Sequence[Sequence[int]], width: int) -> sparse.csr_array:
    ends = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    columns = np.array([column for row in rows for column in row], dtype=np.int32)
    return sparse.csr_array((np.ones(len(columns)), columns, ends), shape=(len(rows), width))


def _only_columns(matrix: sparse.csr_array, kept: np.ndarray) -> sparse.csr_array:
    matrix = matrix.copy()
    matrix.data *= kept[matrix.indices]
    matrix.eliminate_zeros()
    return matrix


def _reachable(edges: sparse.csr_array, starts: list[int]) -> np.ndarray:
    count = edges.shape[0]
    with_root = sparse.vstack([edges, _matrix([starts], count)], format="csr")
    with_root.resize((count + 1, count + 1))
    found = np.zeros(count + 1, dtype=bool)
    found[breadth_first_order(with_root, count, return_predecessors=False)] = True
    return found[:count]


def matched_equations(equations: Sequence[Sequence[int]], count: int) -> np.ndarray:
    """A mask of as many equations as can each be solved for one of `count` variables of its own."""
    return maximum_bipartite_matching(_matrix(equations, count), perm_type="column") >= 0
