"""480 hours on Tennessee Eastman: python benchmarks/tennessee_eastman.py [METHOD ...] [--seeds N]

`plant` shows the response to step tests, and the two costs between which the gain is counted.
"""

import argparse
import logging

import numpy as np
import pandas as pd

from arteo.case_studies.case import Case, load_case
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.plants.tennessee_eastman import BOUNDS
from arteo.case_studies.plants.tennessee_eastman_plant import BASE_CASE, TennesseeEastman

HOURS = 480
# The best known setpoints, after Ricker, with the pressure 10 kPa below its limit.
BEST = dict(zip(BOUNDS, (2885.0, 65.0, 122.9, 63.1, 51.0, 1.0), strict=True))
METHODS = {  # the plant, the algorithm and the hold
    "arteo": (load_case("tennessee-eastman"), "arteo", 20),
    "regression": (load_case("tennessee-eastman"), "regression", 20),
    "untuned": (load_case("tennessee-eastman", tuned=False), "arteo", 20),
    "short": (load_case("tennessee-eastman", hold=12.0), "arteo", 12),
}


def measure(case: Case, algorithm: str, hold: int, seeds: int) -> dict[str, object]:
    """A run that trips the plant fails, and is left out of the other figures."""
    study = run_study(case, Settings(HOURS // hold, algorithm=algorithm), range(seeds))
    counts = {"moves": len(study.steps), "over": study.summary["violations"]}
    return study.summary["results"] | counts | {"failed": list(study.failures.values())}


def step_tests() -> pd.DataFrame:
    """The cost's change in $/h after a step of a tenth of a range, as means over two hours."""
    responses = {}
    for name, (low, high) in BOUNDS.items():
        plant = TennesseeEastman(np.random.default_rng(0), start=0.0, hold=2.0, averaged=2.0)
        before = np.mean([plant.run(BASE_CASE, hour)["cost"] for hour in range(2, 13, 2)])
        stepped = BASE_CASE | {name: BASE_CASE[name] + (high - low) / 10}
        after = {hour: plant.run(stepped, 12 + hour)["cost"] - before for hour in range(2, 41, 2)}
        settled = np.mean([change for hour, change in after.items() if hour > 20])
        responses[name] = {hour: after[hour] for hour in range(2, 21, 2)} | {"later": settled}
    return pd.DataFrame(responses).T


def settled_costs() -> tuple[float, float]:
    """Over 100 hours each, of the base case and of the best setpoints, which are reached in small steps."""
    plant = TennesseeEastman(np.random.default_rng(0), start=0.0, hold=100.0, averaged=100.0)
    first = plant.run(BASE_CASE, 110.0)["cost"]
    for step, share in enumerate(np.linspace(0, 1, 21)):
        plant.run(
            {name: BASE_CASE[name] + share * (BEST[name] - BASE_CASE[name]) for name in BEST}, 112 + 2 * step
        )
    return first, plant.run(BEST, 280.0)["cost"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=f"of {', '.join(METHODS)} and plant")
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    if wrong := set(given.methods) - {*METHODS, "plant"}:
        parser.error(f"there is no method {wrong.pop()}")
    logging.disable(logging.WARNING)
    for method in given.methods or METHODS:
        if method == "plant":
            print(step_tests().round(1).to_string())
            print("The base case costs {:.1f} $/h, and the best setpoints {:.1f}".format(*settled_costs()))
        else:
            row = pd.DataFrame([measure(*METHODS[method], given.seeds)], [method])
            print(row.round(1).to_string(), flush=True)
