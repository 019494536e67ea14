"""Plants that do not settle: python benchmarks/lags.py [GROUP ...] [--runs N]

Gains and violations are on true values, at every sample. Times are in units of the plant's response.
"""

import argparse
import logging
from collections.abc import Iterator
from itertools import islice
from time import process_time

import numpy as np
import pandas as pd
from plants import restless_bearing
from plants.lagging import PLANTS, SCORED_EVERY, Method, samples

from arteo.case_studies.closed_loop.dynamics import Lagging, Response
from arteo.rto import Controller

Row = dict[str, object]
ENOUGH = 0.8  # of the possible gain
MOVES = {"reactor": 24, "concave": 48}
METHODS = {
    "waiting": Method(hold=4),
    "no lag, hold 1": Method(hold=1),
    "lag 0.7": Method(hold=1, lag=0.7),
    "lag 1.3": Method(hold=1, lag=1.3),
}


def moving_sooner(
    runs: int = 10, plants: tuple = tuple(PLANTS), methods: tuple = tuple(METHODS), ranges: bool = False
) -> Iterator[Row]:
    """The time is that from which the median run stays above 80 % of the gain."""
    for plant in plants:
        for name in methods:
            method = METHODS[name]
            count = round(MOVES[plant] * method.hold / SCORED_EVERY)
            found = pd.concat(
                pd.DataFrame(islice(samples(PLANTS[plant], method, seed, ranges), count)).assign(seed=seed)
                for seed in range(runs)
            )
            gain, over = found.groupby("time")["gain"].median(), found[found["excess"] > 0]
            stays = gain[::-1].cummin()[::-1] >= ENOUGH
            yield {
                "plant": plant,
                "method": name,
                "time to 80 %": gain.index[stays].min(),
                "% at the end": 100 * gain.iloc[-1],
                "samples": len(found),
                "over a limit": len(over),
                "runs with one": over["seed"].nunique(),
                "most excess": found["excess"].max(),
            }


def from_ranges(runs: int = 3) -> Iterator[Row]:
    """The same with priors from ranges, in place of those that were tuned on the plants."""
    return moving_sooner(runs, ranges=True)


def cost(runs: int = 40, learned: tuple = (200, 2000, 20_000)) -> Iterator[Row]:
    """CPU time for a decision and four samples, against that with the fewest samples learned before."""
    loops = [_triggers(count) for count in learned]
    seconds = np.median([[next(loop) for loop in loops] for _ in range(runs)], axis=0)  # they take turns
    for count, own in zip(learned, seconds, strict=True):
        yield {"samples learned": count, "ms": 1000 * own, "times": own / seconds[0]}


def _triggers(earlier: int) -> Iterator[float]:
    rng, lags = np.random.default_rng(0), restless_bearing.dynamics()["bearing"]["lags"]
    plant, gap = Lagging(restless_bearing.plant, {"bearing": Response(tuple(lags), 0.0)}), sum(lags) / 4
    airs = enumerate(restless_bearing.inputs(rng, earlier + 10_000)["air"])

    def read(speed: float) -> dict[str, float]:
        step, air = next(airs)
        point = {"speed": speed, "air": air}
        return point | {
            "bearing": rng.normal(plant.run(point, step * gap)["bearing"], 0.2),
            "time": step * gap,
        }

    rows = [read(5 + np.sin(step / 40)) for step in range(earlier)]
    controller, last = Controller(restless_bearing.problem(), pd.DataFrame(rows)), rows[-1]
    now = last.pop("time")
    while True:
        began = process_time()
        speed = controller.decide({"air": last["air"]}, time=now).setpoints["speed"]
        spent = process_time() - began
        for _ in range(4):
            last = read(speed)
            now, began = last.pop("time"), process_time()
            controller.observe(last, time=now)
            spent += process_time() - began
        yield spent


GROUPS = {"sooner": moving_sooner, "ranges": from_ranges, "cost": cost}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--runs", type=int, help="in place of each group's own number")
    given = parser.parse_args()
    if wrong := set(given.groups) - set(GROUPS):
        parser.error(f"there is no group {wrong.pop()}")
    logging.disable(logging.WARNING)
    for group in given.groups or GROUPS:
        table = pd.DataFrame(GROUPS[group](**({"runs": given.runs} if given.runs else {})))
        print(f"{group}: {GROUPS[group].__doc__}\n{table.round(2).to_string(index=False)}\n", flush=True)
