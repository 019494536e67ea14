"""The motors themselves: gym-electric-motor's simulator, under a PI torque controller."""

from __future__ import annotations

import math
import threading
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gym_electric_motor.core import ElectricMotorEnvironment

import numpy as np

_MOTORS = {
    1: {"r_a": 0.016, "l_a": 1.9e-5, "psi_e": 0.165, "j_rotor": 0.025},
    2: {"r_a": 0.010, "l_a": 1.5e-5, "psi_e": 0.165, "j_rotor": 0.025},
}
# The default limit of 210 A ends the episode, which would hide a violation rather than measure it.
_LIMITS = {"i": 1000.0, "torque": 165.0}
_GAIN = 0.8  # the share of an error removed in a step; more would saturate the converter
_SETTLED = 1e-8  # Nm
_MOST_STEPS = 5000
_local = threading.local()  # a simulator has state, and Dask runs studies in threads


def _simulator(motor: int) -> ElectricMotorEnvironment:
    simulators = vars(_local)
    if str(motor) not in simulators:
        import gym_electric_motor as gem
        from gym_electric_motor.physical_systems.solvers import EulerSolver
        from gym_electric_motor.reference_generators import ConstReferenceGenerator

        simulators[str(motor)] = gem.make(
            "Cont-TC-PermExDc-v0",
            motor={"motor_parameter": _MOTORS[motor], "limit_values": _LIMITS},
            reference_generator=ConstReferenceGenerator(reference_state="torque"),
            ode_solver=EulerSolver(),  # the default is not thread-safe; the steady state is the same
            visualization=(),
            disable_env_checker=True,
        ).unwrapped
    return simulators[str(motor)]


def steady_current(motor: int, torque: float) -> float:
    """The armature current once the motor, started from no load, has settled at this torque."""
    simulator, p = _simulator(motor), _MOTORS[motor]
    system = simulator.physical_system
    columns = [system.state_names.index(name) for name in ("omega", "torque", "i", "u_sup")]
    (state, _), _ = simulator.reset()
    integral, last = 0.0, math.inf
    for _ in range(_MOST_STEPS):
        # States come scaled by their limits, and the action is a share of the supply voltage.
        speed, actual, current, supply = (state * system.limits)[columns].tolist()
        if max(abs(torque - actual), abs(actual - last)) < _SETTLED:
            return current
        error, last = _GAIN * (torque - actual) / p["psi_e"], actual
        voltage = p["psi_e"] * speed + p["l_a"] / system.tau * error + integral
        integral += p["r_a"] * error  # cancels the armature's lag
        (state, _), _, tripped, *_ = simulator.step(np.array([np.clip(voltage / supply, -1, 1)]))
        if tripped:
            break
    raise ValueError(f"motor {motor} does not settle at {torque:g} Nm")
