"""How well the model knows the objective at a point."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from arteo.rto.controller import Controller
from arteo.rto.learning.belief.joint import joint_band
from arteo.rto.learning.model import Given
from arteo.rto.safety.check import Verdict


def objective_std(controller: Controller, values: Mapping[str, float], verdict: Verdict) -> float:
    """To first order, at the setpoints and inputs in `values`. The `verdict` is on those."""
    description, model = controller.description, controller.learning.model
    given = Given(np.array([values[name] for name in description.point_names]))
    bands = controller.bands(controller.state.moment)
    steady = model.solve(bands, given, verdict.x)
    objective = model.algebra.objective()

    def effect(i: int, shift: float) -> float:
        shifted = (*bands[:i], replace(bands[i], offset=bands[i].offset + shift), *bands[i + 1 :])
        model.solve(shifted, given, steady.x)
        return float(np.nan_to_num(model.algebra.objective() - objective))

    variance = 0.0
    for group in description.groups:
        if group.tie is None:
            variance += sum(effect(i, verdict.band.std[i]) ** 2 for i in group.unknowns.tolist())
            continue
        # Behind a shared meter, a sum is known far better than its parts.
        slopes = np.array(list(map(effect, group.tie.latents.tolist(), group.tie.steps))) / group.tie.steps
        place = description.full_point(given.point, steady.x, steady.values)
        variance += slopes @ joint_band(bands, group).covariances(place).own @ slopes
    return math.sqrt(max(variance, 0.0))
