"""How often the chillers stay in a poor local optimum, with and without the survey, and what it costs.

python benchmarks/local_optima.py [SEEDS]
"""

import sys
from contextlib import nullcontext
from time import process_time
from unittest.mock import patch

import pandas as pd

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.simulation import Simulation
from arteo.case_studies.comparison.enumeration import enumerated
from arteo.case_studies.plants.chillers_plant import FIRST_DAY
from arteo.rto import Controller

HOURS = 2 * FIRST_DAY  # one that explores, and one that does not
STARTS = 4
POOR = 5.0  # kW above the best of those starts, which is about 1 % of the power


class Loop:
    """The chillers in closed loop, a trigger at a time."""

    def __init__(self, seed: int, *, surveys: bool) -> None:
        case = load_case("chillers")
        problem = case.problem()
        self.simulation = Simulation(case, problem, seed)
        self.inputs, _ = self.simulation.inputs(HOURS, None)
        self.controller = Controller(problem, self.simulation.seeds(None), **case.controller_options(problem))
        self.surveys = surveys

    def step(self, hour: int) -> dict[str, float]:
        inputs = dict(self.inputs.iloc[hour])
        never = patch("arteo.rto.optimization.search.solving.is_due", lambda *_, **__: False)
        with nullcontext() if self.surveys else never:
            began = process_time()
            decision = self.controller.decide(inputs, time=hour)
            seconds = process_time() - began
        gap = self._merit() - enumerated(self.controller, starts=STARTS)
        true = self.simulation.output(inputs | dict(decision.setpoints), hour)
        self.controller.observe(self.simulation.measured(true))
        return {"exploring": decision.explored, "surveys": self.surveys, "seconds": seconds, "gap": gap}

    def _merit(self) -> float:
        """What the last trigger minimized: the objective, less any reward for exploring."""
        request, verdict = self.controller.last_solved
        return self.controller.optimizer.solving(request, float("inf")).merit(verdict)


def measure(seeds: range, hours: int = HOURS) -> pd.DataFrame:
    """The loops take turns, so that a busy machine slows both alike."""
    rows = []
    for seed in seeds:
        loops = [Loop(seed, surveys=surveys) for surveys in (False, True)]
        rows += [loop.step(hour) for hour in range(hours) for loop in loops[:: 1 if hour % 2 else -1]]
    runs = pd.DataFrame(rows).groupby(["exploring", "surveys"])
    table = runs["gap"].agg(
        triggers="size", poor=lambda gaps: (gaps > POOR).sum(), mean_gap="mean", largest_gap="max"
    )
    times = runs["seconds"].median()
    return table.assign(time=times / times.groupby("exploring").transform("first"))


if __name__ == "__main__":
    print(measure(range(int(sys.argv[1]) if sys.argv[1:] else 3)).round(2).to_string())
