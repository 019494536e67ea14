"""The tuner with its real background process."""

import os
import signal
import subprocess
import sys
import threading
import time

import pandas as pd
import pytest

from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.tuning import OnlineTuner
from arteo.case_studies.tuning.online.study import tune_online
from arteo.case_studies.tuning.trials import Bench
from arteo.rto import Controller

SEEDS = pd.DataFrame({"x": [0.0], "cost": [1.0], "heat": [0.0]})
SMALL = {"weight": 1000, "candidates": [1], "every": 6, "window": 6, "nice": 0}
LONG = 240  # seconds; reached only by a fault


def loop(controller, steps):
    for _ in range(steps):
        decision = controller.decide()
        assert decision.safe
        controller.observe({"cost": 1 - decision.setpoints["x"], "heat": 0.0})


def until(condition):
    deadline = time.monotonic() + LONG
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_failures_in_the_background_leave_the_loop_alone_and_tuning_recovers(well, tmp_path, caplog):
    mode, here = tmp_path / "mode", os.getpid()

    def rule(trigger):
        if os.getpid() != here:
            os.write(1, b"chatter, as from a solver")
            if mode.read_text() == "crash":
                os._exit(3)
            if mode.read_text() == "raise":
                raise KeyError("no such tag")
        return 1

    problem = well().problem()
    with OnlineTuner(problem, SEEDS, rule, **SMALL) as tuner:
        controller = Controller(problem, SEEDS, exploration=tuner)
        for fault, steps in (("crash", 7), ("raise", 6), ("", 6)):
            mode.write_text(fault)
            loop(controller, steps)
            assert tuner.wait(LONG)
    crashed, raised, worked = tuner.rounds
    assert (
        "ended with code" in crashed.error and "no such tag" in raised.error and "no such tag" in caplog.text
    )
    assert [r.weight for r in tuner.rounds] == [1000, 1000, 1] and [r.step for r in tuner.rounds] == [
        6,
        12,
        18,
    ]
    assert not worked.error and worked.costs[1] < worked.costs[1000] and tuner.weight == 1


@pytest.mark.skipif(os.name != "posix", reason="looks a process up by signal")
def test_triggers_go_on_while_a_round_hangs_and_closing_ends_it(well, tmp_path):
    mark, here = tmp_path / "pid", os.getpid()

    def rule(trigger):
        if os.getpid() != here:
            mark.write_text(str(os.getpid()))
            time.sleep(10 * LONG)
        return 1

    problem = well().problem()
    with OnlineTuner(problem, SEEDS, rule, **SMALL) as tuner:
        controller = Controller(problem, SEEDS, exploration=tuner)
        loop(controller, 7)
        until(lambda: mark.exists() and mark.read_text())
        loop(controller, 20)
        assert not tuner.wait(0)
    with pytest.raises(ProcessLookupError):
        os.kill(int(mark.read_text()), 0)
    assert "arteo-tuner" not in [thread.name for thread in threading.enumerate()]
    loop(controller, 7)
    assert controller.decide().explored and tuner.wait(0) and tuner.rounds == ()


SCRIPT = """
import fcntl, os, sys, time
from arteo.case_studies.tuning import OnlineTuner
from arteo.rto import Controller

print("started", flush=True)
here, rows = os.getpid(), pd.DataFrame({"x": [0.0], "cost": [1.0], "heat": [0.0]})

def rule(trigger):
    if os.getpid() != here:
        with open("lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            open("replaying", "w").close()
            time.sleep(3000)
    return 1

p = problem()
controller = Controller(p, rows, exploration=OnlineTuner(p, rows, rule, every=1, nice=0))
for _ in range(2):
    controller.decide()
    controller.observe({"heat": 0.0})
while not os.path.exists("replaying"):
    time.sleep(0.05)
"""


@pytest.mark.parametrize(
    "ending, code", [("", 0), ("os.kill(here, 9)", -signal.SIGKILL)] if os.name == "posix" else []
)
def test_a_script_runs_once_and_leaves_no_process_however_it_ends(well, tmp_path, ending, code):
    import fcntl

    command = [sys.executable, well(SCRIPT + ending).path]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=LONG)
    assert (done.returncode, done.stdout, done.stderr) == (code, "started\n", "")

    def released():
        try:
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB) is None
        except BlockingIOError:
            return False

    with open(tmp_path / "lock") as lock:
        until(released)


def test_a_study_of_a_drifting_plant_leaves_a_bad_z_and_never_replays_the_true_plant(well):
    changes = f"""
import functools, os
GaussianProcess = functools.partial(GaussianProcess, drift=1e-4)

def heat(x):
    assert os.getpid() == {os.getpid()}
    return 0.0
"""
    bench = Bench(well(changes), Settings(steps=16, zeta=1000.0), [0])
    study = tune_online(bench, [1.0], every=6, window=6)
    run = study.runs[0]
    assert [r.error for r in run.rounds] == ["", ""]
    assert run.weights[:7] == [1000] * 7 and run.weights[7] < 1000
    assert run.regret[:7] == pytest.approx(study.fixed.outcomes[0].regret[:7])
    assert study.online.regret < study.fixed.regret


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"every": 0}, "every must be"),
        ({"window": 2.5}, "window must be"),
        ({"repeats": 1}, "at least 2"),
        ({"candidates": []}, "candidates must hold"),
        ({"candidates": [-1]}, "a candidate"),
        ({"weight": float("nan")}, "weight"),
        ({"beta": -1}, "beta must be"),
        ({"exploration": None}, "as rule="),
        ({"rule": lambda trigger, lock=threading.Lock(): 1}, "must pickle"),  # noqa: B008
    ],
)
def test_wrong_use_is_refused_at_once(well, arguments, message):
    with pytest.raises(ValueError, match=message):
        OnlineTuner(well().problem(), SEEDS, **arguments)
