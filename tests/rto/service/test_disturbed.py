"""With a stated risk the model follows a disturbance. The service must tell that from a fault."""

import pytest

from support.benchmarks import benchmark

holds = benchmark("service_holds")


def test_a_disturbance_raises_no_hold():
    began, _ = holds.run("slow", 0.01, seed=0, triggers=40)
    assert began["triggers"] == 40 and not began.keys() & holds.HOLDS


@pytest.mark.parametrize(
    ("fault", "state"), [("manual@0-150", "no_response"), ("sensor-low@500", "change_pending")]
)
def test_a_fault_does_not_pass_for_a_disturbance(fault, state):
    began, plant = holds.run("slow+size=0.3", 0.01, seed=0, triggers=55, faults=[fault])
    assert began[state] == 1 and plant.least_margins["bearing_temperature"] > -0.5
