"""The stated risk beside the share seen, and the margin: python benchmarks/risk.py [SEEDS [TRIGGERS]]"""

import logging
import sys

import numpy as np
from joblib import Parallel, delayed
from plants.disturbed_pumps import Record, oracle_margin, run_pumps

from arteo.case_studies.closed_loop.disturbance import Disturbance

LEARNING = 100  # triggers that the margin leaves out; the share of broken limits counts them all
DISTURBANCES = (
    Disturbance("white", size=1.0),
    Disturbance("slow", size=1.0),
    Disturbance("heavy", size=1.0),
    Disturbance("steps", size=1.5, lasts=50),
    Disturbance("slow", size=1.0, shared=True),
)


def quietly(disturbance: Disturbance, risk: float, seed: int, triggers: int) -> Record:
    logging.disable(logging.WARNING)
    return run_pumps(disturbance, risk, seed, triggers)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    triggers = int(sys.argv[2]) if len(sys.argv) > 2 else 600
    print("| disturbance | risk | over the limit | margin | of the filter's | cautious | not safe |")
    print("|---|---|---|---|---|---|---|")
    for disturbance in DISTURBANCES:
        for risk in (0.01, 0.05):
            runs = Parallel(-1)(delayed(quietly)(disturbance, risk, seed, triggers) for seed in range(seeds))
            record = Record(*(np.array(field) for field in zip(*runs, strict=True)))
            margin = record.margin[:, LEARNING:].mean()
            print(
                f"| {disturbance} | {risk:.0%} | {record.over.mean():.2%} | {margin:.2f} "
                f"| {margin / oracle_margin(disturbance, risk):.2f} "
                f"| {record.flagged.mean():.2%} | {1 - record.safe.mean():.2%} |",
                flush=True,
            )
