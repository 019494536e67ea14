"""SIGKILL at random moments. Set KILLS for a longer run."""

import multiprocessing
import os
import time

import numpy as np
import pytest

from arteo.rto.journal import journal, read_journal
from support import motors

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs SIGKILL")


def reference(step):
    return 60.0 + 37 * (step // 5 % 7)


def advance(controller, acknowledge):
    """Make the next call, whichever it is."""
    state = controller.state
    if state.decision and state.seen is None:
        controller.observe(motors.measure(state.decision, np.random.default_rng(state.step)))
    else:
        controller.decide({"reference": reference(state.step)})
    acknowledge(calls(controller))


def calls(controller):
    return 2 * controller.state.step - (controller.state.step > 0 and controller.state.seen is None)


def victim(path, pipe):
    journal._SNAPSHOT_EVERY = 25
    pipe.send(0)
    controller = motors.controller(journal=path)
    while True:
        advance(controller, pipe.send)


def test_no_acknowledged_record_is_lost_or_doubled(tmp_path):
    path, rng, whole = tmp_path / "j.db", np.random.default_rng(0), motors.controller()
    for kill in range(int(os.environ.get("KILLS", 8))):
        ours, theirs = multiprocessing.Pipe(duplex=False)
        process = multiprocessing.get_context("fork").Process(target=victim, args=(path, theirs))
        process.start()
        # Every fourth kill comes while the journal is being created or resumed.
        acknowledged = [
            ours.recv() for _ in range(1 if kill % 4 == 0 else rng.integers(2, 30)) if ours.poll(60)
        ]
        time.sleep(rng.uniform(0, 0.03))
        process.kill()
        process.join()
        assert process.exitcode == -9
        while ours.poll():
            acknowledged.append(ours.recv())
        with motors.controller(journal=path) as resumed:
            known = max(calls(whole), *acknowledged)
            assert known <= calls(resumed) <= known + 1
            for _ in range(2):
                advance(resumed, int)
        while calls(whole) < calls(resumed):
            advance(whole, int)
        assert resumed.state.decision.setpoints == pytest.approx(whole.state.decision.setpoints, abs=1e-5)
    stored = read_journal(path)["current_1"].to_numpy()[2:]
    assert stored == pytest.approx(whole.history["current_1"].dropna().to_numpy(), abs=1e-4)
