"""Tests and lags, through the simulator's OPC UA server."""

from pathlib import Path

import numpy as np
from plants import restless_bearing

from arteo.case_studies.case import load_case
from arteo.case_studies.server.lagged import LaggedPlant

BOILERS = """
from support.metered import BoilerHouse

def problem():
    return BoilerHouse().problem()

def plant(point, time):
    return BoilerHouse().true(point)

def seeds(rng):
    return BoilerHouse.SEEDS

def metered(step):
    return ["fuel", "fuel_1"] if step % 2 == 0 else ["fuel"]
"""


def test_with_an_input_that_never_rests_the_service_learns_and_gains(rehearse):
    run = rehearse(plant=restless_bearing.__file__, restless=True)
    run.edit("every = 20", "every = 2")
    run.restart()
    run.run(70)
    shares = []
    for _ in range(75):
        run.step()
        speed, air = run.plant.point["speed"], run.plant.point["air"]
        shares.append(
            (speed - restless_bearing.START) / (restless_bearing.best_speed(air) - restless_bearing.START)
        )
    assert np.mean(shares) > 0.8 and run.states <= {"settling", "controlling"}


def test_a_lag_that_is_too_slow_for_a_rehearsal_is_named(tmp_path, caplog):
    (tmp_path / "slow.py").write_text(
        Path(restless_bearing.__file__).read_text().replace("1.5 / _HOUR", "0.4")
    )
    LaggedPlant(load_case(tmp_path / "slow.py"))
    assert "bearing takes 1440 s to respond" in caplog.text


def test_a_rare_test_is_a_sampled_tag(rehearse, tmp_path, caplog):
    (tmp_path / "boilers.py").write_text(BOILERS)
    run = rehearse(plant=tmp_path / "boilers.py")
    config = run.config.path.read_text()
    assert 'measured.fuel_1", sampled = true' in config and "fuel_0" not in config
    assert run.run(70) <= {"settling", "controlling"} and run.plant.true["fuel"] > 105
    assert "before the plant had settled" not in caplog.text
