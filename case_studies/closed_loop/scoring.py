"""The objective and the limits on given values of the unknowns, and the true optimum to compare with."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache
from itertools import islice

import numpy as np
from scipy.optimize import minimize

from arteo.rto import Problem
from arteo.rto.optimization.integer.space import Space
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.declaration import CURVE, METER, PARAMETER
from arteo.rto.problem.steady_state import SteadyState
from arteo.rto.safety.allowed import Allowed

Plant = Callable[[dict[str, float]], Mapping[str, float]]
_MOST_COMBINATIONS = 64  # each costs several solves on the plant, at every step


class Scorer:
    """Evaluates a problem with its unknowns taken as known."""

    def __init__(self, problem: Problem) -> None:
        self._description = description = problem.describe()
        self._algebra = Algebra(description)
        self.sense = description.sense
        self._own = [i for i in range(len(description.rows)) if i not in description.states.balances]
        scored = [description.objective, *(limit.excess for limit in description.limits)]
        scored += [description.rows[i].expression for i in self._own]
        scored += [description.unknowns[name].nominal for name in description.named(METER)]
        self._has_states = any(description.states.within(expression) for expression in scored)
        # A meter on a state tells that state's true value, also where the model is wrong about it.
        on_states = (
            (i, id(use.nominal)) for i, use in enumerate(description.unknowns.values()) if use.kind == METER
        )
        self._metered_states = {
            i: description.states.column_of[key]
            for i, key in on_states
            if key in description.states.column_of
        }
        self._later = {name: use.prior.mean for name, use in description.unknowns.items() if use.later}
        self._steady_state: SteadyState | None = None
        self._x = np.zeros(len(description.variables))
        self._algebra.load_stds([0.0] * len(description.unknowns))

    def score(
        self, point: Mapping[str, float], values: Mapping[str, float], previous: np.ndarray | None = None
    ) -> tuple[float, dict[str, float]]:
        """The objective, and each limit's margin, which is negative where the limit is broken.

        `previous` is the point from which the plant came; without it, nothing is paid for starts or moves.
        """
        objective, margins = self.at_each_end(point, values, previous)
        nearest: dict[str, float] = {}
        for limit, margin in zip(self._description.limits, margins, strict=True):
            if not limit.later:
                nearest[limit.name] = float(np.minimum(margin, nearest.get(limit.name, math.inf)))
        return objective, nearest

    def at_each_end(
        self, point: Mapping[str, float], values: Mapping[str, float], previous: np.ndarray | None = None
    ) -> tuple[float, list[float]]:
        """As `score`, with a margin for each of the description's limits, so two for a range."""
        unknowns = self._load(point, values, previous)
        return self._algebra.objective(), self._algebra.margins(unknowns)

    def readings(self, point: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
        """What each shared meter reads, by the model, where the other unknowns have these values."""
        names = list(self._description.unknowns)
        self._load(
            point,
            {
                name: values[name]
                for name in self._description.named(CURVE, PARAMETER)
                if name not in self._later
            },
        )
        return {names[i]: meter() for i, meter in self._algebra.meters.items()}

    def as_measured(
        self, point: Mapping[str, float], true: Mapping[str, float], measured: Mapping[str, float]
    ) -> dict[str, float]:
        """The `true` values, changed by least squares until they give what was `measured`."""
        description, values = self._description, {**true, **measured}
        for group in description.tied_groups:
            assert group.tie
            names, noises = group.tie.names, group.noises
            read = [site for site, name in enumerate(names) if name in measured]
            latents = [site for site in range(len(group.tie.latents)) if not math.isnan(true[names[site]])]

            def at_sites(
                own: Mapping[str, float], read: list[int] = read, names: tuple = names
            ) -> np.ndarray:
                whole = {**own, **self.readings(point, own)}
                return np.array([whole[names[site]] for site in read])

            centre, steps = at_sites(true), group.tie.steps
            changes = [at_sites({**true, names[j]: true[names[j]] + steps[j]}) - centre for j in latents]
            slopes = np.nan_to_num(np.reshape(changes, (len(latents), len(read))).T) / noises[read, None]
            errors = np.array([measured[names[site]] - true[names[site]] for site in read]) / noises[read]
            shifts = np.linalg.lstsq(slopes, errors)[0] * steps[latents]
            values |= {
                names[j]: true[names[j]] + shift for j, shift in zip(latents, shifts.tolist(), strict=True)
            }
        return values

    def _load(
        self, point: Mapping[str, float], values: Mapping[str, float], previous: np.ndarray | None = None
    ) -> list[float]:
        """A parameter whose value is not known leaves what lies behind it unknown too."""
        description = self._description
        if description.planned:  # which has no part in the present step's margins
            point, values = {**description.first_plan, **point}, {**self._later, **values}
        numbers = np.array([point[name] for name in description.point_names])
        unknowns = np.array([values.get(name, math.nan) for name in description.unknowns])
        unknowns[description.units.switched[description.units.off(numbers)]] = 0.0
        if not description.tied_groups:
            x = self._solved(numbers, unknowns.tolist())
        else:
            stand_ins = [use.prior.mean for use in description.unknowns.values()]
            x = self._solved(numbers, np.where(np.isnan(unknowns), stand_ins, unknowns).tolist()).copy()
            x[np.flatnonzero(description.states.behind[np.isnan(unknowns)].any(axis=0))] = math.nan
            for i, column in self._metered_states.items():
                x[column] = x[column] if math.isnan(unknowns[i]) else unknowns[i]
        self._algebra.load(x, numbers, previous)
        self._algebra.load_unknowns(unknowns.tolist())
        return unknowns.tolist()

    @property
    def is_explicit(self) -> bool:
        """Whether the decisions and the unknowns give every score, with no equality to solve or to keep."""
        return not (self._has_states or any(self._description.rows[i].equality for i in self._own))

    def slacks(self) -> list[float]:
        """The room in each of the model's own constraints, at the point last scored."""
        return [-self._algebra.rows[i]() for i in self._own]

    def _solved(self, point: np.ndarray, unknowns: list[float]) -> np.ndarray:
        if not self._has_states:
            return self._description.x_at(point, states_from=self._x)
        if self._steady_state is None:
            self._algebra.load_inputs(point)  # which refuses one outside its domain
            self._steady_state = SteadyState(self._description, point)
            self._x = self._steady_state.initial
        x, solved = self._steady_state.whole(self._steady_state.z_at(point, unknowns, self._x))
        if solved:
            self._x = x
        return x

    def best(self, plant: Plant, start: Mapping[str, float], *, thorough: bool = True) -> float:
        """The best true objective within the limits at the inputs of `start`, or NaN if none is found.

        SLSQP runs on the plant itself, from `start` and, if `thorough`, from three more points.
        It does so for each combination of the integer decisions, unless they are too many.
        """
        description = self._description
        self.at_each_end(start, plant(dict(start)))
        allowed = Allowed.without_a_past(self._algebra, np.array([start[n] for n in description.point_names]))
        ranges = [allowed.bounds]
        if len(description.units.integers):
            space = Space(allowed, self._x)
            ranges = [space.bounds(box) for box in islice(space.combinations(), _MOST_COMBINATIONS + 1)]
        if len(ranges) > _MOST_COMBINATIONS:
            return math.nan
        columns = description.decision_columns
        found = [self._least(plant, start, low[columns], high[columns], thorough) for low, high in ranges]
        return self.sense * float(np.fmin.reduce([math.nan, *found]))

    def _least(
        self, plant: Plant, start: Mapping[str, float], low: np.ndarray, high: np.ndarray, thorough: bool
    ) -> float:
        description = self._description
        width = np.where(high > low, high - low, 1.0)
        equality = np.array(
            [False] * len(description.limits) + [description.rows[i].equality for i in self._own], bool
        )

        @cache
        def at(*u: float) -> np.ndarray:
            setpoints = np.clip(low + width * u, low, high).tolist()
            point = {**start, **dict(zip(description.decisions, setpoints, strict=True))}
            objective, margins = self.at_each_end(point, plant(point))
            return np.array([self.sense * objective, *margins, *self.slacks()])

        first = (np.array([start[name] for name in description.decisions]) - low) / width
        others = [np.full(len(low), share) for share in (0.5, 0.1, 0.9)]
        sizes = np.nan_to_num(np.ptp([at(*u) for u in (first, *others)], axis=0))
        sizes = np.where(sizes > 0, sizes, 1.0)
        constraints = [
            {"type": kind, "fun": lambda u, chosen=chosen: (at(*u) / sizes)[1:][chosen]}
            for kind, chosen in (("eq", equality), ("ineq", ~equality))
            if chosen.any()
        ]
        found = [first]
        for u in (first, *others[: 3 * thorough]):
            settings = {"ftol": 1e-11, "eps": 1e-6}
            bounds = [(0, 1)] * len(u)
            found.append(
                minimize(
                    lambda u: at(*u)[0] / sizes[0],
                    u,
                    method="SLSQP",
                    bounds=bounds,
                    constraints=constraints,
                    options=settings,
                ).x
            )
        slack = [(at(*u) / sizes)[1:] for u in found]
        within = [
            at(*u)[0]
            for u, s in zip(found, slack, strict=True)
            if (np.where(equality, -abs(s), s) > -1e-7).all()
        ]
        return float(min(within, default=math.nan))
