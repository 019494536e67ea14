"""The releases' files still open, and today's hold all that they held. Frozen files are never edited."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

from arteo.case_studies.plants import starter
from arteo.cli.app import app
from arteo.models import Constant, GaussianProcess, Linear, Matern, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.data import ReadOptions
from arteo.rto.service import Policy, Tag, Timing
from arteo.rto.service.config import read_config
from support import blocks

RELEASES = FIRST, SECOND = [Path(__file__).with_name(f"version_{number}") for number in (1, 2)]
COMMANDS = tomllib.loads("".join((release / "commands.toml").read_text() for release in RELEASES))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs arteo beside a released starter and a history of it, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    flows = pd.DataFrame(rng.uniform(40, 65, (60, 2)), columns=["flow[1]", "flow[2]"])
    log = flows.assign(demand=flows.sum(axis=1))
    measured = pd.DataFrame(starter.plant(row, time=0) for row in log.to_dict("records"))
    log.join(measured + rng.normal(0, 0.2, measured.shape)).to_csv("pumps.csv", index=False)

    def run(line):
        result = CliRunner().invoke(app, line, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    shutil.copy(SECOND / "pumps.py", "pumps.py")
    return run


def read_json(path):
    return json.loads(path.read_text())


def lost(old, new, where=""):
    """The keys of `old` that `new` lacks, or holds as another kind of thing. Any value may be null."""
    if old is None or new is None:
        return []
    if type(old) is not type(new) and {type(old), type(new)} != {int, float}:
        return [where]
    if isinstance(old, list) and old and new:
        return lost(old[0], new[0], where)
    if not isinstance(old, dict):
        return []
    found = [f"{where}.{key}" for key in old.keys() - new.keys()]
    for key in old.keys() & new.keys():
        found += lost(old[key], new[key], f"{where}.{key}")
    return found


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_writes_every_key_and_column(name, command):
    command(f"{COMMANDS[name]} --out out")
    for frozen in [SECOND / name, *FIRST.glob(name)]:
        assert not lost(read_json(frozen / "summary.json"), read_json(Path("out/summary.json")))
        for table in frozen.glob("*.csv"):
            assert set(pd.read_csv(table)) <= set(pd.read_csv(Path("out", table.name))), table
    assert Path("out/report.html").exists()


@pytest.mark.parametrize(("release", "risk"), [(FIRST, ""), (SECOND, "--risk 0.05")], ids=["plain", "risk"])
def test_advice_has_every_key(release, risk, command):
    printed = command(f"advise pumps.py --history pumps.csv --no-steady --input demand=105 --json {risk}")
    assert not lost(read_json(release / "advice.json"), json.loads(printed))


def test_a_fitted_prior_of_version_1_opens():
    prior = GaussianProcess.load(FIRST / "fit" / "prior.json")
    assert prior.kernel == SquaredExponential((41.833390773657264,), 6.655030862789361)
    assert (prior.noise, prior.mean, prior.rkhs_bound) == (0.21932244545861154, 13.637550718120664, 3.5)


def test_a_fitted_prior_of_version_2_opens_and_serves_its_plant(command):
    prior = GaussianProcess.load(SECOND / "fit" / "prior.json")
    assert prior.kernel == SquaredExponential((41.833390773413754,), 6.655030862738288)
    assert (prior.noise, prior.mean, prior.rkhs_bound) == (0.21932244545864896, 13.637550718120664, 3.5)
    assert prior.covered.arguments == ((40.707991778636575, 64.93024839473027),)
    assert prior.covered.values == (10.395763700133838, 16.795716123685537)

    m = pyo.ConcreteModel()
    m.flow = pyo.Var([1], bounds=(20, 100))
    problem = Problem(m, [m.flow])
    problem.limit("motor", problem.unknown("power_1", [m.flow[1]], prior) <= 15)
    problem.maximize(m.flow[1])
    decision = Controller(problem, pd.read_csv("pumps.csv")[["flow[1]", "power_1"]]).decide()
    true = starter.plant({**decision.setpoints, "flow[2]": 50}, time=0)
    assert decision.safe and 14.5 < true["power_1"] <= 15


def test_a_stated_prior_opens():
    kernel = Matern((3, 4), 2, nu=1.5) + Linear(5, 1) + Constant(7)
    stated = GaussianProcess(kernel, 0.3, mean=11, rkhs_bound=2.5, max_points=50)
    assert GaussianProcess.load(SECOND / "priors" / "stated.json") == stated


def test_a_prior_from_ranges_keeps_the_kernel_of_its_day():
    prior = GaussianProcess.load(SECOND / "priors" / "ranges.json")
    assert prior.kernel == SquaredExponential((15, 10, 0.5, 100), 17.5) + Matern((9, 6, 0.3, 60), 3.5, 2.5)
    assert (prior.noise, prior.mean, prior.rkhs_bound, prior.drift) == (0.2, 95, 4, 0.01)
    assert prior.ranges.arguments == ((15, 45), (20, 40), (0, 1), (100, 300))
    assert prior.ranges.values == (60, 130)


@each_release
def test_every_key_of_the_config_arrives(release):
    given = tomllib.loads((release / "serve.toml").read_text())
    config = read_config(release / "serve.toml")
    assert config.journal == release / given["journal"]
    assert config.timing == Timing(**given["timing"])
    assert config.policy == Policy(**given.get("policy", {}))
    assert config.controller == given["controller"]
    for key, value in given["server"].items():
        is_file = key in ("certificate", "private_key", "server_certificate")
        assert getattr(config.server, key) == (release / value if is_file else value)
    for key, value in given["tags"].items():
        expected = {name: Tag(**tag) for name, tag in value.items()} if isinstance(value, dict) else value
        assert getattr(config.tags, key) == expected
    seeds = given["seeds"]
    assert config.seeds.file == release / seeds.pop("file")
    assert config.seeds.columns == seeds.pop("columns")
    assert list(config.seeds.where) == seeds.pop("where")
    assert config.seeds.options == ReadOptions(**seeds)


def test_the_config_of_the_first_manual_opens(tmp_path):
    [text] = blocks(FIRST / "examples" / "deployment.md", "toml")
    (tmp_path / "serve.toml").write_text(text)
    tags = read_config(tmp_path / "serve.toml").tags
    assert tags.unknowns["power_1"] == Tag("ns=2;s=JI101.PV")
    assert tags.decisions["flow[2]"] == Tag("ns=2;s=FIC102.SP", advice="ns=2;s=RTO.Flow2", resolution=0.1)


def test_the_config_of_the_second_manual_opens(tmp_path):
    [text] = blocks(SECOND / "examples" / "going-live.md", "toml")
    (tmp_path / "serve.toml").write_text(text)
    loop = read_config(tmp_path / "serve.toml").tags.decisions["flow[2]"]
    assert (loop.mode, list(loop.remote), loop.actual) == ("ns=2;s=FIC102.MODE", ["CAS"], "ns=2;s=FIC102.PV")


def test_the_config_that_the_simulator_wrote_opens():
    config = read_config(SECOND / "simulated.toml")
    assert config.timing == Timing(
        every=5, settle=3.5, poll=0.1, stale_after=10, steady_timeout=60, max_retry=5
    )
    assert config.tags.decisions["flow[1]"].actual == "ns=2;s=actual.flow[1]"
    assert list(config.tags.unknowns) == list(starter.problem().unknowns)
