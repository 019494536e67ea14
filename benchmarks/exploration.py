"""What exploration="auto" reaches with priors from ranges: python benchmarks/exploration.py PART [SEEDS]

PART is concave, reactor, chillers, rest or others. All scores are on true values, exploring moves included.
"""

import argparse
import logging
import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from exploration_plants import PLANTS

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.runner import Run, Settings, run_once
from arteo.case_studies.plants import chillers_report, motor
from arteo.rto import Controller

MOVES, LAST = 80, 10
REFERENCES = (100.0, 160.0, 200.0, 250.0)  # the last is above the limit
SETTLING, RESTING = 40, 40


def run_case(name: str, seed: int, explores: bool, ranges: bool = True, **settings) -> Run:
    chosen = Settings(auto=True, **settings) if explores else Settings(zeta=0.0, **settings)
    return run_once(load_case(name, ranges=ranges), chosen, seed)


def counts(run: Run) -> dict[str, float]:
    return {"violations": (run.scores["violation"] > 0).sum(), "explored": run.steps["explored"].sum()}


def gain(name: str, seed: int, explores: bool) -> Iterator[dict]:
    """The share of the way from the last seed row to the optimum."""
    run = run_case(name, seed, explores, steps=MOVES)
    objective = "cost" if name == "concave" else "profit"
    first = load_case(name).call("plant", run.seeds.iloc[-1].to_dict(), 0.0)[objective]
    gained, regret = (run.steps[f"{objective}_true"] - first), run.scores["regret"]
    possible = abs(gained.iloc[-1]) + regret.iloc[-1]
    yield {"plant": name, "percent": 100 * (1 - regret.tail(LAST).mean() / possible), **counts(run)}


def saving(seed: int, explores: bool) -> Iterator[dict]:
    run = run_case("chillers", seed, explores)
    later = run.scores["time"] >= MOVES
    results = chillers_report.results(*(table[later].reset_index() for table in (run.steps, run.scores)))
    yield {"plant": "chillers", "percent": results["percent_of_possible_saving"], **counts(run)}


def rest(seed: int, explores: bool) -> Iterator[dict]:
    """The largest late move of a torque, in percent of its range."""
    inputs = pd.DataFrame({"reference": [REFERENCES[seed % len(REFERENCES)]] * (SETTLING + RESTING)})
    for priors in ("ranges", "tuned"):
        run = run_case("motor", seed, explores, ranges=priors == "ranges", inputs=inputs)
        moves = run.steps[["torque[1]", "torque[2]"]].diff().abs().tail(RESTING)
        largest = 100 * moves.max(axis=None) / motor.MAX_TORQUE
        yield {"plant": f"motors, {priors}", "percent": largest, **counts(run)}


def others(seed: int, explores: bool) -> Iterator[dict]:
    for name, plant in PLANTS.items():
        rng = np.random.default_rng(seed)
        controller = Controller(plant.problem(), plant.seeds(rng), exploration="auto" if explores else None)
        visited = []
        for _ in range(MOVES):
            visited.append(list(controller.decide().setpoints.values()))
            controller.observe(plant.measured(visited[-1], rng))
        cost, *limited = plant(visited)
        first = plant(plant.start)[0]
        yield {
            "plant": name,
            "percent": 100 * (first - cost[-LAST:].mean()) / (first - plant.least_cost),
            "violations": (np.max(limited, axis=0) > 0).sum(),
            "explored": controller.history["explored"].sum(),
        }


PARTS = {
    "concave": partial(gain, "concave"),
    "reactor": partial(gain, "williams-otto"),
    "chillers": saving,
    "rest": rest,
    "others": others,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("seeds", nargs="?", type=int, default=20)
    parser.add_argument("--without", action="store_true", help="the same runs without any exploration")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    rows = []
    for seed in range(given.seeds):
        for row in PARTS[given.part](seed, not given.without):
            print(f"seed {seed}:", *row.values(), file=sys.stderr)
            rows.append(row)
    summary = {"percent": ["mean", "min", "max"], "violations": "sum", "explored": "mean"}
    print(pd.DataFrame(rows).groupby("plant", sort=False).agg(summary).round(2).to_string())
