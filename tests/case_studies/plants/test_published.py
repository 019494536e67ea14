"""The published plants, against published optima and against other ways to solve their equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from arteo.case_studies.case import PUBLISHED, load_case
from arteo.case_studies.plants.published import PLANTS


def test_each_can_be_named_in_a_study():
    assert tuple(PLANTS) == PUBLISHED
    assert len(load_case("wells20", ranges=True).problem().decisions) == 20


@pytest.mark.parametrize(("name", "least", "within"), [("g04", -30665.539, 0.03), ("g19", 32.656, 0.5)])
def test_the_optimum_is_the_published_one(name, least, within):
    """Their starts lie 4,200 and 9,400 above it."""
    plant = PLANTS[name]
    assert plant.plant(plant.optimum({}, 0), 0)["cost"] == pytest.approx(least, abs=within)


@pytest.mark.parametrize(("name", "least"), [("beam5", 1.33996), ("gearbox7", 2994.471), ("g07", 24.3062)])
def test_other_bounds_and_fewer_limits_leave_the_published_optimum(name, least):
    plant = PLANTS[name]
    point = list(plant.optimum({}, 0).values())
    assert plant.cost(point, plant.equations(point)) == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("name", PLANTS)
def test_the_seeds_keep_the_limits_and_the_optimum_lies_on_one(name):
    plant = PLANTS[name]

    def least_margin(point):
        values, margins = plant.plant(point, 0), []
        for quantity, ends in plant.limits.items():
            size = np.ptp(plant.value_ranges[quantity])
            sides = [(side, end) for side, end in zip((-1, 1), ends, strict=True) if end is not None]
            margins += [side * (end - values[quantity]) / size for side, end in sides]
        return min(margins)

    assert min(map(least_margin, plant.seeds(None).to_dict("records"))) > 0
    assert least_margin(plant.optimum({}, 0)) == pytest.approx(0, abs=1e-4)


def test_the_batch_agrees_with_an_adaptive_integrator():
    def rates(_, state, light, feed):
        x, n, q = state
        growth = 0.0572 * x * light / (light + 178.9 + light**2 / 447.1) * n / (n + 393.1)
        made = 0.00016 * x * light / (light + 23.51 + light**2 / 800)
        return growth, feed - 504.5 * growth, made - 0.281 * q / (n + 16.89)

    first = solve_ivp(rates, (0, 120), (1, 150, 0), args=(300, 20), rtol=1e-9, max_step=1).y
    second = solve_ivp(rates, (0, 120), first[:, -1], args=(150, 22), rtol=1e-9, max_step=1).y
    found = PLANTS["photo4"].equations([300, 150, 20, 22])
    expected = second[2, -1], max(first[1].max(), second[1].max()), second[1, -1]
    assert list(found.values()) == pytest.approx(expected, rel=1e-3)


def test_a_well_has_a_best_lift_and_its_gas_balances():
    lifts = np.linspace(0.2, 3, 8)
    totals = PLANTS["wells6"].equations([lifts, *[np.ones(8)] * 5])
    more_oil = np.diff(totals["oil"])
    assert np.sign(more_oil).tolist() == [1] * 4 + [-1] * 3
    assert np.diff(totals["gas"]) == pytest.approx(np.diff(lifts) + 0.1 * more_oil)
