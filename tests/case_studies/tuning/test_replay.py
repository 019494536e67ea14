import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from arteo.case_studies.tuning.online.replay import Record, Replayer
from arteo.rto import Controller

SEEDS = pd.DataFrame({"x": [0.0], "cost": [1.0], "heat": [0.0]})


def records(places, first=1, heat=lambda x: 0.0):
    return [Record(i, None, {"x": x, "cost": 1 - x, "heat": heat(x)}) for i, x in enumerate(places, first)]


def test_a_replay_is_a_fresh_controller_of_that_time_on_scikit_learns_model_of_now(well):
    problem, history = well().problem(), records([0.1, 0.05, 0.4, 0.7, 1.0, 0.9])
    replayer = Replayer(problem, SEEDS, None, {}, [0.0, 1.0], window=4, repeats=2)
    replayer(history[:3])
    found = replayer(history[3:])

    rows = pd.concat([SEEDS, pd.DataFrame(record.values for record in history)])
    model = GaussianProcessRegressor(RBF(0.4), alpha=1e-4, optimizer=None)
    model.fit(rows[["x"]].to_numpy(), rows["cost"] - 2)
    errors = 0.01 * np.random.default_rng(6).standard_normal((2, 4, 2))
    for z in (0.0, 1.0):
        controller, total = Controller(problem, rows[:3], exploration=lambda _, z=z: z), 0.0
        for error in errors[1]:
            cost = 2 + model.predict([[controller.decide().setpoints["x"]]])[0]
            controller.observe({"cost": cost + error[0], "heat": error[1]})
            total += cost
        assert found.costs[z][1] == pytest.approx(total, rel=1e-3)
    assert replayer([]) == found  # replays leave no trace in the model


def test_a_round_costs_the_same_however_long_the_history(well):
    steps = []
    replayer = Replayer(well().problem(), SEEDS, lambda t: steps.append(t.step), {}, [0.0, 1.0], 3, 2)
    replayer(records(np.linspace(0, 1, 5)))
    replayer(records(np.linspace(0, 1, 300), first=6))
    assert steps == [3, 4, 5] * 4 + [303, 304, 305] * 4


def test_a_z_that_breaks_a_limit_on_the_learned_model_is_ruled_out(well):
    history = records([0.5, 1.0], heat=lambda x: 0.98 + 0.06 * x)
    found = Replayer(well().problem(), SEEDS.assign(heat=0.98), None, {"beta": 0}, [0.0, 5.0], 2, 2)(history)
    assert list(found.costs) == [0] and "breaks the limit hot" in found.faults[5]
