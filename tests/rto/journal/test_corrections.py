"""Retractions and changed names, against a controller that saw only the right data under the right names."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from typer.testing import CliRunner

from arteo.cli.app import app
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, JournalError, Problem, UsageError
from arteo.rto.journal import carry_over, database, journal, read_journal, retract
from arteo.rto.journal.audit import read_audit
from arteo.rto.journal.excerpt import read_excerpt

START = datetime(2026, 3, 1, tzinfo=UTC)
PRIOR = GaussianProcess(SquaredExponential(60, 60), noise=0.3)
SEEDS = pd.DataFrame({"flow": [10, 30], "heat": [20.0, 60], "power": [5.0, 15]})
GRID = {"flow": [5, 20, 45.0], "feed": [5, 20, 45.0], "air": 15.0}
BAD = range(8, 15)  # hours


@pytest.fixture(autouse=True)
def frequent_snapshots(monkeypatch):
    monkeypatch.setattr(journal, "_SNAPSHOT_EVERY", 7)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "j"


def problem(flow="flow", heat="heat", power="power", *, risk=None, air=None, fan=False):
    """`air` is None, "input" or "argument". A fan is a decision with an unknown of its own."""
    m = pyo.ConcreteModel()
    m.add_component(flow, pyo.Var(bounds=(0, 50)))
    decisions, inputs = [m.component(flow)], []
    if air:
        m.air = pyo.Param(mutable=True, initialize=9.0)
        inputs.append(m.air)
    if fan:
        m.fan = pyo.Var(bounds=(0, 10))
        decisions.append(m.fan)
    stated = Problem(m, decisions, inputs)
    cost = stated.unknown(power, decisions[:1], PRIOR)
    stated.limit(
        "hot", stated.unknown(heat, decisions[:1] + inputs * (air == "argument"), PRIOR) <= 70, risk=risk
    )
    if fan:
        cost += stated.unknown("draw", [m.fan], PRIOR)
    stated.maximize(decisions[0] - cost)
    return stated


def feed(controller, in_the_bad_hours=lambda row: row):
    rng = np.random.default_rng(0)
    for hour in range(1, 25):
        flow, when = 10.0 + hour, START + timedelta(hours=hour)
        row = {"heat": rng.normal(2 * flow, 0.3), "power": rng.normal(flow / 2, 0.3)}
        controller.decide(time=when)
        controller.observe({"flow": flow} | (in_the_bad_hours(row) if hour in BAD else row), time=when)
    return controller


def known(controller, name="heat", **options):
    grid = pd.DataFrame(GRID)[[n for n in GRID if n in controller.description.position]]
    return controller.predict(name, grid, band=True, **options).to_numpy()


def hours(first, last):
    return START + timedelta(hours=first), START + timedelta(hours=last)


@pytest.mark.parametrize("risk", [None, 0.05])
@pytest.mark.parametrize("name", ["heat", "flow"])
def test_after_a_retraction_the_model_is_as_if_the_measurements_had_never_come(path, name, risk):
    with Controller(problem(risk=risk), SEEDS, journal=path) as misled:
        wrong = known(feed(misled, lambda row: row | {"heat": row["heat"] + 40}))
    before, counted = database.read(path).records, read_excerpt(path).digest["limits"]["hot"]
    assert retract(path, name, *hours(8, 14), reason="a loose wire") == (7 if name == "heat" else 14)
    assert database.read(path).records[:-1] == before

    never = feed(
        Controller(problem(risk=risk), SEEDS), lambda row: {"power": row["power"]} if name == "heat" else {}
    )
    assert wrong != pytest.approx(known(never), abs=0.01)
    for _ in range(2):  # from the records, then from a new snapshot
        with Controller(problem(risk=risk), None, journal=path) as resumed:
            for unknown in ("heat", "power"):
                assert known(resumed, unknown) == pytest.approx(known(never, unknown), abs=1e-6)
            assert known(resumed, risk=0.05) == pytest.approx(known(never, risk=0.05), abs=1e-6)
            assert resumed.history["heat"].count() == 17
            resumed.observe({})
    assert read_journal(path)["heat"].count() == 2 + 17
    [event] = [row for row in read_audit(path) if row["kind"] == "retraction"]
    assert (event["name"], event["detail"]) == (name, "a loose wire") and "T08:00" in event["new"]
    left = read_excerpt(path).digest["limits"]["hot"]
    assert [(each["broken"], each["measured"]) for each in (counted, left)] == [(7, 24), (0, 17)]


@pytest.mark.parametrize("risk", [None, 0.05])
def test_dated_seeds_can_be_retracted_even_all_of_them(path, risk):
    Controller(problem(risk=risk), SEEDS.assign(time=hours(-2, -1)), journal=path).close()
    assert retract(path, "heat", *hours(-9, 0)) == 2
    with Controller(problem(risk=risk), None, journal=path) as resumed:
        assert known(resumed)[:, 1] == pytest.approx(60) and not resumed.decide().safe


@pytest.mark.parametrize(
    ("correct", "cause"),
    [
        (lambda path: retract(path, "haet", *hours(1, 2)), "did you mean 'heat'"),
        (lambda path: retract(path, "heat", *hours(2, 1)), "ends before it starts"),
        (lambda path: retract(path, "heat", *hours(5, 6)), "it has some from 2026-03-01T00:00"),
        (lambda path: retract(path, "heat", 0, 1e9), "no measurement of heat"),
        (lambda path: retract(path, "heat", 0, START), "both"),
        (lambda path: carry_over(path), "nothing"),
        (lambda path: carry_over(path, renamed={"feed": "flow"}), "'feed' is not a name"),
        (lambda path: carry_over(path, renamed={"heat": "power"}), "power twice"),
        (lambda path: carry_over(path, renamed={"flow": None}), "depends on it"),
        (lambda path: carry_over(path, assumed={"flow": 3}), "all along"),
        (lambda path: carry_over(path, assumed={"air": float("nan")}), "NaN"),
    ],
)
def test_a_wrong_correction_changes_nothing(path, correct, cause):
    with Controller(problem(), SEEDS, journal=path) as controller:
        controller.observe({"flow": 20, "heat": 40}, time=START)
        with pytest.raises(JournalError, match="in use"):
            retract(path, "heat", START, START)
    before = path.read_bytes()
    with pytest.raises(UsageError, match=cause):
        correct(path)
    assert path.read_bytes() == before


def test_names_can_be_changed_and_swapped_with_retractions_on_either_side(path):
    with Controller(problem(), SEEDS, journal=path) as first:
        feed(first, lambda row: row | {"heat": 0.0})
    retract(path, "heat", *hours(8, 10))
    carry_over(path, renamed={"flow": "feed", "heat": "power", "power": "heat"})
    retract(path, "power", *hours(9, 14))
    never = feed(Controller(problem(), SEEDS), lambda row: {"power": row["power"]})
    with Controller(problem("feed", "power", "heat"), None, journal=path) as resumed:
        assert known(resumed, "power") == pytest.approx(known(never, "heat"), abs=1e-6)
        assert resumed.decide().setpoints["feed"] == pytest.approx(never.decide().setpoints["flow"], abs=1e-3)
        resumed.observe({"feed": 20, "power": 40.0})
    assert read_journal(path)["power"].iloc[[0, -1]].tolist() == [20, 40]
    assert all("feed" in body["point"] for _, body in read_excerpt(path).trend)


def test_added_names_need_no_step_and_can_be_dropped_again(path):
    with Controller(problem(), SEEDS, journal=path) as first:
        before = known(feed(first))
    with pytest.raises(JournalError, match="where fan stands"):
        Controller(problem(air="input", fan=True), None, journal=path)
    more = SEEDS.assign(fan=[2.0, 4], draw=[1.0, 2])
    for seeds in (more, more, None):
        with Controller(problem(air="input", fan=True), seeds, journal=path, max_move={"fan": 1}) as grown:
            assert known(grown)[:, :2] == pytest.approx(before[:, :2], abs=1e-6)  # delta has one more share
            expected = PRIOR.condition(more["fan"], more["draw"]).predict([[3.0]])
            assert grown.predict("draw", {"fan": [3.0]}).to_numpy()[0] == pytest.approx(
                np.ravel(expected), abs=1e-3
            )
            fan = grown.state.point[1]
            assert grown.decide({"air": 12}).setpoints["fan"] == pytest.approx(fan - 1, abs=1e-4)
    assert fan == pytest.approx(2, abs=1e-3)
    assert read_journal(path).count().to_dict() == {
        "flow": 28,
        "fan": 2,
        "air": 2,
        "power": 26,
        "heat": 26,
        "draw": 2,
    }
    assert "decision fan" in [row["name"] for row in read_audit(path) if row["kind"] == "problem"]
    carry_over(path, renamed=dict.fromkeys(["fan", "air", "draw"]))
    with Controller(problem(), None, journal=path) as shrunk:
        assert known(shrunk) == pytest.approx(before, abs=1e-6)


@pytest.mark.parametrize("was_an_input", [False, True])
def test_a_new_argument_of_an_old_unknown_needs_its_past_value(path, was_an_input):
    feed(Controller(problem(), SEEDS, journal=path)).close()
    if was_an_input:
        Controller(problem(air="input"), None, journal=path).close()
    with pytest.raises(JournalError, match="of heat do not say where air stood"):
        Controller(problem(air="argument"), None, journal=path)
    result = CliRunner().invoke(app, ["carry-over", str(path), "--assume", "air=14"], catch_exceptions=False)
    rows = read_journal(path).assign(air=14.0)
    expected = PRIOR.condition(rows[["flow", "air"]], rows["heat"]).predict(
        pd.DataFrame(GRID)[["flow", "air"]]
    )
    with Controller(problem(air="argument"), None, journal=path) as resumed:
        assert (
            result.exit_code == 0 and pytest.approx(np.array(expected), abs=0.02) == known(resumed)[:, :2].T
        )


def test_the_commands_retract_by_zoned_times_and_rename(path):
    feed(Controller(problem(), SEEDS, journal=path)).close()

    def arteo(command, *arguments):
        return CliRunner().invoke(app, [command, str(path), *arguments], catch_exceptions=False).output

    assert "2 value(s)" in arteo(
        "retract", "heat", "--from", "2026-03-01T03:00+02:00", "--to", "2026-03-01 02:00"
    )
    with pytest.raises(ValueError, match="a date and time"):
        arteo("retract", "heat", "--from", "2026-03-01", "--to", "2026-03-01")
    arteo("carry-over", "--rename", "heat=@duty", "--drop", "power")
    table = read_journal(path)
    assert list(table) == ["flow", "@duty"] and table["flow"].tolist()[2] == 13
    Controller(problem(heat="@duty"), SEEDS.rename(columns={"heat": "@duty"}), journal=path, beta=3).close()
    trail = arteo("audit")
    assert "carry-over,heat,,renamed to @duty" in trail and "controller,beta,,3" in trail
    assert "version,journal format,,2" in trail and "problem,limit hot," in trail


@pytest.mark.parametrize("measured", [{"heat": 60.0}, {}], ids=["with a reading", "alone"])
@pytest.mark.parametrize("triggers_since", [0, 2])
def test_a_retracted_setpoint_is_not_the_present_one(path, measured, triggers_since):
    options = {"journal": path, "max_move": {"flow": 2}}
    with Controller(problem(), SEEDS, **options) as controller:
        before = controller.decide(time=1).setpoints["flow"]
        controller.observe({"flow": 1000 * before} | measured, time=2)
        for hour in range(triggers_since):
            assert not controller.decide(time=3 + hour).safe
    assert retract(path, "flow", 1.5, 2.5) == 1
    with Controller(problem(), None, **options) as controller:
        decision = controller.decide(time=9)
    assert decision.status == "optimal" and abs(decision.setpoints["flow"] - before) <= 2
