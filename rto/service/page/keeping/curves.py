"""The learned curves and the plan, as the page draws them."""

from __future__ import annotations

import numpy as np

from arteo.rto.controller import Controller

_CURVE_POINTS = 33
_MOST_CURVES = 40


def curves_of(controller: Controller) -> dict[str, dict[str, object]]:
    """Each unknown against the first continuous decision that moves it, with the rest as they are now."""
    description = controller.description
    present = dict(zip(description.point_names, controller.state.point.tolist(), strict=True))
    free = [name for name in description.applied if not description.decisions[name].is_integer()]
    curves = {}
    for name in description.measured[:_MOST_CURVES]:
        unknown = description.unknowns[name]
        causes = description.causes_of(name)
        argument = next((each for each in (*unknown.of, *free) if each in causes and each in free), None)
        if argument is None:
            continue
        x = np.linspace(*controller.bounds_of(argument), _CURVE_POINTS)
        running = {unknown.when: 1.0} if unknown.when else {}
        band = controller.predict(name, {**present, **running, argument: x}, band=True)
        columns = {key: band[key].tolist() for key in ("mean", "lower", "upper")}
        curves[name] = {"argument": argument, "x": x.tolist(), **columns}
    return curves


def plan_of(controller: Controller) -> dict[str, list[float]]:
    """For each setpoint that is planned on, its values from the last decision's own step."""
    decision = controller.state.decision
    chosen = {**decision.setpoints, **decision.plan} if decision and decision.safe else {}
    chains = [chain for chain in controller.steps.chains if chain[0] in controller.description.applied]
    return {chain[0]: [chosen[name] for name in chain] for chain in chains if chosen}
