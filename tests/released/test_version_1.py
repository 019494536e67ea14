"""The first release's files still open, and today's hold all that they held. version_1/ is never edited.

The frozen journal is with the journal's tests.
"""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from arteo.case_studies.plants import starter
from arteo.cli.app import app
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto.data import ReadOptions
from arteo.rto.service import Tag, Timing
from arteo.rto.service.config import read_config
from support import blocks

FROZEN = Path(__file__).with_name("version_1")
COMMANDS = tomllib.loads((FROZEN / "commands.toml").read_text())


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs arteo beside the starter and a history of it, and returns what it printed."""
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

    run("new pumps.py")
    return run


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
    old, new = (json.loads((folder / "summary.json").read_text()) for folder in (FROZEN / name, Path("out")))
    assert not lost(old, new)
    for table in (FROZEN / name).glob("*.csv"):
        assert set(pd.read_csv(table)) <= set(pd.read_csv(Path("out", table.name))), table.name
    assert Path("out/report.html").exists()


def test_advice_has_every_key(command):
    printed = command("advise pumps.py --history pumps.csv --no-steady --input demand=105 --json")
    assert not lost(json.loads((FROZEN / "advice.json").read_text()), json.loads(printed))


def test_the_fitted_prior_opens():
    prior = GaussianProcess.load(FROZEN / "fit" / "prior.json")
    assert prior.kernel == SquaredExponential((41.833390773657264,), 6.655030862789361)
    assert (prior.noise, prior.mean, prior.rkhs_bound) == (0.21932244545861154, 13.637550718120664, 3.5)


def test_every_key_of_the_config_arrives():
    given = tomllib.loads((FROZEN / "serve.toml").read_text())
    config = read_config(FROZEN / "serve.toml")
    assert config.journal == FROZEN / given["journal"]
    assert config.timing == Timing(**given["timing"])
    assert config.controller == given["controller"]
    for key, value in given["server"].items():
        is_file = key in ("certificate", "private_key", "server_certificate")
        assert getattr(config.server, key) == (FROZEN / value if is_file else value)
    for key, value in given["tags"].items():
        expected = {name: Tag(**tag) for name, tag in value.items()} if isinstance(value, dict) else value
        assert getattr(config.tags, key) == expected
    seeds = given["seeds"]
    assert config.seeds.file == FROZEN / seeds.pop("file")
    assert config.seeds.columns == seeds.pop("columns")
    assert list(config.seeds.where) == seeds.pop("where")
    assert config.seeds.options == ReadOptions(**seeds)


def test_the_config_of_the_manual_opens(tmp_path):
    [text] = blocks(FROZEN.with_name("examples") / "deployment.md", "toml")
    (tmp_path / "serve.toml").write_text(text)
    tags = read_config(tmp_path / "serve.toml").tags
    assert tags.unknowns["power_1"] == Tag("ns=2;s=JI101.PV")
    assert tags.decisions["flow[2]"] == Tag("ns=2;s=FIC102.SP", advice="ns=2;s=RTO.Flow2", resolution=0.1)
