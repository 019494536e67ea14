"""Compares a problem and its data with the ranges from which a prior was made."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping

import numpy as np

from arteo.rto.errors import UsageError
from arteo.rto.learning.belief.assessment import NOISE_WIDTH
from arteo.rto.learning.readings.residuals import Residuals
from arteo.rto.problem.description import Description

logger = logging.getLogger(__name__)

_EXCURSION = 0.1  # of the range of values: how far a disturbance may carry a reading past it
_OVERHANG = 0.25  # of an argument's range: more than a rounding of its ends
_MOST_SPIKES = 0.05  # of an unknown's seeds: more than this are no sensor's slips
_LASTING = 3  # nor are this many in a row
_ORDER = "give from_ranges a pair for each of `of`, in that order, that covers all its values"


class RangeCheck:
    """Priors that were not made from ranges pass unchecked."""

    def __init__(self, description: Description) -> None:
        self._description = description
        self._stated = {name: u.prior.ranges for name, u in description.unknowns.items() if u.prior.ranges}
        self._warned: set[str] = set()

    @property
    def applies(self) -> bool:
        return bool(self._stated)

    def of_the_start(self, seeds: Residuals, *, refuse: bool) -> None:
        """Without `refuse`, each fault is a warning."""
        for name in self._stated:
            for message, is_certain in (*self._argument_faults(name, seeds), *self._seed_faults(name, seeds)):
                if refuse and is_certain:
                    raise UsageError(message)
                logger.warning("%s", message)

    def of_a_measurement(self, residuals: np.ndarray, flags: Mapping[str, str]) -> None:
        """Warns once for each unknown. A surprise is not believed until another confirms it."""
        for name in self._stated:
            i = self._description.unknown_position[name]
            counts = name not in self._warned and flags.get(name) != "surprise"
            if counts and self._outside(name, residuals[i]):
                self._warned.add(name)
                logger.warning("%s", self._too_narrow(name, "a measurement", residuals[i]))

    def _argument_faults(self, name: str, seeds: Residuals) -> Iterator[tuple[str, bool]]:
        """A decision is judged by its bounds, and any other argument by its seeds."""
        description = self._description
        measured = ~np.isnan(seeds.values[:, description.unknown_position[name]])
        columns = description.arguments_of(name, seeds.full_points[measured]).T
        switched = {description.point_names[load.position] for load in description.units.loads}
        places = zip(description.unknowns[name].of, self._stated[name].arguments, columns, strict=False)
        for argument, (low, high), seen in places:
            decision = description.decisions.get(argument)
            reach = seen if decision is None else np.array(decision.bounds, dtype=float)
            if argument in switched:  # a load is zero only while its unit is off
                reach = reach[reach != 0]
            if not len(reach):
                continue
            least, most = reach.min(), reach.max()
            if max(low - least, most - high) > _OVERHANG * (high - low):
                source = "seeds" if decision is None else "bounds"
                message = (
                    f"the prior of {name} is for {argument} from {low:g} to {high:g}, "
                    f"but its {source} reach from {least:g} to {most:g}; {_ORDER}"
                )
                is_apart = len(reach) > 1 and (most < low or least > high)
                yield message, decision is not None and is_apart

    def _seed_faults(self, name: str, seeds: Residuals) -> Iterator[tuple[str, bool]]:
        column = seeds.values[:, self._description.unknown_position[name]]
        rows = np.flatnonzero(~np.isnan(column))
        outside = self._outside(name, column[rows])
        if outside.any():
            lasts = np.convolve(outside, np.ones(_LASTING)).max() >= _LASTING
            first = rows[outside][0]
            message = self._too_narrow(name, f"seed row {first}", column[first])
            count = f"Seeds outside: {outside.sum()} of {len(rows)}; leave out any that are faulty readings"
            yield f"{message}. {count}", bool(lasts or outside.mean() > _MOST_SPIKES)

    def _outside(self, name: str, residuals: np.ndarray) -> np.ndarray:
        description = self._description
        group = description.groups[description.place_of(name).group]
        low, high = self._stated[name].values
        excursion = _EXCURSION * (high - low) if group.disturbed else 0.0
        slack = NOISE_WIDTH * description.meters[name].noise + excursion
        return (residuals < low - slack) | (residuals > high + slack)

    def _too_narrow(self, name: str, where: str, residual: float) -> str:
        low, high = self._stated[name].values
        what = name if self._description.unknowns[name].nominal is None else f"{name} less its nominal model"
        return (
            f"{what} is {residual:.6g} in {where}, outside its prior's values=({low:g}, {high:g}), so limits "
            "may not hold; widen `values` in from_ranges to all that it can be over the whole of `arguments`"
        )
