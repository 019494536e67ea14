"""What an external function has returned survives a restart, until the function changes."""

from dataclasses import replace

import pandas as pd
import pytest

from arteo.rto import Controller
from arteo.rto.journal import journal, read_journal
from support import ovens

GRID = pd.DataFrame({"a": [0.5, 2.0, 3.0], "b": [1.0, 2.0, 2.5]})


@pytest.fixture
def path(tmp_path, monkeypatch):
    """A journal of six triggers, with a snapshot in it."""
    monkeypatch.setattr(journal, "_SNAPSHOT_EVERY", 11)
    with Controller(ovens.problem(), ovens.seeds(), journal=tmp_path / "j") as controller:
        for _ in range(6):
            controller.observe(ovens.plant(controller.decide().setpoints))
    return tmp_path / "j"


def warmer(a, b):
    return ovens.simulator(a, b) | {"wall": ovens.simulator(a, b)["wall"] + 0.3 * b}


@pytest.mark.parametrize(
    "prior", [ovens.PRIOR, replace(ovens.PRIOR, noise=0.03)], ids=["same", "learned anew"]
)
def test_a_restart_calls_the_function_only_to_see_that_it_is_the_same(path, prior):
    function = ovens.Recorded()
    with Controller(ovens.problem(function, prior), None, journal=path) as controller:
        assert len(function.points) == 2
        assert controller.state.decision.calls > 0
        decision = controller.decide()
    assert decision.status == "optimal" and decision.calls <= 5
    assert len(read_journal(path)) >= 7


@pytest.mark.parametrize("version", ["2", None], ids=["said", "not said"])
def test_the_measurements_are_learned_anew_when_the_function_changes(path, version, caplog):
    for restart in range(2):
        function = ovens.Recorded(warmer)
        with Controller(ovens.problem(function, version=version), None, journal=path) as controller:
            assert len(function.points) == (2 if restart else 9 + (version is None))
            measured = pd.concat([ovens.seeds(), controller.history[["a", "b", "wall"]].dropna()])
            expected = Controller(ovens.problem(warmer), measured).predict("wall", GRID)
            pd.testing.assert_frame_equal(controller.predict("wall", GRID), expected, atol=1e-6)
            controller.decide()
    assert caplog.text.count("so the function has changed") == (version is None)


def test_a_function_that_is_down_at_a_restart_loses_nothing(path, caplog):
    function = ovens.Recorded(lambda a, b: 1 / 0)
    with Controller(ovens.problem(function), None, journal=path) as controller:
        assert "taken to be unchanged" in caplog.text and "not learned" not in caplog.text
        function.function = ovens.simulator
        assert controller.decide().status == "optimal"
