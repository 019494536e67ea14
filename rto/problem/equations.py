"""What only numbers show of a model's equalities: some are redundant, some clash, or too few are left."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from arteo.rto.errors import UsageError, listed
from arteo.rto.problem.description import Description
from arteo.rto.problem.steady_state import SteadyState
from arteo.rto.problem.structure import Part, undetermined
from arteo.solvers.rank import rank_of

logger = logging.getLogger(__name__)

_NEARBY = 0.02  # of each number, for the second point at which a loss of rank must show too
_INVOLVED = 1e-3  # of the largest error
_MET = 1e-7  # of a row's size


@dataclass(frozen=True, eq=False)
class _Findings:
    """At one solution of the model."""

    redundant: np.ndarray  # rows
    free: np.ndarray  # states that count as determined, and are not

    @property
    def defects(self) -> int:
        return len(self.redundant) + len(self.free)


class Examination:
    """Of the model at a measured point. `unknowns` are their values there."""

    def __init__(
        self, description: Description, model: SteadyState, point: np.ndarray, unknowns: np.ndarray
    ) -> None:
        self._description, self._model = description, model
        self._point, self._unknowns = point, unknowns
        self._determined = description.states.determined
        self._causes = np.concatenate([description.decision_columns, model.unknown_columns])
        equalities = np.flatnonzero([row.equality for row in description.rows])
        self._all = Part(equalities, np.concatenate([description.states.columns, self._causes]))

    def conclude(self) -> None:
        """Refuses a model that is inconsistent or leaves a limit open, and sets redundant rows aside."""
        description, model = self._description, self._model
        z = self._solution()
        found = self._findings(z)
        sizes = model.row_sizes
        if found.defects and (nearby := self._findings_nearby(z)) and nearby.defects < found.defects:
            found = nearby  # the point was special, as one with no flow is

        self._refuse_unless_met(found.redundant, z)
        free = found.free.tolist()
        for column in description.states.relied_on.keys() & free:
            what, variables = description.states.relied_on[column], description.variables
            raise undetermined(what, variables[column], [variables[i] for i in free])

        description.states.row_sizes[:] = sizes.tolist()
        for i in found.redundant.tolist():
            description.states.redundant.add(i)
            description.rows[i].constraint.deactivate()  # for the copies that solvers get; the check keeps it
        if len(found.redundant):
            logger.info(
                "%s follow from the other equalities, and are only checked", self._names(found.redundant)
            )
        self._refuse_crowded_routes()

    def _refuse_crowded_routes(self) -> None:
        """An equality to spare could hold for one value of an unknown at most, and not over its band."""
        states = self._description.states
        for end, route in states.routes.items():
            if len(rows := states.needed(route.rows)) != len(route.columns):
                raise UsageError(
                    f"limit {self._description.limits[end].name} lies behind an unknown, and {len(rows)} "
                    f"equalities stand between them for {len(route.columns)} states: {self._names(rows)}. "
                    "State a target in the objective or as a limit, and keep the balances alone"
                )

    def _refuse_unless_met(self, dependent: np.ndarray, z: np.ndarray) -> None:
        """A row that the others imply in its slopes may still differ from them by a constant."""
        model = self._model
        rows = np.setdiff1d(dependent, self._determined.rows)  # the determined rows were solved together
        rows = np.intersect1d(rows, self._all.rows[model.slopes(self._all, z).indices])
        if not len(rows):
            return
        z = model.z_at(self._point, z[model.unknown_columns], z)
        z, solved = model.settled(self._all, z, bounded=False)
        clashing = missed_rows(model, self._all, z)
        if not solved and np.isin(rows, clashing).any():
            raise _inconsistent(self._names(clashing))

    def _solution(self) -> np.ndarray:
        """At the point; or, if an equality asks something of the decisions, where that is met."""
        model = self._model
        start = model.z_at(self._point, self._unknowns, model.initial)
        z, solved = model.settled(self._determined, start)
        if solved or not self._has_rows_to_spare(start, z):
            return model.settled(self._description.states.loose, z).x
        clashing = self._names(missed_rows(model, self._determined, z))
        freed = Part(self._determined.rows, np.concatenate([self._determined.columns, self._causes]))
        elsewhere, solved = model.settled(freed, z, bounded=False)
        if not solved or self._pins_the_decisions(elsewhere):
            raise _inconsistent(clashing)
        logger.warning(
            "%s do not all hold at the last seed row, so they restrict the decisions; "
            "if they are all balances, one is wrong",
            clashing,
        )
        return elsewhere

    def _pins_the_decisions(self, z: np.ndarray) -> bool:
        """As a wrong factor in a balance does, which holds where nothing flows."""
        rows, states = self._determined
        freed = Part(rows, np.concatenate([self._causes, states]))
        free = rank_of(self._model.slopes(freed, z)).free_columns
        moving = freed.columns[free]
        feeds_a_row = np.diff(self._model.slopes(Part(rows, self._model.unknown_columns), z).indptr).any()
        return not feeds_a_row and not np.isin(self._description.decision_columns, moving).any()

    def _has_rows_to_spare(self, *points: np.ndarray) -> bool:
        return all(len(rank_of(self._model.slopes(self._determined, z)).dependent_rows) for z in points)

    def _findings(self, z: np.ndarray) -> _Findings:
        rows, columns = self._all
        own = rank_of(self._model.slopes(self._determined, z))
        redundant = rows[:0]
        if len(own.dependent_rows) or len(rows) > len(self._determined.rows):
            redundant = rows[rank_of(self._model.slopes(self._all, z)).dependent_rows]
        return _Findings(redundant, self._determined.columns[own.free_columns])

    def _findings_nearby(self, z: np.ndarray) -> _Findings | None:
        description, model = self._description, self._model
        random = np.random.default_rng(0)
        decisions = len(description.decisions)
        sizes = np.where(self._point != 0, np.abs(self._point), 1.0)
        sizes[:decisions] = model.sizes[description.decision_columns]
        point = description.point_at(z, inputs_from=self._point)
        point += _NEARBY * sizes * random.uniform(0.5, 1, len(point))
        unknowns = z[model.unknown_columns] * (1 + _NEARBY * random.uniform(0.5, 1, len(self._unknowns)))
        z, solved = model.settled(self._determined, model.z_at(point, unknowns, z), bounded=False)
        return self._findings(z) if solved else None

    def _names(self, rows: np.ndarray) -> str:
        return listed(self._description.rows[i].constraint.name for i in rows)


def _inconsistent(names: str) -> UsageError:
    return UsageError(f"the model's equalities are inconsistent: {names} cannot all hold")


def missed_rows(model: SteadyState, part: Part, z: np.ndarray) -> np.ndarray:
    """Those that a failed solve leaves unmet, the worst first."""
    errors = np.nan_to_num(np.abs(model.errors(z)[part.rows]), nan=1.0)
    order = np.argsort(-errors, kind="stable")
    return part.rows[order[errors[order] > max(_INVOLVED * errors.max(initial=0), _MET)]]
