import io
import json
import re
import shutil
import sqlite3
import urllib.request
from contextlib import closing

import pandas as pd
import pyomo.environ as pyo
import pytest
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from arteo.cli.app import app
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.journal import read_journal
from arteo.rto.journal.excerpt import read_excerpt
from arteo.rto.service import Reading, Service, Tag, Tags, Timing
from arteo.rto.service.page.app import application
from arteo.rto.service.page.hosting import page_beside
from support import ROOT, browser, motors

HEAT, LIMIT = "<script>document.title='ran'</script>", '"><img src=x>'
UNIT, DEMANDS, POLLS = "<b>kW", [20.0, 26.0, 16.0], 30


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
    problem = Problem(m, [m.a, m.b], [m.demand], units={HEAT: UNIT, "objective": "€/min"})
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
        timing, seconds = Timing(every=1e-9, settle=0, window=2, poll=60), [0]
        service = Service(controller, lambda: plant, tags, timing, closed_loop=True, clock=lambda: seconds[0])
        for plant["demand"] in DEMANDS:
            for _ in range(POLLS):
                seconds[0] += 60
                service.step()
    return path


def get(journal, query="", host="localhost:8050", listening="127.0.0.1", later=0):
    written = journal.stat().st_mtime if journal.exists() else 0
    return (
        application(journal, listening, lambda: written + later)
        .test_client()
        .get(f"/{query}", headers={"Host": host})
    )


def test_a_browser_shows_every_part_and_the_names_as_text(journal, tmp_path):
    with page_beside(journal, "127.0.0.1", 0) as url:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url).close()  # once it is up
        page = browser.opened(f"{url}?paused=1", tmp_path)
    assert not {"script", "img"} & set(page.tags) and page.tags.count("figure") == 7 + 2
    for words in (
        HEAT,
        UNIT,
        f"held back by the limit {LIMIT}",
        "2 % a trigger",
        "better on average",
        "is paused",
    ):
        assert words in page.text
    assert f"0 % (0 of {read_journal(journal)['cost'].count() - 3})" in page.text


def test_the_benefit_curves_and_levels_are_those_of_the_true_plant(journal):
    digest, benefit = read_excerpt(journal).digest, get(journal, "state.json").json["benefit"]
    # The plant was found at (10, 10), and an operator would have shared each change of demand evenly.
    best = [2 * min(demand, 15) + 3 * max(demand - 15, 0) for demand in DEMANDS]
    assert benefit["baseline"] == {"a": 10, "b": 10} and benefit["unit"] == "€"
    assert benefit["total"] == pytest.approx(POLLS * (2.5 * sum(DEMANDS) - sum(best)), rel=0.1)
    # A degree more lets the cheaper load take half a unit from the dearer, which saves one.
    backoff = get(journal, "state.json").json["limits"][0]["backoff"]
    assert 0.5 * backoff < benefit["backoff_cost"][LIMIT] / (len(DEMANDS) * POLLS) < 2 * backoff
    curve = digest["curves"]["cost"]
    assert curve["mean"][:20] == pytest.approx([3 * b for b in curve["x"][:20]], abs=0.5)
    assert digest["limits"][LIMIT]["levels"] == [[HEAT, pytest.approx(30)]]


def metrics(journal, **options):
    families = text_string_to_metric_families(get(journal, "metrics", **options).text)
    return {
        (each.name, each.labels.get("name")): each.value for family in families for each in family.samples
    }


def test_json_and_metrics_give_the_same_state(journal):
    state, found = json.loads(get(journal, "state.json").text, parse_constant=pytest.fail), metrics(journal)
    [limit], first = state["limits"], state["setpoints"][0]
    assert (state["alive"], state["in_control"], state["level"]) == (True, True, "calm")
    assert (limit["high"], limit["low"], limit["unit"]) == (30, None, UNIT)
    assert limit["value"] == pytest.approx(2 * first["value"]) == found["arteo_limit_value", LIMIT]
    assert first["advised"] == first["written"] == found["arteo_setpoint_written", "a"]
    assert found["arteo_benefit", None] == state["benefit"]["total"]
    assert [found[f"arteo_{name}", None] for name in ("alive", "in_control", "alarm")] == [1, 1, 0]


@pytest.mark.parametrize("later", [3600, -3600])
def test_monitoring_gets_an_alarm_and_no_values_from_a_silent_service(journal, later):
    state, found = get(journal, "state.json", later=later).json, metrics(journal, later=later)
    assert (state["alive"], state["stale"], state["in_control"], state["level"]) == (
        False,
        True,
        False,
        "alarm",
    )
    assert [found[f"arteo_{name}", None] for name in ("alive", "in_control", "alarm")] == [0, 0, 1]
    assert ("arteo_limit_value", LIMIT) not in found


def test_the_command_and_the_page_give_the_same_csv(journal, tmp_path):
    result = CliRunner().invoke(
        app, ["audit", str(journal), "--benefit", "week", "--out", str(tmp_path / "csv")]
    )
    assert (
        result.exit_code == 0 and (tmp_path / "csv").read_bytes() == get(journal, "benefit-by-week.csv").data
    )
    days = pd.read_csv(
        io.StringIO(CliRunner().invoke(app, ["audit", str(journal), "--benefit", "day"]).stdout)
    )
    assert days["benefit"].sum() == pytest.approx(get(journal, "state.json").json["benefit"]["total"])
    assert days["hours_in_control"].sum() == pytest.approx((len(DEMANDS) * POLLS - 1) / 60)
    assert set(days["baseline"]) == {"a = 10; b = 10"} and f"backoff_cost[{LIMIT}]" in days
    for wrong, cause in (
        (["--benefit", "month"], "day or week"),
        (["--benefit", "day", "--out", str(journal)], "overwrite"),
    ):
        assert cause in str(CliRunner().invoke(app, ["audit", str(journal), *wrong]).exception)


def test_it_is_read_only_and_loads_nothing(journal):
    before = journal.read_bytes()
    for query in ("?whole=1", "?period=year", "page.css", "page.js"):
        answer = get(journal, query)
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
        assert answer.status_code == 200 and not re.search(r"//\w|url\([^#]|@import", answer.text)
    assert application(journal, "127.0.0.1").test_client().post("/").status_code == 405
    assert [get(journal, query).status_code for query in ("?period=ever", "page.html")] == [400, 404]
    assert journal.read_bytes() == before


def test_a_damaged_digest_leaves_a_page_that_claims_no_life(journal, tmp_path):
    with closing(sqlite3.connect(shutil.copy(journal, tmp_path / "j"))) as stored:
        stored.executescript("UPDATE digest SET body = '{\"x\": 1}' WHERE part NOT IN ('limits', 'curves')")
    assert "No sign of life" in get(tmp_path / "j", later=3600).text


@pytest.mark.parametrize(
    ("host", "code"),
    [("127.0.0.1:1", 200), ("[::1]:1", 200), ("other.example", 400), ("localhost.other.example", 400)],
)
def test_only_its_own_host_names_are_served(journal, host, code):
    assert get(journal, host=host).status_code == code


@pytest.mark.parametrize(
    "frozen",
    ["rto/journal/version_1.sql", "rto/journal/version_2.sql", "released/version_2/journal/boilers.sql"],
)
def test_the_journals_of_earlier_releases_have_a_page_too(frozen, tmp_path):
    path = tmp_path / "j"
    assert {get(path, query).status_code for query in ("", "state.json", "metrics")} == {503}
    with closing(sqlite3.connect(path)) as stored:
        stored.executescript((ROOT / "tests" / frozen).read_text(encoding="utf-8"))
    answer, state = get(path), get(path, "state.json").json
    assert (
        answer.status_code == 200 and "no data in this period" not in answer.text.partition('id="model"')[0]
    )
    assert state["limits"] and all(limit["name"] in answer.text for limit in state["limits"])
    assert not state["alive"] and state["benefit"] is None and metrics(path)["arteo_alive", None] == 0
    assert get(path, "?period=10min").status_code == 200
    assert "holds no benefit" in str(
        CliRunner().invoke(app, ["audit", str(path), "--benefit", "day"]).exception
    )


def test_a_journal_without_a_trigger_has_a_page(tmp_path):
    motors.controller(journal=tmp_path / "j").close()
    assert "No trigger yet" in get(tmp_path / "j").text
