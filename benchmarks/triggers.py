"""Times a whole trigger (decide, check, observe) beside baselines: python benchmarks/triggers.py

Every method gets the same past data, references and noise. They take turns in blocks of ten triggers,
so that a busy machine slows all alike. Name some of GROUPS to run only those.
"""

import sys
from typing import NamedTuple

import pandas as pd
from baselines import PyomoRebuilt, SklearnTuned
from sharing import Arteo, Loop, Sharing
from threadpoolctl import threadpool_limits

TRIGGERS, BLOCK = 40, 10


class Row(NamedTuple):
    sharing: Sharing
    baselines: tuple[type, ...] = (SklearnTuned,)
    seeds: int = 3  # of the noise. One run's regret turns on which local optima it happens to find


# Where a baseline is slow there are fewer seeds, and it is left out where a trigger would take it minutes.
GROUPS = {
    "history": [Row(Sharing(20)), Row(Sharing(200)), Row(Sharing(2000), seeds=1), Row(Sharing(20_000), ())],
    "unknowns": [Row(Sharing(unknowns=count), seeds=1) for count in (5, 20, 50)],
    "arguments": [Row(Sharing(arguments=count)) for count in (2, 3, 6)],
    "kernel": [Row(Sharing(nu=nu)) for nu in (2.5, 1.5)] + [Row(Sharing(2000, nu=1.5), seeds=1)],
    "pyomo": [Row(Sharing(size), (PyomoRebuilt,), seeds=1) for size in (20, 200)],
}


def measure(row: Row) -> pd.DataFrame:
    methods = (Arteo, *row.baselines)
    loops = [Loop(method, row.sharing, seed) for seed in range(row.seeds) for method in methods]
    references = row.sharing.references(TRIGGERS)
    blocks = [references[start : start + BLOCK] for start in range(0, TRIGGERS, BLOCK)]
    triggers = pd.DataFrame([trigger for block in blocks for loop in loops for trigger in loop.run(block)])
    table = triggers.groupby("method", sort=False).agg({"ms": "median", "regret": "mean", "unsafe": "sum"})
    table.insert(1, "× arteo", table["ms"] / table["ms"].iloc[0])
    return table


if __name__ == "__main__":
    with threadpool_limits(1):
        for name in sys.argv[1:] or GROUPS:
            for row in GROUPS[name]:
                print(f"\n{row.sharing}\n{measure(row).round(2).to_string(index_names=False)}", flush=True)
