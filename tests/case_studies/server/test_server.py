import logging
import math
from contextlib import closing
from types import SimpleNamespace

import pandas as pd
import pytest

from arteo.case_studies.case import load_case
from arteo.case_studies.server.config_file import ConfigFile
from arteo.case_studies.server.lagged import LaggedPlant
from arteo.case_studies.server.opcua import PlantServer
from arteo.rto.journal import read_journal
from arteo.rto.service.config import read_config
from arteo.rto.service.deploy import deploy
from support import ROOT

PUMPS = ROOT / "benchmarks" / "plants" / "tuned_pumps.py"


def motor_rows(case):
    return pd.DataFrame({"reference": [120.0, 260.0, 260.0, 80.0, 240.0, 240.0]})


def chiller_rows(case):
    return case.call("inputs", None, 18).iloc[7:]  # the morning's rise, into the cap


@pytest.mark.parametrize(
    ("name", "rows", "cap", "near"), [("motor", motor_rows, 225.6, 12), ("chillers", chiller_rows, 900, 120)]
)
def test_advice_moves_nothing_and_the_closed_loop_nears_the_cap_without_a_violation(
    tmp_path, name, rows, cap, near
):
    case = load_case(name)
    plant, problem, totals = LaggedPlant(case, inputs=rows(case), period=7), case.problem(), []
    start = {decision: plant.point[decision] for decision in problem.decisions}
    options = case.controller_options(problem) | {"clock": lambda: plant.samples * plant.tick}
    with closing(PlantServer(plant)) as server:
        assert server._server.bserver._server.sockets[0].getsockname()[0] == "127.0.0.1"
        file = ConfigFile(tmp_path / "serve.toml")
        file.write(server)
        with deploy(problem, file.path, **options) as service:
            states = [server.step() or service.step().state for _ in range(65)]
        assert "advising" in states and start.items() <= plant.point.items()
        with deploy(problem, file.path, closed_loop=True, **options) as service:
            while not plant.finished:
                server.step()
                assert not service.step().alarm
                totals.append(sum(plant.true.values()))
    assert cap - near < max(totals) <= cap
    assert plant.violations == 0
    learned = read_journal(tmp_path / "serve-journal.sqlite").iloc[2:].to_dict("records")
    assert len(learned) >= 4
    for row in learned:  # at steady state, and not on the way there
        for unknown, true in case.call("plant", row, 0.0).items():
            assert abs(row[unknown] - true) < 4.5 * plant.noise[unknown]


def test_true_values_lag_and_their_violations_are_counted_and_logged(caplog):
    plant = LaggedPlant(load_case(PUMPS))
    first = plant.true["bearing"]
    for _ in range(5):
        plant.advance({"flow[1]": 100.0})
    assert plant.true["bearing"] == pytest.approx(95 - (95 - first) / math.e)
    assert plant.measured["bearing"] != plant.true["bearing"]
    assert plant.violations == 3  # 75 is passed after 2.8 samples
    assert plant.least_margins == {"bearing_temperature": pytest.approx(75 - plant.true["bearing"])}
    [record] = [record for record in caplog.records if record.levelno == logging.WARNING]
    assert "true violation: bearing_temperature" in record.getMessage()


def test_a_drifting_plant_without_noise_runs_from_its_written_config(tmp_path):
    source = PUMPS.read_text().replace("mean=60,", "mean=60, drift=0.5,") + '\nNOISE = {"power_1": 0}\n'
    (tmp_path / "drifting.py").write_text(source)
    case = load_case(tmp_path / "drifting.py")
    plant, file = LaggedPlant(case, period=100), ConfigFile(tmp_path / "serve.toml")
    with closing(PlantServer(plant)) as server:
        file.write(server)
        clock = lambda: plant.samples * plant.tick  # noqa: E731
        with deploy(case.problem(), file.path, closed_loop=True, clock=clock) as service:
            states = {server.step() or service.step().state for _ in range(150)}
    assert states == {"settling", "controlling"}
    assert len(read_journal(tmp_path / "serve-journal.sqlite")) >= 4


def served(port, seed=0):
    plant = LaggedPlant(load_case(PUMPS), seed=seed)
    return SimpleNamespace(plant=plant, url=f"opc.tcp://127.0.0.1:{port}", node=lambda *at: f"ns=2;s={at}")


def test_an_untouched_config_is_renewed_and_keeps_its_port(tmp_path):
    path = tmp_path / "new" / "serve.toml"
    assert ConfigFile(path).port(None) == 0
    ConfigFile(path).write(served(1001))
    assert (ConfigFile(path).port(None), ConfigFile(path).port(1002)) == (1001, 1002)
    ConfigFile(path).write(served(1002, seed=1))
    assert read_config(path).server.url.endswith(":1002")


@pytest.mark.parametrize("name", ["serve.toml", "serve-seeds.csv"])
def test_edited_files_are_left_alone(tmp_path, name):
    ConfigFile(tmp_path / "serve.toml").write(served(1001))
    (tmp_path / name).write_text((tmp_path / name).read_text() + "\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    file = ConfigFile(tmp_path / "serve.toml")
    assert (file.edited, file.port(None)) == (True, 1001)
    with pytest.raises(ValueError, match="left as it is"):
        file.port(1002)
    file.write(served(1001, seed=1))
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_someone_elses_files_are_not_overwritten(tmp_path):
    for name in ("project.toml", "serve-seeds.csv"):
        (tmp_path / name).write_text("mine = 1")
    with pytest.raises(ValueError, match="left as it is"):
        ConfigFile(tmp_path / "project.toml").port(None)
    with pytest.raises(ValueError, match="in the way"):
        ConfigFile(tmp_path / "serve.toml").write(served(1001))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine = 1"] * 2
