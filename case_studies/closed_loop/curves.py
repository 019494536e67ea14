"""What a controller believes of each unknown, along one argument."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from arteo.rto import Controller, Problem
from arteo.rto.decision import Prediction

Curves = dict[str, tuple[pd.DataFrame, pd.Series]]
_POINTS = 41
_MOST_SAMPLES = 500


def predictions_at(controller: Controller, point: Mapping[str, float]) -> dict[str, Prediction]:
    """As a decision has them for its own setpoints."""
    row = pd.DataFrame([point])
    bands = {
        name: controller.predict(name, row, band=True) for name in controller.description.present_unknowns
    }
    return {name: Prediction(**band.iloc[0].to_dict()) for name, band in bands.items()}


def curves_at(
    controller: Controller, problem: Problem, point: Mapping[str, float]
) -> dict[str, pd.DataFrame]:
    """Each unknown over the range of the first decision that it depends on, the rest as at `point`.

    A frame's index is that decision. Its columns are mean, std, lower and upper.
    """
    curves = {}
    for name, unknown in problem.declared.unknowns.items():
        if along := next(
            (argument for argument in unknown.of if argument in problem.decisions and not unknown.later), None
        ):
            low, high = controller.bounds_of(along)
            for load in controller.description.units.loads:
                if unknown.when and controller.description.point_names[load.position] == along:
                    low = max(low, load.lowest)
            grid = np.linspace(low, high, _POINTS)
            rows = pd.DataFrame(
                {**_running(problem, name, point), along: grid}, index=pd.Index(grid, name=along)
            )
            curves[name] = controller.predict(name, rows, band=True)
    return curves


def learned_curves(
    controller: Controller,
    problem: Problem,
    point: Mapping[str, float],
    truth: Callable[[dict[str, float]], Mapping[str, float]],
    measured: pd.DataFrame,
) -> Curves:
    """`curves_at` with a column `true`, and the `measured` rows moved onto each curve's slice."""
    found = {}
    measured = measured.tail(_MOST_SAMPLES).fillna({name: point[name] for name in problem.inputs})
    for name, curve in curves_at(controller, problem, point).items():
        along = curve.index.name
        running, when = _running(problem, name, point), problem.declared.unknowns[name].when
        curve["true"] = [_true(truth, {**running, along: value}, name) for value in curve.index]
        rows = (measured[measured[when] == 1] if when else measured).dropna(subset=name)
        on_slice = pd.DataFrame({**running, along: rows[along]})
        shift = controller.predict(name, on_slice)["mean"] - controller.predict(name, rows)["mean"]
        found[name] = curve, (rows[name] + shift).set_axis(rows[along])
    return found


def _running(problem: Problem, unknown: str, point: Mapping[str, float]) -> dict[str, float]:
    """The point with the unknown's unit switched on."""
    when = problem.declared.unknowns[unknown].when
    return {**point, when: 1.0} if when else dict(point)


def _true(
    truth: Callable[[dict[str, float]], Mapping[str, float]], point: dict[str, float], name: str
) -> float:
    try:
        return truth(point)[name]
    except ValueError:  # a simulator may have no answer far outside the limits
        return np.nan
