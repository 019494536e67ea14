"""Every name, argument, command and flag of both released manuals. These lists only ever grow."""

import inspect
from importlib import import_module
from operator import attrgetter

import numpy as np
import pytest
import typer.main

from arteo.case_studies.case import load_case
from arteo.case_studies.plants import starter
from arteo.case_studies.server.faults import parse_fault
from arteo.cli.app import app
from arteo.models import GaussianProcess
from arteo.rto import Controller, Decision, JournalError, Trigger, UsageError
from arteo.rto.data import TableError
from arteo.rto.service import Status

# The arguments after * go by keyword alone.
CALLS = {
    "arteo.models": {
        "GaussianProcess": "kernel noise mean rkhs_bound * drift max_points",
        "GaussianProcess.from_sklearn": "regressor",
        "GaussianProcess.from_ranges": "arguments values noise * drift",
        "GaussianProcess.fit": "points values",
        "GaussianProcess.load": "path",
        "GaussianProcess.save": "self path",
        "GaussianProcess.condition": "self points values * bounds",
        "Posterior.updated": "self points values",
        "Posterior.predict": "self points",
        "Posterior.width": "self delta",
        "SquaredExponential": "length_scale amplitude",
        "Matern": "length_scale amplitude nu",
        "Linear": "length_scale amplitude",
        "Constant": "amplitude",
        "posterior_block": "posterior of",
    },
    "arteo.solvers": {"Solver": "name hessian options", "solve": "model solver"},
    "arteo.rto": {
        "Problem": "model decisions inputs",
        "Problem.unknown": "self name of prior nominal * when",
        "Problem.minimize": "self expression",
        "Problem.maximize": "self expression",
        "Problem.limit": "self name inequality direction * risk rank",
        "Problem.previous": "self decision",
        "Problem.switching": "self on * min_run min_rest available max_switches",
        "Problem.std": "self unknown",
        "Problem.explore": "self expression",
        "Controller": "problem seeds * delta beta exploration solver max_move time_limit journal "
        "history_limit",
        "Controller.decide": "self inputs * time within",
        "Controller.observe": "self values * time",
        "Controller.check": "self setpoints inputs * time",
        "Controller.predict": "self name frame * band risk time",
        "Controller.close": "self",
        "ExploreOnTarget": "target output tolerance weight",
        "Trigger.value": "self expression",
        "Trigger.last_value": "self expression",
    },
    "arteo.rto.journal": {
        "read_journal": "path",
        "retract": "path name start end * reason",
        "carry_over": "path * renamed assumed",
    },
    "arteo.rto.data": {
        "read_table": "path options",
        "ReadOptions": "* encoding separator sheet header_row decimal missing layout time_column time_format "
        "date_order swap_dates timezone tag_column value_column quality_column good_quality duplicate_times "
        "number_duplicates ragged_rows text_columns keep_text",
        "map_tags": "frame names tags",
        "rows_where": "frame conditions",
        "steady_rows": "frame * window arguments",
        "SteadyStateDetector": "names * arguments",
        "write_table": "frame target",
    },
    "arteo.rto.service": {
        "Reading": "value quality time",
        "Service": "controller connect tags timing * closed_loop",
        "Service.run": "self stop",
        "Service.step": "self",
        "Service.close": "self",
        "Tag": "node * low high max_age frozen_after deadband resolution advice tolerance "
        "mode remote actual low_limit high_limit allow_substitute",
        "Policy": "* apply_retreat accept_changes stop_heartbeat_on_alarm",
        "Tags": "* decisions inputs unknowns enable accept status code message alarm heartbeat",
        "Timing": "* every settle poll window steady_timeout stale_after read_back retry max_retry "
        "write_timeout longest_solve",
    },
    "arteo.rto.service.connection": {
        "Connection.read": "self nodes",
        "Connection.write": "self values",
        "Connection.close": "self",
    },
    "arteo.case_studies.safe_ucb": {"Priors": "cost margins"},
    "arteo.case_studies.tuning": {
        "OnlineTuner": "problem seeds rule * weight candidates every window repeats nice beta solver",
        "OnlineTuner.wait": "self",
        "OnlineTuner.close": "self",
        "Retuning": "step weight * error",
    },
    "arteo.case_studies.plants.motor": {"problem": "", "plant": "point time"},
    "arteo.case_studies.plants.starter": {"problem": "", "plant": "point time", "seeds": "rng"},
}

READING = """encoding separator sheet header-row decimal missing layout time-column time-format date-order
swap-dates no-swap-dates timezone tag-column value-column quality-column good-quality duplicate-times
number-duplicates ragged-rows text-column keep-text"""
STEADY = "steady no-steady steady-threshold steady-window steady-tolerance"
HISTORY = f"{READING} {STEADY} tag tag-file where hold"
STUDY = f"{READING} tag tag-file inputs seed-data seed seeds steps beta zeta jobs dask out"
FLAGS = {
    "run": f"{STUDY} solver algorithm fouling data formulation risk auto ranges disturbance staging",
    "compare": f"{STUDY} solvers algorithms",
    "tune": f"{STUDY} solver method grid evaluations online every window",
    "inspect": f"{READING} csv where",
    "fit": f"{HISTORY} output of kernel test-share test-from out json risk",
    "advise": f"{HISTORY} history input setpoint time json beta solver risk",
    "replay": f"{HISTORY} history input warm-up every beta solver out risk",
    "serve": "config closed-loop page page-host",
    "simulate": f"{READING} tag tag-file config port lag period steps seed inputs "
    "fault loop-tags disturbance",
    "page": "port host",
    "audit": "out",
    "retract": "from to reason",
    "carry-over": "rename drop assume",
    "new": "",
}


@pytest.mark.parametrize("module", CALLS)
def test_the_calls_take_their_arguments_by_name_and_in_order(module):
    for name, arguments in CALLS[module].items():
        signature = inspect.signature(attrgetter(name)(import_module(module)))
        in_order, _, keywords = (part.split() for part in arguments.partition("*"))
        by_place = signature.bind(*in_order, **{keyword: keyword for keyword in keywords})
        assert by_place == signature.bind(**{word: word for word in in_order + keywords}), name


@pytest.mark.parametrize("command", FLAGS)
def test_the_commands_have_their_flags(command):
    parameters = typer.main.get_command(app).commands[command].params
    flags = {flag for parameter in parameters for flag in parameter.opts + parameter.secondary_opts}
    assert {f"--{flag}" for flag in FLAGS[command].split()} <= flags


def test_the_results_have_their_fields():
    triggers, problem = [], starter.problem()
    rows = starter.seeds(np.random.default_rng(0)).to_dict("records")
    seeds = [row | starter.plant(row, time=0) for row in rows]
    controller = Controller(problem, seeds, exploration=lambda trigger: triggers.append(trigger) or 0.0)
    decision = controller.decide({"demand": 110})
    assert isinstance(decision, Decision) and isinstance(triggers[0], Trigger)
    for owner, names in [
        (problem, "model decisions inputs unknowns limits"),
        (GaussianProcess.from_ranges([(0, 1)], (0, 1), 0.1), "kernel noise mean covered ranges"),
        (controller, "history model"),
        (controller.model, "arteo"),
        (decision, "status safe setpoints predictions objective margins backoffs active shadow_prices"),
        (decision, "explored cautious solver iterations seconds solver_seconds reason retreat gain_left"),
        (decision.predictions["bearing"], "mean std lower upper"),
        (triggers[0], "step time inputs previous observed"),
    ]:
        assert not [name for name in names.split() if not hasattr(owner, name)]


def test_the_errors_are_caught_as_documented():
    assert all(issubclass(error, ValueError) for error in (UsageError, TableError, JournalError))
    assert issubclass(JournalError, OSError)


def test_the_states_keep_their_codes():
    normal = "stopped settling advising controlling disabled inputs_moved moving loop_held"
    alarms = """bad_data not_steady no_safe_point write_rejected partial_write journal_failed disconnected
    overridden write_ignored out_of_bounds no_response cautious change_pending"""
    for code, state in [*enumerate(normal.split()), *enumerate(alarms.split(), 10)]:
        assert (Status(state).code, Status(state).alarm) == (code, code >= 10)


def test_the_simulator_knows_its_faults():
    kinds = """manual saturated substituted limit-bit sensor-low operator reset stopped late ramp clamp
    namespaces node-limit slow-clock"""
    problem = starter.problem()
    assert [parse_fault(f"{kind}@30-90", problem).kind for kind in kinds.split()] == kinds.split()


@pytest.mark.parametrize("name", ["motor", "williams-otto", "chillers", "concave", "staging"])
def test_the_built_in_plants_keep_their_names(name):
    decisions = {
        "motor": ["torque[1]", "torque[2]"],
        "williams-otto": ["feed_b", "temperature"],
        "chillers": [f"load[{i}]" for i in range(1, 6)],
        "concave": ["a", "b"],
        "staging": [f"{kind}[{i}]" for kind in ("on", "load") for i in range(1, 6)],
    }
    assert list(load_case(name).problem().decisions) == decisions[name]
