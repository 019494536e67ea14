"""Says where the meters leave a parameter undetermined, or put it outside its stated range."""

from __future__ import annotations

import logging

import numpy as np

from arteo.rto.learning.belief.band import Bands
from arteo.rto.problem.description import Description

logger = logging.getLogger(__name__)

_WIDE = 0.5  # of its range


class ParameterCheck:
    """It says each thing once."""

    def __init__(self, description: Description) -> None:
        self._description = description
        self._said: set[tuple[str, str]] = set()

    def __call__(self, bands: Bands) -> None:
        for doubt, warning in doubts_of_parameters(self._description, bands).items():
            if doubt not in self._said:
                self._said.add(doubt)
                logger.warning("%s", warning)


def doubts_of_parameters(description: Description, bands: Bands) -> dict[tuple[str, str], str]:
    """In words, by a parameter's name and the kind of doubt."""
    found = {}
    for name, parameter in description.parameters.items():
        low, high = parameter.low, parameter.high
        band = bands[description.unknown_position[name]]
        (mean,), (std,) = band.curve(np.empty((1, 0)))
        lower, upper = mean - band.width.beta * std, mean + band.width.beta * std
        if upper < low or lower > high:
            found[name, "outside"] = (
                f"the meters put {name} at {mean:.6g}, outside within=({low:g}, {high:g}); "
                "that range, the model or a meter is wrong"
            )
        elif min(upper, high) - max(lower, low) > _WIDE * (high - low):
            found[name, "wide"] = (
                f"the meters do not determine {name} so far: it may lie anywhere from "
                f"{max(lower, low):.6g} to {min(upper, high):.6g}, and the limits hold for all of that. "
                "Readings at other setpoints, or of another meter, may narrow it"
            )
    return found
