"""Consecutive triggers on the motor problem: python benchmarks/endurance.py [TRIGGERS]

A young controller runs the same references beside the old one, as the baseline for its time.
"""

import sys
import tracemalloc
from collections import Counter
from time import perf_counter

import numpy as np
from sharing import Arteo, Sharing
from threadpoolctl import threadpool_limits

MOTORS = Sharing(history=2)
RNG = np.random.default_rng(2)


def run(method: Arteo, references: list[float], statuses: Counter | None = None) -> list[float]:
    seconds = []
    for reference in references:
        began = perf_counter()
        true = MOTORS.true(method.decide(reference))
        method.observe(true + RNG.normal(size=2))
        seconds.append(perf_counter() - began)
        if statuses is not None:
            statuses.update([method.decision.status])
            statuses.update(
                {"over the limit": int(true.sum() > MOTORS.limit), "cautious": int(method.decision.cautious)}
            )
    return seconds


def memory_growth(history_limit: int | None) -> float:
    """Bytes a trigger, once the bounded buffers are full."""
    method, references = Arteo(Sharing(history=3000), history_limit=history_limit), MOTORS.references(1000)
    tracemalloc.start()
    run(method, references)
    before = tracemalloc.get_traced_memory()[0]
    run(method, references)
    grown = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    return grown / len(references)


def main(count: int) -> None:
    old, statuses, references = Arteo(MOTORS), Counter(), MOTORS.references(count)
    for start in range(0, count, 20_000):
        part = references[start : start + 20_000]
        run(old, part[:-300], statuses)
        young, times = Arteo(MOTORS), ([], [])
        run(young, references[:50])
        for block in np.array_split(part[-300:], 30):
            times[0].extend(run(young, block.tolist()))
            times[1].extend(run(old, block.tolist(), statuses))
        ratio = np.median(times[1]) / np.median(times[0])
        print(f"after {start + len(part):,}: {ratio:.2f} × the time after 200; {dict(statuses)}", flush=True)
    for limit in (None, 100):
        print(f"history_limit={limit}: memory grows by {memory_growth(limit):.0f} bytes a trigger")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
