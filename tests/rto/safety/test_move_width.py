"""Under a risk, the width of a move is calibrated on past moves. Without one it is the guaranteed width."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem

ARGUMENTS, NOISE = 6, 0.02
NAMES = [f"u[{i}]" for i in range(ARGUMENTS)]


def wandering(count, seed=0, size=1.0):
    """A random walk on a curve that is drawn from the prior, times `size`."""
    rng = np.random.default_rng(seed)
    waves, phases = rng.normal(size=(ARGUMENTS, 400)), rng.uniform(0, 2 * np.pi, 400)
    points = 5 + np.cumsum(rng.normal(0, 0.05, (count, ARGUMENTS)), axis=0)
    values = size * np.sqrt(2 / 400) * np.cos(points @ waves + phases).sum(axis=1)
    return pd.DataFrame(points, columns=NAMES).assign(y=values + rng.normal(0, NOISE, count))


def controller(rows, risks=(0.05,), length=1, **options):
    m = pyo.ConcreteModel()
    m.u = pyo.Var(range(ARGUMENTS), bounds=(0, 10))
    problem = Problem(m, [m.u])
    y = problem.unknown("y", [m.u], GaussianProcess(SquaredExponential(length, 1), NOISE, rkhs_bound=8))
    for i, risk in enumerate(risks):
        problem.limit(f"cap_{i}", y <= rows["y"].iloc[-1] + 1, risk=risk)
    problem.maximize(sum(m.u.values()))
    return Controller(problem, rows, **options)


def beta_at(own, row, limit="cap_0"):
    """The back-off in standard deviations of a move to that row."""
    verdict = own.verdict({name: row[name] for name in NAMES}, None, None)
    end = int(limit[-1])
    move_std = own.bands(own.state.moment)[0].at(row[NAMES].to_numpy(float)[None], 0.0).move_std[0]
    return (verdict.margins_at_mean[end] - verdict.margins[end]) / move_std


def test_the_next_reading_after_a_move_passes_its_bound_at_the_risk():
    rows, passed = wandering(500), []
    own = controller(rows[:100])
    for row in rows[100:].to_dict("records"):
        passed.append(row["y"] > own.predict("y", [row], band=True)["upper"][0])
        own.observe(row)
    assert 0.01 <= np.mean(passed) <= 0.06


def test_the_risk_holds_after_short_moves_that_upset_the_plant_more_than_its_curve_can_tell():
    rng, count = np.random.default_rng(0), 1500
    moved = rng.random(count) < 0.3
    places = rng.uniform(4.7, 5.3, (count, ARGUMENTS))[np.cumsum(moved)]
    rows = pd.DataFrame(places, columns=NAMES).assign(y=rng.normal(0, np.where(moved, 4, 1) * NOISE))
    own, passed = controller(rows[:700], length=30), np.zeros(count, dtype=bool)
    for i, row in enumerate(rows[700:].to_dict("records"), start=700):
        passed[i] = row["y"] > own.predict("y", [row], band=True)["upper"][0]
        own.observe(row)
    assert passed[700:][moved[700:]].mean() <= 0.075
    assert 0.02 <= passed[700:][~moved[700:]].mean() <= 0.075


def test_it_starts_at_the_guaranteed_width_and_shrinks_to_a_floor():
    rows = wandering(121, size=0.1)  # so tame that its record alone would call for no width at all
    first, later = controller(rows[:1]), controller(rows[:120])
    assert beta_at(first, rows.iloc[1]) > 8
    assert 1.645 < later.verdict(rows.iloc[120][NAMES], None, None).widths[0][0].beta < 2.5


def test_a_move_much_longer_than_those_on_record_has_the_guaranteed_width_again():
    rows = wandering(121)
    own = controller(rows[:120])
    guaranteed = own.bands(own.state.moment)[0].width.beta
    assert beta_at(own, rows.iloc[120]) < guaranteed / 3
    assert beta_at(own, rows.iloc[120] + 3) > 0.9 * guaranteed


def test_a_limit_without_a_risk_keeps_the_guaranteed_width_beside_one_with():
    rows = wandering(121)
    own = controller(rows[:120], risks=(0.05, None))
    assert beta_at(own, rows.iloc[120], "cap_1") >= own.bands(own.state.moment)[0].width.beta
    decision = own.decide()
    assert decision.status == "optimal" and decision.active == ("cap_1",)


def test_the_nlp_has_the_width_of_the_check():
    own = controller(wandering(60), max_move=dict.fromkeys(NAMES, 1.0))
    decision = own.decide()
    assert decision.status == "optimal" and decision.active == ("cap_0",)
    assert pyo.value(own.model.arteo.limit["cap_0"].body) == pytest.approx(
        -decision.margins["cap_0"], abs=1e-7
    )
