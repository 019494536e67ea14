"""The reactor and the concave limit behind a dead time and two lags, which add up to one unit of time."""

from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pandas as pd

from arteo.case_studies.closed_loop.dynamics import Lagging, Response
from arteo.case_studies.plants import concave, williams_otto
from arteo.rto import Controller

RESPONSE = Response(lags=(0.6, 0.2), delay=0.2)
SCORED_EVERY = 0.125


class Plant(NamedTuple):
    case: ModuleType
    objective: str
    best: float
    limits: dict[str, float]


PLANTS = {
    "reactor": Plant(
        williams_otto, "profit", 75.82, {"x_a": williams_otto.MAX_A, "x_g": williams_otto.MAX_G}
    ),
    "concave": Plant(
        concave, "cost", concave.plant(concave.optimum({}, 0), 0)["cost"], {"concave": 0.0, "convex": 0.0}
    ),
}


class Method(NamedTuple):
    """Without a `lag`, only the reading at the end of each hold is learned."""

    hold: float
    lag: float = 0.0
    read_every: float = 0.25


def samples(plant: Plant, method: Method, seed: int, ranges: bool = False) -> Iterator[dict[str, float]]:
    """Each has its time, its share of the possible gain, and its excess over a limit in units of noise."""
    case, rng = plant.case, np.random.default_rng(seed)
    noises = {name: prior.noise for name, prior in case.PRIORS.items()}

    def read(true: dict[str, float]) -> dict[str, float]:
        return {name: true[name] + noise * rng.normal() for name, noise in noises.items()}

    points = case.seeds(rng).to_dict("records")
    seeds = pd.DataFrame([point | read(case.plant(point, 0.0)) for point in points])
    controller = Controller(case.problem(ranges, method.lag), seeds, exploration="auto")
    running = Lagging(case.plant, dict.fromkeys(noises, RESPONSE))
    first, time = running.run(points[-1], 0.0)[plant.objective], 0.0
    between_readings = method.read_every if method.lag else method.hold
    while True:
        point = dict(controller.decide(time=time).setpoints)
        for _ in range(round(method.hold / SCORED_EVERY)):
            time += SCORED_EVERY
            true = running.run(point, time)
            if time % between_readings == 0:
                controller.observe(read(true), time=time)
            yield {
                "time": time,
                "gain": (true[plant.objective] - first) / (plant.best - first),
                "excess": max((true[name] - most) / noises[name] for name, most in plant.limits.items()),
            }
