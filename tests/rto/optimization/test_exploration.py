import numpy as np
import pandas as pd
import pytest

from arteo.rto import ExploreOnTarget, UsageError
from support import motors


def uncertainty(controller):
    grid = pd.DataFrame({f"torque[{i}]": np.linspace(0, 38, 39) for i in (1, 2)})
    return sum(controller.predict(f"current_{i}", grid)["std"].mean() for i in (1, 2))


@pytest.mark.parametrize("seed", range(3))
def test_exploration_moves_the_torques_meets_the_reference_and_lowers_uncertainty(seed):
    exploring, still = motors.controller(weight=25), motors.controller(weight=0)
    moved, stayed = (motors.run(each, [160] * 40, seed) for each in (exploring, still))
    assert np.ptp([d.setpoints["torque[1]"] for d in moved]) > 20
    assert np.ptp([d.setpoints["torque[1]"] for d in stayed]) < 4
    assert max(abs(motors.total(d) - 160) for d in moved) < 5
    assert sum(d.explored for d in moved) >= 35 and not any(d.explored for d in stayed)
    assert uncertainty(exploring) < 0.6 * uncertainty(still)


def test_the_papers_rule_needs_an_unchanged_target_that_was_measured_as_met():
    controller = motors.controller()
    explored = [d.explored for d in motors.run(controller, [150, 150, 120, 120, 300, 300, 100])]
    assert explored == [False, True, False, True, False, False, False]
    assert controller.decide({"reference": 100}).explored
    assert not controller.decide({"reference": 100}).explored  # nothing was measured in between


def test_a_users_rule_sees_the_trigger_and_may_not_return_nonsense():
    problem, triggers, weights = motors.problem(), [], iter([0, 10, float("nan")])

    def rule(trigger):
        triggers.append(
            (trigger, trigger.last_value(problem["current_1"]), trigger.value(problem.model.reference))
        )
        return next(weights)

    controller = motors.controller(problem, exploration=rule)
    first, second = motors.run(controller, [100, 110])
    trigger, current, reference = triggers[1]
    assert (first.explored, second.explored) == (False, True)
    assert (trigger.step, trigger.previous, trigger.inputs, reference) == (2, first, {"reference": 110}, 110)
    assert current == trigger.observed["current_1"] == controller.history["current_1"][0]
    with pytest.raises(UsageError, match="exploration weight"):
        controller.decide({"reference": 1})


def test_a_rule_of_another_problem_is_refused():
    other = motors.problem()
    for target, output in [(100, other["current_1"]), (other.model.reference, 0)]:
        with pytest.raises(UsageError, match="not in this problem"):
            motors.controller(exploration=ExploreOnTarget(target, output, 5, 25))
