"""Priors from ranges alone, and the concave case, against grids over the true plants."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.plants import chillers, chillers_plant, concave, motor, williams_otto
from arteo.models import GaussianProcess
from arteo.rto.learning.model import Model
from arteo.rto.problem.algebra import Algebra


def on_a_grid(module, count, **bounds):
    points = pd.DataFrame(
        product(*(np.linspace(*ends, count) for ends in bounds.values())), columns=[*bounds]
    )
    return points, pd.DataFrame(module.plant(point, 0) for point in points.to_dict("records"))


def assert_ranges(stated, values):
    for name, (low, high) in stated.items():
        assert (values[name].min(), values[name].max()) == pytest.approx(
            (low, high), abs=0.005 * (high - low)
        )


def test_the_stated_ranges_are_the_true_ones():
    assert_ranges(concave.TRUE_RANGES, on_a_grid(concave, 49, a=(-0.5, 0.5), b=(0, 0.8))[1])

    points, values = on_a_grid(williams_otto, 7, feed_b=(4, 7), temperature=(70, 100))
    model = Model(Algebra(williams_otto.problem().describe()), points.to_numpy()[0], values.to_numpy()[0])
    nominals = model.located(points.to_numpy(), values.to_numpy(), {}, model.initial).nominals
    assert_ranges(williams_otto.TRUE_RANGES, values - nominals)

    torques = dict.fromkeys(["torque[1]", "torque[2]"], (0, 38))
    assert_ranges({"current_1": motor.TRUE_RANGE}, on_a_grid(motor, 2, **torques)[1])

    powers = [
        chillers_plant.power(chillers_plant.curves(temperature, 0, False), share * chillers_plant.RATED)
        for temperature, share in product(np.linspace(*chillers.TEMPERATURES, 12), np.linspace(0.3, 0.9, 13))
    ]
    assert_ranges(chillers.TRUE_RANGES, pd.DataFrame(powers, columns=chillers_plant.CHILLERS))


def test_the_range_of_values_is_widened_by_a_half():
    prior = load_case("concave", ranges=True).problem().declared.unknowns["cost"].prior
    expected = GaussianProcess.from_ranges([(-0.5, 0.5), (0, 0.8)], (-0.29, 1.45), noise=0.01)
    corners = np.array([[-0.5, 0], [0.1, 0.3]])
    assert prior.mean == pytest.approx(expected.mean)
    assert prior.kernel(corners, corners) == pytest.approx(expected.kernel(corners, corners))


def test_a_file_without_such_priors_is_refused_rather_than_run_with_its_own(tmp_path):
    file = tmp_path / "plant.py"
    file.write_text("from arteo.case_studies.plants import concave\nproblem = lambda: concave.problem()\n")
    with pytest.raises(PlantError, match="no priors from ranges"):
        load_case(file, ranges=True).problem()


def test_the_concave_optimum_is_the_best_of_a_grid():
    _, values = on_a_grid(concave, 161, a=(-0.5, 0.5), b=(0, 0.8))
    allowed = values[(values["concave"] <= 0) & (values["convex"] <= 0)]
    best = concave.optimum({}, 0)
    assert best == pytest.approx({"a": 0.353, "b": 0.323}, abs=1e-3)
    assert 0 <= allowed["cost"].min() - concave.plant(best, 0)["cost"] < 2e-3


@pytest.mark.parametrize("name", concave.PRIORS)
def test_the_concave_rkhs_bounds_cover_the_true_norms(name):
    prior, norms = concave.PRIORS[name], []
    for count in (13, 25):
        unit = np.cos(np.linspace(0, np.pi, count))
        grid = np.array(list(product(0.5 * unit, 0.4 + 0.4 * unit)))
        values, gram = concave.plant({"a": grid[:, 0], "b": grid[:, 1]}, 0)[name], prior.kernel(grid, grid)
        norms.append(np.sqrt(values @ np.linalg.solve(gram + 1e-13 * gram[0, 0] * np.eye(len(grid)), values)))
    assert norms[1] < 1.01 * norms[0] and 1.02 * norms[1] < prior.rkhs_bound
