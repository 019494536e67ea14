import pytest

from arteo.rto import UsageError
from support import motors


def test_a_range_holds_for_one_trigger_and_the_rest_is_optimized_around_it():
    controller = motors.controller(exploration=None)
    motors.run(controller, [150] * 3)
    decision = controller.decide({"reference": 150}, within={"torque[1]": (3, 3)})
    assert decision.setpoints["torque[1]"] == 3 and motors.total(decision) == pytest.approx(150, abs=3)
    assert controller.decide({"reference": 9}, within={"torque[2]": (5, 99)}).setpoints["torque[2]"] >= 5
    assert motors.total(controller.decide({"reference": 9})) == pytest.approx(9, abs=3)


@pytest.mark.parametrize("within", [{"torque": (1, 2)}, {"torque[1]": (2, 1)}, {"torque[1]": 3}])
def test_a_wrong_range_is_refused(within):
    with pytest.raises(UsageError, match="torque"):
        motors.controller().decide({"reference": 150}, within=within)
