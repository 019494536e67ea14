"""Times a whole trigger (decide, check, observe) beside baselines: python benchmarks/triggers.py

Every method gets the same past data, references and noise. They take turns in blocks of ten triggers,
so that a busy machine slows all alike. Name groups (history, unknowns, arguments, kernel) to run only those.
"""

import sys
from time import perf_counter

import numpy as np
import pandas as pd
from baselines import PyomoRebuilt, SklearnCached, SklearnSlsqp, SklearnTuned
from sharing import Arteo, Sharing
from threadpoolctl import threadpool_limits

TRIGGERS, REPEATS = 40, 5
SKLEARN, TUNED = (SklearnSlsqp, SklearnCached, SklearnTuned), (SklearnTuned,)
ALL = (*SKLEARN, PyomoRebuilt)
# A baseline is left out where a trigger would take it minutes.
GROUPS = {
    "history": [(Sharing(20), ALL), (Sharing(200), ALL), (Sharing(2000), SKLEARN), (Sharing(20_000), ())],
    "unknowns": [(Sharing(unknowns=count), TUNED) for count in (2, 5, 20, 50)],
    "arguments": [(Sharing(arguments=count), TUNED) for count in (1, 2, 3, 6)],
    "kernel": [
        (Sharing(size, nu=nu), TUNED * (size < 20_000)) for nu in (2.5, 1.5) for size in (200, 2000, 20_000)
    ],
}


class Loop:
    def __init__(self, method: type, sharing: Sharing) -> None:
        self.sharing, self.method, self.rows = sharing, method(sharing), []
        self._rng = np.random.default_rng(2)

    def run(self, references: list[float]) -> None:
        for reference in references:
            noise = self._rng.normal(size=self.sharing.unknowns)
            began = perf_counter()
            torques = self.method.decide(reference)
            seconds = perf_counter() - began
            true = self.sharing.true(torques)
            measured, began = true + noise, perf_counter()
            self.method.observe(measured)
            seconds += perf_counter() - began
            inside = (
                self.method.decision.solver_seconds / seconds if isinstance(self.method, Arteo) else np.nan
            )
            error = abs(min(reference, self.sharing.limit) - true.sum())
            row = {"sharing": self.sharing, "method": type(self.method).__name__, "ms": 1e3 * seconds}
            self.rows.append(
                row | {"inside": inside, "regret": error, "unsafe": true.sum() > self.sharing.limit}
            )


def measure(group: list) -> pd.DataFrame:
    loops = [Loop(method, sharing) for sharing, others in group for method in (Arteo,) * REPEATS + others]
    for start in range(0, TRIGGERS, 10):
        for loop in loops:
            loop.run(loop.sharing.references(TRIGGERS)[start : start + 10])
    rows, ours = [], np.nan
    frame = pd.DataFrame([row for loop in loops for row in loop.rows])
    for (sharing, method), part in frame.groupby(["sharing", "method"], sort=False):
        ms = part["ms"].median()
        ours = ms if method == "Arteo" else ours
        rows.append(
            vars(sharing)
            | {"method": method, "median ms": ms, "× arteo": ms / ours, "in IPOPT": part["inside"].median()}
            | {"regret a step": part["regret"].mean(), "unsafe": part["unsafe"].sum()}
        )
    table = pd.DataFrame(rows)
    table.insert(
        7, "× first row", (table["median ms"] / table["median ms"][0]).where(table["method"] == "Arteo")
    )
    return table


if __name__ == "__main__":
    with threadpool_limits(1):
        for name in sys.argv[1:] or GROUPS:
            print(
                f"\n{name}\n{measure(GROUPS[name]).round(2).astype(object).fillna('').to_string(index=False)}",
                flush=True,
            )
