"""A plant whose limit is on a state behind the unknown, served from the simulator."""

import pytest

from support import grey_box

BEST_FEED = (30 - grey_box.true_heat(30)) / 3


def test_it_nears_the_true_optimum_across_a_restart(rehearse):
    run = rehearse(plant=grey_box.__file__)
    run.run(40)
    run.restart()
    run.run(60)
    assert BEST_FEED - 0.1 < run.control.setpoints["feed"] < BEST_FEED


@pytest.mark.parametrize(("fault", "alarm"), [("manual", "no_response"), ("sensor-low@60", "change_pending")])
def test_a_fault_raises_its_alarm(rehearse, fault, alarm):
    rehearse(fault, plant=grey_box.__file__).until(alarm)
