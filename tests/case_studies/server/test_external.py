"""A plant whose model is a function, served from the simulator."""

from support import ovens


def test_it_nears_its_limit_across_a_restart(rehearse):
    run = rehearse(plant=ovens.__file__)
    run.run(40)
    run.restart()
    run.run(40)
    assert ovens.LIMIT - 0.3 < ovens.plant(run.control.setpoints)["wall"] <= ovens.LIMIT
