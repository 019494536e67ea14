"""ARTEO beside a local regression, on 4 to 20 decisions: python benchmarks/many_decisions.py [SEEDS]

Priors come from ranges. Gain is the share of the way from the start to the optimum, on true values: over the
last five of 60 moves, and over all of them. The time is CPU time for a decision and its observation.
"""

import argparse
import logging
import sys
from time import process_time

import numpy as np
import pandas as pd

from arteo.case_studies.case import PUBLISHED, load_case
from arteo.case_studies.closed_loop.regression import Regression
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.closed_loop.simulation import Simulation
from arteo.rto import Controller

METHODS = ("regression", "auto", "auto+risk", "still", "still+risk")  # "still" does not explore
RISK = 0.01


def run(plant: str, method: str, seed: int) -> dict[str, float]:
    case = load_case(plant, risk=RISK if method.endswith("+risk") else None)
    problem = case.problem()
    simulation, scorer = Simulation(case, problem, seed), Scorer(problem)
    if method == "regression":
        controller = Regression(problem, simulation.seeds(), seed)
    else:
        exploration = "auto" if method.startswith("auto") else None
        controller = Controller(problem, simulation.seeds(), exploration=exploration)
    rows = []
    for step in range(1, case.get("STEPS") + 1):
        began = process_time()
        decision = controller.decide({})
        seconds = process_time() - began
        setpoints = dict(decision.retreat or decision.setpoints)
        true = simulation.true_values(setpoints, step)
        measured = simulation.measured(true)
        began = process_time()
        controller.observe(setpoints | measured)
        seconds += process_time() - began
        objective, margins = scorer.score(setpoints, true)
        broken = min(margins.values()) < 0, min(scorer.score(setpoints, measured)[1].values()) < 0
        rows.append((step, objective, *broken, decision.explored, 1000 * seconds))
    scores = pd.DataFrame(rows, columns=["step", "objective", "moves", "readings", "explored", "ms"])
    at_the_end, over_all = case.call("results", scores, scores).values()
    return {
        "gain at the end": at_the_end,
        "over all moves": over_all,
        "moves over": scores["moves"].sum(),
        "readings over": scores["readings"].sum(),
        "% exploring": 100 * scores["explored"].mean(),
        "ms": scores["ms"].mean(),
    }


def table(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.groupby(["plant", "method"], sort=False)
    found = groups.mean()
    found[["moves over", "readings over"]] = groups[["moves over", "readings over"]].sum()
    found.insert(1, "worst run", groups["gain at the end"].min())
    if "regression" in set(runs["method"]):
        found["times the regression's"] = found["ms"] / found["ms"].xs("regression", level="method")
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=10)
    parser.add_argument("--plants", nargs="+", choices=PUBLISHED, default=PUBLISHED)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS[:4])
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    rows = []
    for plant in given.plants:
        for seed in range(given.seeds):
            for method in given.methods:  # in turn, so that the machine's load is the same for each
                result = run(plant, method, seed)
                print(plant, method, seed, *np.round(list(result.values())), file=sys.stderr)
                rows.append({"plant": plant, "method": method} | result)
    found = table(pd.DataFrame(rows))
    print(found.round(1).to_string(), "\n\nThe mean over the plants")
    print(found.groupby("method", sort=False)[["gain at the end", "over all moves"]].mean().round(1))
