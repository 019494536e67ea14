import re
import sqlite3
import urllib.request
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.journal import read_journal
from arteo.rto.journal.excerpt import read_excerpt
from arteo.rto.service import Reading, Service, Tag, Tags, Timing
from arteo.rto.service.page.app import application
from arteo.rto.service.page.hosting import page_beside
from support import browser

HEAT, LIMIT = "<script>document.title='ran'</script>", '"><img src=x>'
DEMANDS = [20.0, 26.0, 16.0]


class Plant(dict):
    """Two loads share a demand. The first is cheaper, and heats."""

    def read(self, nodes):
        self.update({HEAT: 2 * self["a"], "cost": 3 * self["b"]})
        return {node: Reading(self[node]) for node in nodes}

    write = dict.update

    def close(self):
        pass


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 30)), pyo.Var(bounds=(0, 30))
    m.demand = pyo.Param(mutable=True, initialize=20.0)
    m.supply = pyo.Constraint(expr=m.a + m.b >= m.demand)
    problem = Problem(m, [m.a, m.b], [m.demand])
    prior = GaussianProcess(SquaredExponential(200, 400), noise=0.1)
    heat = problem.unknown(HEAT, [m.a], prior)
    problem.minimize(heat + problem.unknown("cost", [m.b], prior))
    problem.limit(LIMIT, heat <= 30, risk=0.02)
    seeds = pd.DataFrame({"a": [0, 14, 10], "b": [0, 20, 10], HEAT: [0, 28, 20], "cost": [0, 60, 30]})
    path, plant = tmp_path_factory.mktemp("page") / "j", Plant(a=10.0, b=10.0, on=True)
    tags = Tags(
        decisions={"a": "a", "b": "b"},
        inputs={"demand": "demand"},
        unknowns={name: Tag(name, frozen_after=float("inf")) for name in problem.unknowns},
        enable="on",
    )
    with Controller(problem, seeds, journal=path) as controller:
        service = Service(
            controller, lambda: plant, tags, Timing(every=1e-9, settle=0, window=2), closed_loop=True
        )
        for plant["demand"] in DEMANDS:
            for _ in range(10):
                service.step()
    return path


def get(journal, query="", host="localhost:8050", listening="127.0.0.1"):
    return application(journal, listening).test_client().get(f"/{query}", headers={"Host": host})


def test_a_browser_shows_every_part_and_the_names_as_text(journal, tmp_path):
    with page_beside(journal, "127.0.0.1", 0) as url:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url).close()  # once it is up
        page = browser.opened(f"{url}?paused=1", tmp_path)
    assert not {"script", "img"} & set(page.tags) and page.tags.count("svg") == 5 + 2
    for words in (HEAT, f"held back by the limit {LIMIT}", "2 % a trigger", "better on average", "confirmed"):
        assert words in page.text
    assert f"0 % (0 of {read_journal(journal)['cost'].count() - 3})" in page.text


def test_the_benefit_curves_and_levels_are_those_of_the_true_plant(journal):
    digest, rows = read_excerpt(journal).digest, read_journal(journal).iloc[3:].dropna()
    # The plant was found at (10, 10), and an operator would have shared each change of demand evenly.
    oversupplied = rows["a"] + rows["b"] > rows["demand"] + 1
    gains = 2.5 * rows["demand"].mask(oversupplied, 20) - rows[HEAT] - rows["cost"]
    assert digest["benefit"]["compared"] == len(rows) and gains.sum() > 20
    assert digest["benefit"]["total"] == pytest.approx(gains.sum(), rel=0.05)
    curve = digest["curves"]["cost"]
    assert curve["mean"][:20] == pytest.approx([3 * b for b in curve["x"][:20]], abs=0.5)
    assert digest["limits"][LIMIT]["levels"] == [[HEAT, pytest.approx(30)]]


def test_it_is_read_only_and_loads_nothing(journal):
    before, answer = journal.read_bytes(), get(journal, "?whole=1")
    assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
    assert answer.status_code == 200 and not re.search(r"//|url\(|@import", answer.text)
    assert application(journal, "127.0.0.1").test_client().post("/").status_code == 405
    assert journal.read_bytes() == before


@pytest.mark.parametrize(
    ("host", "code"),
    [("127.0.0.1:1", 200), ("[::1]:1", 200), ("other.example", 400), ("localhost.other.example", 400)],
)
def test_only_its_own_host_names_are_served(journal, host, code):
    assert get(journal, host=host).status_code == code


@pytest.mark.parametrize("version", [1, 2])
def test_a_journal_that_no_service_kept_has_a_page_too(version, tmp_path):
    assert get(tmp_path / "j").status_code == 503
    with closing(sqlite3.connect(tmp_path / "j")) as stored:
        frozen = Path(__file__).parents[1] / "journal" / f"version_{version}.sql"
        stored.executescript(frozen.read_text(encoding="utf-8"))
    answer = get(tmp_path / "j")
    assert answer.status_code == 200 and "max_current" in answer.text and "no data yet" not in answer.text
