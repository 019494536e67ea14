"""What a controller believes of each unknown, along one argument."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from arteo.rto import Controller, Problem

Curves = dict[str, pd.DataFrame]
_POINTS = 41


def learned_curves(
    controller: Controller,
    problem: Problem,
    point: Mapping[str, float],
    truth: Callable[[dict[str, float]], Mapping[str, float]] | None = None,
) -> Curves:
    """Each unknown over the range of the first decision that it depends on, the rest as at `point`.

    A frame's index is that decision. Its columns are mean, std, lower, upper and, with `truth`, true.
    """
    curves = {}
    for name, unknown in problem._unknowns.items():
        along = next((argument for argument in unknown.of if argument in problem.decisions), None)
        if along is None:
            continue
        grid = np.linspace(*controller._bounds(along), _POINTS)
        rows = pd.DataFrame({**point, along: grid}, index=pd.Index(grid, name=along))
        curves[name] = controller.predict(name, rows, band=True)
        if truth:
            curves[name]["true"] = [_true(truth, row, name) for row in rows.to_dict("records")]
    return curves


def _true(
    truth: Callable[[dict[str, float]], Mapping[str, float]], point: dict[str, float], name: str
) -> float:
    try:
        return truth(point)[name]
    except ValueError:  # a simulator may have no answer far outside the limits
        return np.nan
