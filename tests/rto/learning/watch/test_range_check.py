"""A prior's stated ranges against the bounds, the seeds and later measurements."""

import json
from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess
from arteo.rto import Controller, Problem, Screen, UsageError

FEED, AMBIENT = (5, 50), (1000, 1030)


def heater(values=(0, 30), arguments=(FEED, AMBIENT), risk=None, nominal=None):
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=FEED)
    m.ambient = pyo.Param(mutable=True, initialize=1015.0)
    problem = Problem(m, decisions=[m.feed], inputs=[m.ambient])
    prior = GaussianProcess.from_ranges(arguments, values, noise=0.3)
    temp = problem.unknown("temp", of=[m.feed, m.ambient], prior=prior, nominal=nominal and nominal * m.feed)
    problem.maximize(m.feed)
    problem.limit("hot", temp <= 80, risk=risk)
    return problem


def seeds(*temps):
    return pd.DataFrame({"feed": 10.0, "ambient": 1015.0, "temp": temps})


@pytest.mark.parametrize(("temp", "risk"), [(41, 0.01), (32, None), (-2, None)])
def test_a_seed_outside_the_values_is_refused_and_leaves_no_journal(tmp_path, temp, risk):
    with pytest.raises(UsageError, match=rf"temp is {temp} in seed row 0.*\(0, 30\).*widen `values`"):
        Controller(heater(risk=risk), seeds(temp), journal=tmp_path / "j")
    with pytest.raises(UsageError, match="no journal"):
        Controller(heater(), None, journal=tmp_path / "j")


@pytest.mark.parametrize(("temp", "options"), [(31, {}), (34, {"risk": 0.01}), (45, {"nominal": 3})])
def test_noise_an_excursion_and_the_nominal_model_are_allowed_for(caplog, temp, options):
    Controller(heater(**options), seeds(temp))
    assert "from_ranges" not in caplog.text


def test_a_lone_spike_is_a_warning_and_a_lasting_stretch_a_refusal(caplog):
    calm = [20.0] * 40
    Controller(heater(), seeds(*calm, 70, *calm))
    assert "temp is 70 in seed row 40" in caplog.text
    with pytest.raises(UsageError, match="3 of 83"):
        Controller(heater(), seeds(*calm, 70, 71, 70, *calm))


@pytest.mark.parametrize("again", [None, seeds(45)])
def test_a_journal_is_resumed_with_a_warning(tmp_path, caplog, again):
    Controller(heater((0, 140)), seeds(45), journal=tmp_path / "j").close()
    Controller(heater(), again, journal=tmp_path / "j").close()
    assert "temp is 45 in seed row 0" in caplog.text


def test_a_later_measurement_draws_one_warning_once_it_is_believed(caplog):
    controller = Controller(heater(), seeds(20))
    for temp, warnings in [(20.1, 0), (60, 0), (60.2, 1), (60.1, 1)]:
        controller.observe({"feed": 10, "ambient": 1015, "temp": temp})
        assert caplog.text.count("in a measurement, outside") == warnings


def test_swapped_pairs_are_refused_by_name():
    with pytest.raises(UsageError, match="temp is for feed from 1000 to 1030, but its bounds reach from 5"):
        Controller(heater(arguments=(AMBIENT, FEED)), seeds(20))


@pytest.mark.parametrize(("arguments", "name"), [([(5, 20), AMBIENT], "feed"), ([FEED, (0, 40)], "ambient")])
def test_an_argument_well_beyond_its_pair_is_warned_of(caplog, arguments, name):
    Controller(heater(arguments=arguments), seeds(20))
    assert f"the prior of temp is for {name}" in caplog.text


def test_a_file_keeps_the_ranges_and_a_damaged_one_is_refused(tmp_path):
    prior, path = GaussianProcess.from_ranges([FEED, AMBIENT], (0, 30), 0.3, drift=0.1), tmp_path / "p.json"
    prior.save(path)
    loaded = GaussianProcess.load(path)
    assert loaded == prior and (loaded.ranges.arguments, loaded.ranges.values) == ((FEED, AMBIENT), (0, 30))
    assert repr(prior) == repr(replace(prior, ranges=None))  # so journals keep their snapshots
    for damaged in (5, {"values": [0, 1]}, {"arguments": None, "values": None}):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"ranges": damaged}))
        with pytest.raises(ValueError, match="p.json: .*ranges"):
            GaussianProcess.load(path)


def test_the_screens_trial_of_a_measurement_does_not_use_up_the_warning(caplog):
    controller = Controller(heater(), seeds(20))
    screen = Screen(controller)
    for temp in (20.1, 60, 60.2):
        values = {"feed": 10, "ambient": 1015, "temp": temp}
        screen.observe(values)
        assert not screen.doubts
    assert caplog.text.count("in a measurement, outside") == 1
