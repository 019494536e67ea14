"""What one set of setpoints is predicted to gain over another, and how sure that is."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.stats import norm

from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.models.kernel_sum import KernelSum
from arteo.rto import Controller, Problem
from arteo.rto.learning.belief.band import Bands
from arteo.rto.learning.belief.joint import joint_band
from arteo.rto.learning.model import Given
from arteo.rto.learning.response import Response
from arteo.rto.problem.description import Description
from arteo.rto.problem.groups import Group

LEVEL = 0.95
Z = float(norm.ppf((1 + LEVEL) / 2))


@dataclass(frozen=True)
class Benefit:
    """In the objective's units, and positive where the advice is better. The interval is a 95 % one."""

    mean: float
    lower: float
    upper: float
    objective_advised: float
    objective_done: float
    predictions_done: Mapping[str, tuple[float, float]]  # mean and standard deviation


def benefit_figures(mean: float, lower: float, upper: float) -> list[str]:
    """With four digits, or as many more as tell the interval's ends apart."""
    ratio = abs(mean) / (upper - lower) if upper > lower else 0.0
    digits = min(max(4, 2 + len(f"{ratio:.0f}"), len(f"{abs(mean):.0f}")), 12)
    return [f"{x:,.{digits}g}" for x in (mean, lower, upper)]


class Comparison:
    """Both points are judged by the same model, so that noise in a measurement is not taken for a gain."""

    def __init__(self, problem: Problem) -> None:
        self._scorer, self._unknowns = Scorer(problem), tuple(problem.declared.unknowns)

    def __call__(
        self, controller: Controller, advised: Mapping[str, float], done: Mapping[str, float]
    ) -> Benefit:
        """The points hold decisions and inputs. Call this after `decide`, whose time it takes."""
        previous = controller.last_solved.request.gate.allowed.present if controller.last_solved else None
        means, directions = _joint_posterior(controller, previous, advised, done)

        low, high = _ranges(controller.description, means)

        def objectives(values: np.ndarray) -> list[float]:
            pairs = zip((advised, done), np.clip(values, low, high).tolist(), strict=True)
            return [
                self._scorer.score(p, dict(zip(self._unknowns, v, strict=True)), previous)[0]
                for p, v in pairs
            ]

        def gain(pair: list[float]) -> float:
            return self._scorer.sense * (pair[1] - pair[0])

        centre = objectives(means)
        # Each independent error is tried both ways. That is exact for a linear objective, and still sees
        # the loss on either side of a tracking objective's optimum, where a derivative would see none.
        changes = [
            [gain(objectives(means + side * Z * d)) - gain(centre) for side in (1, -1)] for d in directions
        ]
        moves = np.reshape(changes, (-1, 2))
        down, up = (math.hypot(*np.maximum((side * moves).max(axis=1), 0)) for side in (-1, 1))
        stds = np.sqrt(np.sum(np.square(directions), axis=0)[1])
        predictions = dict(
            zip(self._unknowns, zip(means[1].tolist(), stds.tolist(), strict=True), strict=True)
        )
        return Benefit(
            gain(centre), gain(centre) - down, gain(centre) + up, centre[0], centre[1], predictions
        )


def _joint_posterior(
    controller: Controller, previous: np.ndarray | None, *points: Mapping[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns' means at each point, and independent errors of one standard deviation in that shape.

    Errors at nearby points are alike and cancel in a difference, so the covariance is needed.
    """
    description, state = controller.description, controller.state
    at = np.array([[point[name] for name in description.point_names] for point in points])
    bands = controller.bands(state.moment)
    known = (
        {} if previous is None else {name: previous[i] for name, i in description.argument_previous.items()}
    )
    full_points, means = controller.learning.model.expected(bands, at, known, state.x)
    directions = []
    for group in description.groups:
        if group.tie:
            means[:, group.unknowns], errors = _of_a_tie(controller, group, bands, at, previous)
        else:
            for i in group.unknowns:
                means[:, i] += bands[i].at(full_points[:, description.argument_positions[i]], 0.0).mean
            arguments = full_points[:, group.arguments].reshape(-1, group.arguments.shape[1])
            errors = _independent_errors(bands[group.unknowns[0]].curve, arguments)
        for error in errors:
            directions.append(np.zeros(means.shape))
            directions[-1][:, group.unknowns] = error.reshape(len(at), -1)
    off = np.zeros(means.shape, dtype=bool)
    off[:, description.units.switched] = description.units.off(at)
    return np.where(off, 0.0, means), np.reshape(directions, (len(directions), *means.shape)) * ~off


def _of_a_tie(
    controller: Controller, group: Group, bands: Bands, points: np.ndarray, previous: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The means of its sites at each point, and their errors, which cancel in a total that is read."""
    model, joint = controller.learning.model, joint_band(bands, group)
    tie, sites = joint.tie, len(group.unknowns)
    means, slopes, rows = [], [], []
    for point in points:
        given = Given(point, previous=previous, is_whole=False)
        response = Response(model, group, bands, given, model.solve(bands, given, controller.state.x))
        means.append(response.centre[:sites])
        slopes.append(response.slopes[:sites] * tie.sizes)
        rows.append(tie.rows(np.diag(1 / tie.sizes), response.full_point))  # scaled, as their units differ
    errors = _independent_errors(joint.curve, np.vstack(rows)).reshape(-1, len(points), len(tie.latents))
    return np.array(means), np.einsum("psl,epl->eps", np.array(slopes), errors)


def _independent_errors(curve: KernelSum, arguments: np.ndarray) -> np.ndarray:
    """A row for each, with a column for each row of `arguments`."""
    kernel = curve.prior.kernel
    explained = kernel(arguments, curve.centres) @ curve.factor.T
    variances, vectors = np.linalg.eigh(kernel(arguments, arguments) - explained @ explained.T)
    return (vectors * np.sqrt(np.maximum(variances, 0))).T


def _ranges(description: Description, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each unknown. A model need have no solution beyond a parameter's."""
    low, high = np.full(means.shape, -np.inf), np.full(means.shape, np.inf)
    for name, parameter in description.parameters.items():
        i = description.unknown_position[name]
        low[:, i], high[:, i] = np.fmin(parameter.low, means[:, i]), np.fmax(parameter.high, means[:, i])
    return low, high
