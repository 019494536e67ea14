"""Holds on sensors and loops, where two mechanisms meet."""

import pyomo.environ as pyo
import pytest

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.journal import carry_over
from arteo.rto.journal.excerpt import read_excerpt
from arteo.rto.service.writing.steps import safe_steps, worsened
from support.faulty_site import FaultySite, Kind


def test_a_part_made_move_may_not_cross_from_one_side_of_a_range_to_the_other():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    problem, prior = Problem(m, [m.a, m.b]), GaussianProcess(SquaredExponential(100, 100), 0.01)
    total = problem.unknown("flow_a", [m.a], prior) + problem.unknown("flow_b", [m.b], prior)
    problem.limit("header", pyo.inequality(9, total, 11))
    problem.maximize(m.a)
    controller = Controller(problem, dict.fromkeys(("a", "b", "flow_a", "flow_b"), [0, 2, 8, 10, 5]))

    def faults(values):
        return list(controller.verdict(values, None, None).faults)

    too_high = {"a": 10, "b": 4}
    assert worsened(faults({"a": 3, "b": 4}), faults(too_high))  # too low, though by less
    assert not worsened(faults({"a": 8, "b": 4}), faults(too_high))
    assert safe_steps(too_high, {"a": 3, "b": 7}, 1, faults) is None


@pytest.mark.parametrize("samples_left_out", [0, 1, 2])
def test_a_failed_sensor_does_not_hide_behind_a_loop_that_seems_not_to_respond(samples_left_out):
    site = FaultySite(Kind(risk=0.01, loop_tags=False))
    site.run(300)
    site.stuck["a"] = before = site.nodes["a"]
    site.nodes["wish"] += 3

    def left_out():
        history = site.controller.history
        return history["heat_b"].count() - history["heat_a"].count()

    earlier = left_out()
    assert any(
        site.poll() and site.nodes["a"] > before + 1 and left_out() == earlier + samples_left_out
        for _ in range(40)
    )
    site.stuck.clear()
    site.bias["a"] = -7
    site.run(12)
    learned = site.controller.history["heat_a"].count()
    assert all("heat_a" in site.poll().message and site.service.status.alarm for _ in range(100))
    assert site.controller.history["heat_a"].count() == learned


def test_a_doubt_that_has_left_no_safe_point_can_still_be_accepted(tmp_path):
    site = FaultySite(Kind(drift=0.05), tmp_path / "j")
    site.run(60)
    site.bias["a"] = -8
    site.until("change_pending")
    site.run(40)
    assert [kind for kind, _ in read_excerpt(site.journal).events].count("doubt") == 2
    site.seconds += 3600 * 2000
    assert site.until("no_safe_point").message.startswith("heat_a reads")
    site.press("accept")
    assert site.until("controlling")


def test_a_held_loop_stays_held_under_its_new_name(tmp_path):
    site = FaultySite(Kind(loop_tags=False), tmp_path / "j")
    site.stuck["a"] = 10.0
    site.until("no_response")
    site.restart(meanwhile=lambda: [carry_over(site.journal, renamed=r) for r in ({"a": "z"}, {"z": "a"})])
    assert site.run(20) == {"no_response"}
    renamings = [event["new"] for kind, event in read_excerpt(site.journal).events if kind == "no_response"]
    assert renamings == [{"a": 10}, {"z": 10}, {"a": 10}]


def test_a_date_that_is_a_year_ahead_for_a_while_costs_nothing():
    site = FaultySite(Kind(drift=0.05))
    site.run(60)
    site.clock_error = 3600 * 9000
    states = site.run(20)
    site.clock_error, site.nodes["cap"] = 0, 70.0
    assert states | site.run(20) == {"settling", "controlling"} and -3 < site.excess < 0
