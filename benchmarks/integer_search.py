"""The integer search beside enumeration and Bonmin, on random plants of on/off units.

python benchmarks/integer_search.py accuracy | speed | bonmin
"""

import argparse
import logging
import math
from collections.abc import Callable
from time import process_time
from typing import TypeVar

import casadi as ca
import numpy as np
from plants.random_units import random_units

from arteo.case_studies.comparison.enumeration import enumerated
from arteo.rto import Controller, Decision
from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.search.attempts import Attempt
from arteo.solvers.program import Bounds
from arteo.solvers.whole import WholeProgram

T = TypeVar("T")
_QUIET = {"sb": "yes", "print_level": 0, "bb_log_level": 0, "nlp_log_level": 0, "oa_log_level": 0}


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = process_time()
    return work(), process_time() - began


class Plant:
    """A random plant after its first trigger, which starts from a random combination."""

    def __init__(self, seed: int, count: int) -> None:
        self.units = random_units(seed, count)
        self.controller = Controller(self.units.problem, self.units.seeds)
        self.decision: Decision
        self.decision, self.seconds = timed(lambda: self.controller.decide(self.units.inputs))

    def gap(self, best: float) -> float:
        return 100 * (self.decision.objective / best - 1)

    def surplus(self, bounds: Bounds, _least: float) -> bool:
        return self.units.least_objective(bounds) == math.inf

    def hopeless(self, bounds: Bounds, least: float) -> bool:
        return self.units.least_objective(bounds) >= least


def accuracy(plants: int, first: int) -> None:
    gaps, binding = [], 0
    for seed in range(first, first + plants):
        plant = Plant(seed, 2 + seed % 7)
        # A combination that cannot come within 1 % of the search's answer would not change the gap.
        ceiling = 1.01 * plant.decision.objective
        best = enumerated(
            plant.controller, starts=3, hopeless=lambda b, _, p=plant, c=ceiling: p.hopeless(b, c)
        )
        gaps.append(plant.gap(best))
        binding += bool(plant.decision.active)
        if not gaps[-1] <= 0.1:
            print(f"plant {seed}: {gaps[-1]:.3f} % above enumeration")
    within = sum(gap <= 0.1 for gap in gaps)
    print(f"{within} of {plants} plants of 2 to 8 units are within 0.1 %; the cap binds in {binding}")
    print(f"the gap lies between {min(gaps):.4f} and {max(gaps):.4f} %")


def speed(plants: int, first: int) -> None:
    print("12 units: the time of enumeration over that of a whole trigger")
    for seed in range(first, first + plants):
        plant = Plant(seed, 12)
        best, plain = timed(lambda p=plant: enumerated(p.controller, hopeless=p.surplus))
        _, screened = timed(lambda p=plant: enumerated(p.controller, hopeless=p.hopeless))
        ratios = f"{plain / plant.seconds:.0f}, screened {screened / plant.seconds:.0f}"
        print(
            f"plant {seed}: {ratios}; trigger {plant.seconds:.2f} s, gap {plant.gap(best):.4f} %", flush=True
        )
    for count in (12, 30):
        many = [Plant(seed, count) for seed in range(first, first + 10)]
        seconds = [plant.seconds for plant in many]
        optimal = sum(plant.decision.status == "optimal" for plant in many)
        times = f"median {np.median(seconds):.2f} s, most {max(seconds):.2f} s"
        print(f"{count} units: {times}, {optimal} of 10 optimal")


def bonmin_answer(plant: Plant, algorithm: str) -> tuple[float, float]:
    """The checked objective and the solve's time, on the same relaxation and scaling. Set-up is not timed."""
    controller = plant.controller
    assert controller.last_solved
    optimizer, request = controller.optimizer, controller.last_solved.request
    solving, present = optimizer.solving(request, float("inf")), request.state.x
    space, scaled = Space(request.gate.allowed, present), optimizer.nlp.scaling.scaled
    assert space.root
    options = {
        "discrete": np.isin(np.arange(len(present)), space.columns).tolist(),
        "print_time": False,
        "bonmin": _QUIET | {"algorithm": algorithm, "allowable_fraction_gap": 1e-4, "time_limit": 10},
    }
    whole = WholeProgram(scaled)
    solver = ca.nlpsol("bonmin", "bonmin", whole.symbolic, options | {"hess_lag": whole.hessian})
    start = optimizer.nlp.scaling.rescale(present, space.bounds(space.root))
    arguments = {
        "x0": start.u,
        "p": scaled.q,
        "lbx": start.bounds.low,
        "ubx": start.bounds.high,
        "ubg": -1e-6,
    }
    found, seconds = timed(lambda: solver(**arguments))
    x = scaled.offset + scaled.scale * np.ravel(found["x"])
    box = space.only(np.round(x[space.columns]) + 0.0)
    if box is None:
        return math.inf, seconds
    # Its tolerances are looser than the check's, so IPOPT finishes its combination, free of charge.
    finished = solving.solve(Attempt("from Bonmin's answer", x), space.bounds(box))
    verdict = solving.check(finished.x, space.bounds(box))
    return math.inf if verdict.faults else verdict.objective, seconds


def bonmin(plants: int, first: int) -> None:
    lines = []
    for count in (5, 12, 30):
        many = [Plant(seed, count) for seed in range(first, first + plants)]
        for algorithm in ("B-BB", "B-OA"):
            objectives, seconds = np.transpose([bonmin_answer(plant, algorithm) for plant in many])
            gaps = 100 * (objectives / [plant.decision.objective for plant in many] - 1)
            ratio = np.median(seconds / [plant.seconds for plant in many])
            counts = f"worse by 0.1 % in {sum(gaps > 0.1)}, better in {sum(gaps < -0.1)} of {plants}"
            sizes = f"no safe answer in {np.isinf(gaps).sum()}, median gap {np.median(gaps):.2f} %"
            lines.append(f"{count} units, {algorithm}: {ratio:.1f} times a trigger's time; {counts}; {sizes}")
    print("\n".join(lines))  # after Bonmin's own log, which no option silences whole


if __name__ == "__main__":
    parts = {"accuracy": (accuracy, 100), "speed": (speed, 2), "bonmin": (bonmin, 10)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--plants", type=int)
    parser.add_argument("--seed", type=int, default=0, help="of the first plant")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    part, default = parts[given.part]
    part(given.plants or default, given.seed)
