import logging
import sys

import pandas as pd
from joblib import Parallel, delayed
from plants.random_plants import RandomRun, run_random_plant

PLANTS = {"short": 200, "long": 24}


def run(kind: str, seed: int, beta: float | None) -> RandomRun:
    logging.disable(logging.WARNING)  # each trigger without a safe point would be announced
    if kind == "long":
        return run_random_plant(seed, steps=15, beta=beta, history=3000)
    return run_random_plant(seed, beta=beta)


if __name__ == "__main__":
    for kind in sys.argv[1:] or PLANTS:
        for beta in (None, 1.0):
            runs = pd.DataFrame(Parallel(-1)(delayed(run)(kind, seed, beta) for seed in range(PLANTS[kind])))
            print(f"{kind}, beta={beta}: {runs['violated'].sum()} of {len(runs)} runs broke a limit")
            print(f"  {runs['pressed'].sum()} had a limit active; {runs['flagged'].sum()} false alarms")
            print(f"  {runs['optimal'].mean():.2%} of triggers ended optimal", flush=True)
