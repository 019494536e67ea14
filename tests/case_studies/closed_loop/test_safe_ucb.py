import json
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from typer.testing import CliRunner

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.case_studies.closed_loop.safe_ucb import SafeUcb, priors_of
from arteo.case_studies.plants import motor
from arteo.cli.app import app
from support import shared_data
from support.plant_files import heaters

UCB = Settings(algorithm="safe-ucb")
TORQUES = ["torque[1]", "torque[2]"]


def motor_rows(count, rng):
    torques = rng.uniform(0, 17, (count, 2))
    currents = torques / 0.165 + rng.normal(size=torques.shape)
    rows = np.column_stack([torques, currents, rng.uniform(100, 200, count)])
    return pd.DataFrame(rows, columns=[*TORQUES, "current_1", "current_2", "reference"])


def exact(amplitude, scale, variance, points, values):
    kernel = ConstantKernel(amplitude**2) * RBF(scale)
    return GaussianProcessRegressor(kernel, alpha=variance, optimizer=None).fit(points, values)


@pytest.mark.parametrize(("count", "reference"), [(2, 150), (6, 180), (30, 120), (30, 260)])
def test_the_choice_is_that_of_scikit_learn_on_a_fine_grid(count, reference):
    rows = motor_rows(count, np.random.default_rng(count))
    total = (rows["current_1"] + rows["current_2"]).to_numpy()
    error = rows["reference"].to_numpy() - total
    context = rows[[*TORQUES, "reference"]].to_numpy()
    cost = exact(1e6, [215, 215, 1290], np.maximum(8 * error**2, 9), context, error**2)
    current = exact(1000 * 2**0.5, 215, 2.0, context[:, :2], total)

    def bounds(torques):
        mean, std = cost.predict(
            np.column_stack([torques, np.full(len(torques), reference)]), return_std=True
        )
        amperes, spread = current.predict(torques, return_std=True)
        return mean - 2 * std, 225.6 - amperes - 4 * spread

    decision = SafeUcb(motor.problem(), rows, motor.safe_ucb_priors(), beta=4).decide(
        {"reference": reference}
    )
    [chosen], [margin] = bounds(np.array([list(decision.setpoints.values())]))
    lower, margins = bounds(np.mgrid[0:38:150j, 0:38:150j].reshape(2, -1).T)
    best = lower[margins >= 0].min()
    assert margin >= -1e-3 and decision.margins["max_current"] == pytest.approx(margin, abs=0.01)
    assert chosen <= best + 0.02 * abs(best) + 2


def test_it_is_safe_and_beats_the_authors_baseline_on_their_reference():
    inputs = pd.read_csv(shared_data("motor/reference_199.csv"))
    scores = run_once(load_case("motor"), Settings(inputs=inputs, algorithm="safe-ucb"), 0).scores
    assert scores["violation"].max() == 0
    assert scores["regret"].sum() < 1355


def test_it_follows_its_context_up_to_the_limit_and_gets_the_noise_that_arteo_gets(tmp_path):
    case, inputs = heaters(tmp_path), pd.DataFrame({"target": [5.0, 12.0, 7.0] * 15})
    steps = run_once(case, Settings(inputs=inputs, algorithm="safe-ucb"), 3).steps
    heat = steps["heat_1_true"] + steps["heat_2_true"]
    assert heat.max() <= 9
    assert heat[-3:].tolist() == pytest.approx([5, 9, 7], abs=0.4)
    other = run_once(case, Settings(inputs=inputs), 3).steps
    assert list(steps) == list(other)
    assert np.allclose(steps["heat_1"] - steps["heat_1_true"], other["heat_1"] - other["heat_1_true"])


def test_maximizing_minus_the_cost_changes_nothing(tmp_path):
    flipped = """
_problem = problem
def problem():
    found = _problem()
    found.maximize(-found.declared.objective)
    return found
"""
    first, second = (run_once(heaters(tmp_path, more), UCB, 0).steps for more in ("", flipped))
    assert first["valve[1]"].tolist() == second["valve[1]"].tolist()


def test_it_keeps_move_limits(tmp_path):
    limited = "def controller_options(problem): return {'max_move': {'valve[1]': 0.1}}"
    moves = run_once(heaters(tmp_path, limited), UCB, 0).steps[["valve[1]", "valve[2]"]].diff().abs().max()
    assert moves["valve[1]"] <= 0.1 + 1e-12 < moves["valve[2]"]


def test_with_no_point_known_to_be_safe_it_stays_at_the_last_safe_seed():
    rows = pd.DataFrame(
        [[18, 19, 109, 115, 150], [30, 30, 182, 182, 150]],
        columns=motor_rows(1, np.random.default_rng(0)).columns,
    )
    decision = SafeUcb(motor.problem(), rows, motor.safe_ucb_priors(), beta=200).decide({"reference": 150})
    assert (decision.status, decision.safe) == ("no_safe_point", False)
    assert list(decision.setpoints.values()) == [18, 19] and "max_current" in decision.reason
    with pytest.raises(ValueError, match="within the limits"):
        SafeUcb(motor.problem(), rows[1:], motor.safe_ucb_priors())


def test_the_command_writes_the_documented_columns(tmp_path):
    result = CliRunner().invoke(
        app, ["run", "motor", "--algorithm", "safe-ucb", "--steps", "4", "--out", str(tmp_path)]
    )
    assert result.exit_code == 0, result.exception
    steps = pd.read_csv(tmp_path / "steps.csv")
    unknowns = [f"current_{i}{part}" for i in (1, 2) for part in ("", "_true", "_mean", "_std")]
    assert {"seed", "step", "status", "explored", "seconds", "reference", *TORQUES, *unknowns} <= set(steps)
    assert np.allclose(steps["current_1_true"], steps["torque[1]"] / 0.165)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["algorithm"] == "safe-ucb" and summary["coverage"]["current_1"] is None
    assert "Safe-UCB on motor" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("del safe_ucb_priors", "defines no safe_ucb_priors"),
        ("def safe_ucb_priors(): return {}", "must return Priors"),
        ("_p = safe_ucb_priors()\ndef safe_ucb_priors(): return Priors(_p.cost, {})", "most_heat"),
        (
            "_p = safe_ucb_priors()\ndef safe_ucb_priors(): return Priors(1.0, _p.margins)",
            "GaussianProcess",
        ),
    ],
)
def test_a_file_without_proper_priors_is_refused(tmp_path, more, cause):
    with pytest.raises(PlantError, match=f"safe-ucb cannot run heaters.py: .*{cause}"):
        run_once(heaters(tmp_path, more), UCB, 0)


@pytest.mark.parametrize("plant", ["williams-otto", files("arteo.case_studies.plants") / "starter.py"])
def test_a_model_with_constraints_is_refused(plant):
    case = load_case(plant)
    with pytest.raises(PlantError, match="constraints or state variables"):
        priors_of(case, case.problem())


def test_an_unknown_algorithm_and_settings_without_effect_are_refused():
    with pytest.raises(ValueError, match="no algorithm 'ucb'; choose arteo, safe-ucb, regression"):
        Settings(algorithm="ucb")
    for extra in ({"zeta": 5.0}, {"solver": "slsqp"}):
        with pytest.raises(ValueError, match="belong to the algorithm arteo"):
            Settings(algorithm="safe-ucb", **extra)
