"""The two simulated motors under a service, with an operator at the switches."""

import pandas as pd
import pytest
from plants.control_room import ControlRoom


@pytest.fixture
def motors(tmp_path):
    """A poll is a minute. They start at the torques (15, 15), which draw 182 A."""
    rooms = []

    def start(reference, *, closed_loop=True, lag=300, **options):
        inputs = pd.DataFrame({"reference": [float(reference)]})
        room = ControlRoom("motor", tmp_path / "motors.db", lag=lag, inputs=inputs, **options)
        room.nodes |= {"torque[1]": 15.0, "torque[2]": 15.0}
        room.run(6 * lag)
        room.serve(closed_loop=closed_loop)
        rooms.append(room)
        return room

    yield start
    for room in rooms:
        room.stop()
