"""The gate. Setpoints are safe if, and only if, the check here finds no fault in them.

It takes nothing from an optimizer but the setpoints and a start for the states. It works with NumPy and
Pyomo's own arithmetic. Comparisons are written so that NaN fails them.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import InitVar, dataclass, replace

import numpy as np

from arteo.rto.learning.belief.band import Bands, Interval, intervals
from arteo.rto.learning.model import Given, Model, Solution
from arteo.rto.learning.readings.past import Past
from arteo.rto.problem.names import FrozenDict
from arteo.rto.safety.allowed import Allowed
from arteo.rto.safety.faults import (
    BoundFault,
    ConstraintFault,
    DirectionFault,
    Fault,
    FunctionFault,
    LimitFault,
    OpenStateFault,
    SteadyStateFault,
    WayFault,
)
from arteo.rto.safety.joint_limits import TieAt, with_ties
from arteo.rto.safety.joint_sums import JointSum
from arteo.rto.safety.plants_within import PlantsWithin
from arteo.rto.safety.risk import Risks, Widths, with_widths
from arteo.rto.safety.way import WayNumbers, excesses_on_the_way, excusing, starts_of
from arteo.rto.safety.worst_plant import worst_plant

# How far the model's own constraints may be missed, as a share of their size. Limits get no tolerance.
_TOLERANCE = 1e-7
# A row's size is judged at the means, and may be this many times larger in the worst plant.
_AWAY_FROM_THE_MEAN = 10.0
# Margins that differ by this share count as equal.
_ROUNDING = 1e-9
_SAME_STATE = 1e-4  # of its size
_SEAL = object()
# The faults that may belong to a later step, each with what it names.
_OF_A_STEP = {LimitFault: "limit", ConstraintFault: "row", BoundFault: "variable", OpenStateFault: "variable"}


@dataclass(frozen=True, eq=False)
class Verdict:
    """On these `setpoints`, which `x` holds with their states. Only `Gate.check` can make one."""

    setpoints: Mapping[str, float]
    x: np.ndarray
    faults: tuple[Fault, ...]
    later: tuple[Fault, ...]  # those of a plan's later steps, which are never applied
    band: Interval  # its fields follow the unknowns
    margins: tuple[float, ...]  # what is left of each limit's end, on the confidence bounds
    margins_at_mean: tuple[float, ...]
    on_the_way: tuple[float, ...]  # the excess at each of the description's ways, at a trigger
    objective: float
    uncertainty: float  # what exploration rewards
    widths: Widths  # that the limits with a risk need there
    worst: Mapping[int, np.ndarray]  # for the limits behind equations: the shares of the worst plant
    limit_sums: Mapping[int, JointSum]  # for the ends on a joint band: the sum that stands for each
    meter_sums: Mapping[int, JointSum]  # and what each meter of a tie reads, by position among the unknowns
    seal: InitVar[object]

    def __post_init__(self, seal: object) -> None:
        if seal is not _SEAL:
            raise TypeError("only the check can make a verdict")
        self.x.setflags(write=False)

    @property
    def admissible(self) -> bool:
        """Whether the bounds, the rules and the model's own constraints are met, whatever the limits say."""
        return all(isinstance(fault, LimitFault) for fault in self.faults)


class Gate:
    """For one trigger: what is known, and what is allowed."""

    def __init__(self, model: Model, risks: Risks, bands: Bands, allowed: Allowed) -> None:
        self.bands, self.allowed, self.risks = bands, allowed, risks
        self._model, self._algebra = model, model.algebra
        self._description = model.description
        present = self._description.x_at(allowed.present, states_from=model.initial)
        self._fixed_widths = risks.widths(risks.fixed, bands, self._given(present), present)
        self._verdicts: dict[bytes, Verdict] = {}
        self._counts_later = False
        self.way: WayNumbers | None = None
        if allowed.past:
            self.way = self._way_from(allowed.past, present)
        for numbers in (allowed.present, allowed.max_move, *allowed.bounds):
            numbers.setflags(write=False)

    def on(self, bands: Bands) -> Gate:
        """Another gate, whose verdicts no controller heeds."""
        return Gate(self._model, self.risks, bands, self.allowed)

    def for_the_whole_plan(self) -> Gate:
        """Another gate, to which a later step's fault is a fault like any other."""
        stricter = copy.copy(self)
        stricter._counts_later = True
        return stricter

    def widths_at(self, x: np.ndarray) -> Widths:
        """Of the limits with a risk."""
        if not self.risks.varying:
            return self._fixed_widths
        return {**self._fixed_widths, **self.risks.widths(self.risks.varying, self.bands, self._given(x), x)}

    def check(self, x: np.ndarray, deadline: float = math.inf) -> Verdict:
        """The verdict on the decisions in `x`, as they are. Past `deadline`, states get little effort."""
        x = np.array(x, dtype=float).reshape(len(self._description.variables))
        key = x.tobytes()
        if key not in self._verdicts:
            verdict = self._verdict(x, deadline)
            self._verdicts[key] = self._verdicts[verdict.x.tobytes()] = verdict
        verdict = self._verdicts[key]
        if self._counts_later and verdict.later:
            return replace(verdict, faults=verdict.faults + verdict.later, later=(), seal=_SEAL)
        return verdict

    def check_from(self, present: np.ndarray, x: np.ndarray, deadline: float) -> Verdict:
        """As `check`. Of several steady states, the one that follows from the `present` x counts."""
        verdict, states = self.check(x, deadline), self._description.states
        if verdict.faults or not states.relied_on:
            return verdict
        start, columns = verdict.x.copy(), list(states.relied_on)
        start[states.determined.columns] = present[states.determined.columns]
        followed = self._model.solve(self.bands, self._given(start, deadline), start)
        is_another = np.abs(followed.x - verdict.x)[columns] > _SAME_STATE * self._model.sizes[columns]
        return self.check(followed.x, deadline) if followed.solved and is_another.any() else verdict

    def _way_from(self, past: Past, present: np.ndarray) -> WayNumbers:
        starts = starts_of(self._model, self.bands, self.widths_at(present), past, present)
        self.way = WayNumbers(starts, dict.fromkeys(starts, math.inf), {})
        held = self._verdict(present, math.inf)
        backoffs = np.subtract(held.margins_at_mean, held.margins).tolist()
        return excusing(self._description, starts, held.on_the_way, held.margins, backoffs)

    def _way_faults(self, excesses: Sequence[float]) -> list[LimitFault]:
        """One for each end at most."""
        faults: dict[int, LimitFault] = {}
        for (end, _), excess in zip(self._description.ways, excesses, strict=False):
            limit, beyond = self._description.limits[end], math.inf if math.isnan(excess) else excess
            if self.way and beyond > max(self.way.excused[end], faults[end].excess if end in faults else 0.0):
                faults[end] = WayFault(limit.name, limit.side, beyond)
        return list(faults.values())

    def _given(self, x: np.ndarray, deadline: float = math.inf) -> Given:
        present = self.allowed.present
        return Given(self._description.point_at(x, inputs_from=present), previous=present, deadline=deadline)

    def _verdict(self, start: np.ndarray, deadline: float) -> Verdict:
        description, algebra, given = self._description, self._algebra, self._given(start, deadline)
        steady = self._model.solve(self.bands, given, start)
        ties = {
            group: TieAt(self._model, group, self.bands, given, steady) for group in description.tied_groups
        }
        plain = with_ties(intervals(self.bands, steady.forecast), ties, self._model)
        if ties:
            algebra.load(steady.x, given.point, given.previous)
            algebra.load_unknowns(steady.values.tolist())
            is_meter = np.isin(np.arange(len(plain.std)), list(algebra.meters))
            algebra.load_stds(np.where(is_meter, plain.std, steady.forecast.std).tolist())
        objective, uncertainty = algebra.objective(), algebra.uncertainty()
        at_mean = algebra.margins(steady.forecast.mean.tolist())
        model_faults = self._model_faults(given, steady)  # now, while the algebra holds the means
        rule_faults = self.allowed.faults(steady.x, given.point)

        widths = self.widths_at(steady.x)
        by_end, margins, worst, sums, limit_faults = [], [], {}, {}, []
        for end in range(len(at_mean)):
            bands = with_widths(self.bands, widths.get(end))
            by_end.append(intervals(bands, steady.forecast) if end in widths else plain)
            if end in description.joint_ends:
                margin, sums[end], fault = self._on_joint_band(end, ties[description.joint_ends[end]], given)
                at_mean[end] -= sums[end].offset
            elif end in description.states.routes:
                margin, worst[end], fault = self._along_route(end, bands, given, steady)
            else:
                margin, fault = self._at_worse_bounds(end, by_end[end], at_mean[end])
            margins.append(margin)
            limit_faults += [fault] if fault else []

        on_the_way: list[float] = []
        if self.way:
            algebra.load_unknowns(steady.values.tolist())
            at_the_end = [interval._replace(mean=steady.forecast.mean) for interval in by_end]
            on_the_way = excesses_on_the_way(self._model, self.way.starts, at_the_end, margins)
            limit_faults += self._way_faults(on_the_way) if all(map(self._is_later, limit_faults)) else []

        faults = (*limit_faults, *rule_faults, *model_faults)
        return Verdict(
            setpoints=FrozenDict(self._description.setpoints(steady.x)),
            x=steady.x,
            faults=tuple(fault for fault in faults if not self._is_later(fault)),
            later=tuple(filter(self._is_later, faults)),
            band=self.risks.widest(by_end, plain, slice(None)),
            margins=tuple(margins),
            margins_at_mean=tuple(at_mean),
            objective=objective,
            uncertainty=uncertainty,
            widths=widths,
            worst=worst,
            on_the_way=tuple(on_the_way),
            limit_sums=sums,
            meter_sums={i: found for tie in ties.values() for i, found in tie.meter_sums().items()},
            seal=_SEAL,
        )

    def _is_later(self, fault: Fault) -> bool:
        kind = next((kind for kind in _OF_A_STEP if isinstance(fault, kind)), None)
        names = self._description.horizon.names
        return kind is not None and (_OF_A_STEP[kind], fault.name) in names  # type: ignore[union-attr]

    def _at_worse_bounds(self, end: int, band: Interval, at_mean: float) -> tuple[float, LimitFault | None]:
        limit, lower, upper = self._description.limits[end], band.lower.tolist(), band.upper.tolist()
        least = self._algebra.margin_within(end, lower, upper)
        most = self._algebra.margin_within(end, upper, lower)
        if not least >= 0:
            return least, LimitFault(limit.name, limit.side, math.inf if math.isnan(least) else -least)
        if not (at_mean >= least * (1 - _ROUNDING) and most >= at_mean * (1 - _ROUNDING)):
            return least, DirectionFault(limit.name, limit.side, math.inf)
        return least, None

    def _along_route(
        self, end: int, bands: Bands, given: Given, steady: Solution
    ) -> tuple[float, np.ndarray, LimitFault | None]:
        """The worst plant counts once Pyomo's arithmetic has confirmed it as a solution of the equalities."""
        limit, rows = self._description.limits[end], self._description.states.routes[end].rows.tolist()
        plants = PlantsWithin(self._model, end, bands, given, steady.x)
        found = worst_plant(plants)
        plants.load(found.solution)
        is_confirmed = found.excess < math.inf and not self._missed(rows, given, steady, _AWAY_FROM_THE_MEAN)
        margin = self._algebra.margin(end) if is_confirmed else math.nan
        self._algebra.load(steady.x, given.point, given.previous)
        if math.isnan(margin):
            return margin, found.shares, SteadyStateFault(limit.name, limit.side, math.inf)
        return margin, found.shares, None if margin >= 0 else LimitFault(limit.name, limit.side, -margin)

    def _on_joint_band(self, end: int, tie: TieAt, given: Given) -> tuple[float, JointSum, LimitFault | None]:
        """As along a route, the worst plant must be confirmed as a solution of the equalities."""
        limit, steady = self._description.limits[end], tie.response.steady
        margin, shifts, as_a_sum = tie.worst(end)
        if route := self._description.states.routes.get(end):
            tie.response.solution(shifts)
            if self._missed(route.rows.tolist(), given, steady, _AWAY_FROM_THE_MEAN):
                margin = math.nan
        tie.response.solution(np.zeros(len(shifts)))
        if math.isnan(margin):
            return margin, as_a_sum, SteadyStateFault(limit.name, limit.side, math.inf)
        return margin, as_a_sum, None if margin >= 0 else LimitFault(limit.name, limit.side, -margin)

    def _model_faults(self, given: Given, steady: Solution) -> list[Fault]:
        description = self._description
        failures = description.externals.failures()
        faults: list[Fault] = [FunctionFault(name, failure.what) for name, failure in failures.items()]
        faults += self._missed(range(len(description.rows)), given, steady)
        for column in self._model.left_open(given, steady):
            name = description.variables[column].name
            faults.append(OpenStateFault(name, description.states.relied_on[column]))
        return faults

    def _missed(
        self, rows: Iterable[int], given: Given, steady: Solution, leniency: float = 1.0
    ) -> list[ConstraintFault]:
        """Of these constraints, as the algebra is loaded."""
        missed = {}
        for i in rows:
            residual = self._algebra.rows[i]()
            missed_by = abs(residual) if self._description.rows[i].equality else residual
            if not missed_by <= 0:
                missed[i] = missed_by
        tolerances = leniency * _TOLERANCE * self._model.row_sizes(given, steady) if missed else np.empty(0)
        return [
            ConstraintFault(self._description.rows[i].constraint.name, missed_by)
            for i, missed_by in missed.items()
            if not missed_by <= tolerances[i]
        ]
