"""Two pumps share a flow at the least power, and the first one's bearing must stay cool.

Run this file with `arteo run`, then change it into your own plant.
"""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess
from arteo.rto import Problem

STEPS = 60  # triggers in a run, unless --steps says otherwise


def problem() -> Problem:
    """All that the controller knows. On a real plant, only this function is needed."""
    m = pyo.ConcreteModel()
    m.flow = pyo.Var([1, 2], bounds=(10, 100))  # decisions need bounds
    m.demand = pyo.Param(mutable=True, initialize=100.0)  # inputs are given at each trigger
    m.supply = pyo.Constraint(expr=m.flow[1] + m.flow[2] >= m.demand)
    # Units are optional. The reports and the live page show them, also for sums such as the objective.
    units = {"flow": "m³/h", "demand": "m³/h", "power_1": "kW", "power_2": "kW", "bearing": "°C"}
    problem = Problem(m, decisions=[m.flow], inputs=[m.demand], units=units)

    # A prior takes three things that you know of a curve:
    #   arguments  the range of each thing that it depends on
    #   values     the range in which it can lie over all of those; be generous, since safety rests on it
    #   noise      a measurement's standard deviation
    kw = GaussianProcess.from_ranges(arguments=[(10, 100)], values=(0, 65), noise=0.2)
    celsius = GaussianProcess.from_ranges(arguments=[(10, 100)], values=(35, 110), noise=0.3)
    power_1 = problem.unknown("power_1", of=[m.flow[1]], prior=kw)
    power_2 = problem.unknown("power_2", of=[m.flow[2]], prior=kw)
    bearing = problem.unknown("bearing", of=[m.flow[1]], prior=celsius)

    problem.minimize(power_1 + power_2)  # here an unknown is its mean
    # And here its worse confidence bound. `risk` is the share of readings that may break the limit. With it
    # the controller follows disturbances that nobody measures; to see that, run with `--disturbance slow`.
    problem.limit("bearing_temperature", bearing <= 75, risk=0.01)
    return problem


def controller_options(problem: Problem) -> dict:
    """Optional: keyword arguments for the Controller, such as beta or solver."""
    # "auto" tries other safe setpoints while they may lead to a better optimum, and then comes to rest.
    return {"exploration": "auto", "max_move": {"flow[1]": 40, "flow[2]": 40}}


# The rest simulates the plant for a study. The controller never sees it.


def plant(point: dict[str, float], time: float) -> dict[str, float]:
    """Each unknown's true value at these decisions and inputs. The study adds its prior's noise."""
    first, second = point["flow[1]"], point["flow[2]"]
    return {
        "power_1": 4 + 0.10 * first + 0.0015 * first**2,
        "power_2": 5 + 0.16 * second + 0.0030 * second**2,
        "bearing": 45 + 0.1 * first + 0.004 * first**2,
    }


def seeds(rng: np.random.Generator) -> pd.DataFrame:
    """Settings known to be safe. The study measures them, and the controller starts at the last."""
    return pd.DataFrame({"flow[1]": [30, 50], "flow[2]": [70, 55], "demand": [100, 100]})


def inputs(rng: np.random.Generator, steps: int) -> pd.DataFrame:
    """A row for each trigger. Use `rng` for anything random, so that a seed repeats its run."""
    return pd.DataFrame({"demand": 110 + 30 * np.sin(np.arange(steps) / 6) + rng.normal(0, 1, steps)})
