"""The Tennessee Eastman plant of tep-studio, under that package's copy of Ricker's control loops."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from arteo.case_studies.case import PlantError

# The base case of Downs and Vogel. All but the recycle valve are setpoints of loops.
BASE_CASE = {
    "reactor_pressure": 2705.0,  # kPa
    "reactor_level": 75.0,  # %
    "reactor_temperature": 120.4,  # °C
    "ya": 54.95,  # A in the reactor's feed, in % of A and C
    "yac": 58.57,  # A and C in that feed, in mol %
    "recycle_valve": 22.21,  # % open
}
_HELD = {"separator_level": 50.0, "stripper_level": 50.0, "pct_g": 53.724, "production_rate": 22.949}
_RUN_IN = 10.0  # hours at the base case, in which the loops take over
_SCAN = 0.005  # hours between two actions of the loops; at four times that, the reactor's cooling oscillates


class TennesseeEastman:
    """Times are in hours, and it is at the base case until `start`.

    It reports the mean cost over the last `averaged` hours, and the peak pressure over the last `hold`.
    """

    def __init__(self, rng: np.random.Generator, start: float, hold: float, averaged: float) -> None:
        try:
            import tep_studio
        except ImportError:
            raise PlantError('this case needs tep-studio: pip install ".[tep]" in a clone') from None
        self._process = tep_studio.TennesseeEastmanProcess(solver_method="Euler")
        self._sensors, _ = self._process.reset(seed=float(rng.integers(1, 2**31)))
        setpoints = tep_studio.ControllerSetpoints(**_HELD, **_of_the_loops(BASE_CASE))
        self._loops = tep_studio.RickerMultiLoopController(setpoints=setpoints)
        self._loops.reset(self._sensors)
        self._valve = tep_studio.TEP_SCHEMA.index("manipulated_variables", "compressor_recycle_valve")
        self._pressure = tep_studio.TEP_SCHEMA.index("measurements", "reactor_pressure")
        self._costs: deque[float] = deque(maxlen=round(averaged / _SCAN))
        self._pressures: deque[float] = deque(maxlen=round(hold / _SCAN))
        self._time = start - _RUN_IN
        self.run(BASE_CASE, start)

    def run(self, point: Mapping[str, float], until: float) -> dict[str, float]:
        """The true cost in $/h and the highest measured pressure in kPa. Raises if the plant trips."""
        process = self._process
        self._loops.setpoints = replace(self._loops.setpoints, **_of_the_loops(point))
        for _ in range(round((until - self._time) / _SCAN)):
            valves, _ = self._loops.compute_action(self._sensors, time=process.time)
            valves[self._valve] = point["recycle_valve"]
            scan = process.advance(valves, control_interval=_SCAN)
            self._sensors, self._time = scan.measurements, self._time + _SCAN
            if scan.shutdown_status["terminated"]:
                cause = scan.shutdown_status["message"]
                raise PlantError(f"the plant tripped at hour {self._time:.1f}: {cause}")
            self._costs.append(scan.objective_terms["operating_cost_internal_per_hour"])
            self._pressures.append(self._sensors[self._pressure])
        return {"cost": float(np.mean(self._costs)), "peak_pressure": float(max(self._pressures))}


def _of_the_loops(point: Mapping[str, float]) -> dict[str, float]:
    return {name: point[name] for name in BASE_CASE if name != "recycle_valve"}
