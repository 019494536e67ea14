"""Long runs from a fresh start: python benchmarks/endurance.py [tail] [age] [motors]

tail    the slowest of the first 2,000 triggers, beside their median
age     a trigger after 20,000 observations, beside one after 2,000
motors  100,000 consecutive triggers, and the memory that they take
"""

import sys
import tracemalloc
from collections import Counter

import numpy as np
from sharing import Arteo, Loop, Sharing
from threadpoolctl import threadpool_limits

SHAPES = ({}, {"nu": 1.5}, {"arguments": 6})
MOTORS = Sharing(history=2)


def tail(count: int = 2000) -> None:
    for shape in SHAPES:
        sharing = Sharing(history=2, **shape)
        triggers = Loop(Arteo, sharing).run(sharing.references(count))
        median, high, most = np.percentile([trigger.ms for trigger in triggers], [50, 99, 100])
        unsafe = sum(trigger.unsafe for trigger in triggers)
        print(
            f"{sharing}: median {median:.1f} ms, 99th percentile {high / median:.1f} × that, "
            f"slowest {most / median:.0f} ×; {unsafe} over the limit",
            flush=True,
        )


def age() -> None:
    for shape in SHAPES:
        young, old = (Loop(Arteo, Sharing(history, **shape)) for history in (2000, 20_000))
        print(f"{old.sharing}: {time_ratio(old, young):.2f} × the time after 2,000", flush=True)


def time_ratio(loop: Loop, baseline: Loop) -> float:
    """Of the medians over 300 triggers, which they take in turns of ten."""
    ours, theirs = [], []
    for block in np.array_split(loop.sharing.references(300), 30):
        theirs += [trigger.ms for trigger in baseline.run(block.tolist())]
        ours += [trigger.ms for trigger in loop.run(block.tolist())]
    return float(np.median(ours) / np.median(theirs))


def memory_growth(history_limit: int | None) -> float:
    """Bytes a trigger, once the bounded buffers are full."""
    loop = Loop(Arteo, Sharing(history=6000), history_limit=history_limit)
    references = MOTORS.references(2048)  # a whole number of the periods at which old rows are dropped
    tracemalloc.start()
    loop.run(references)
    before = tracemalloc.get_traced_memory()[0]
    loop.run(references)
    grown = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    return grown / len(references)


def motors(count: int = 100_000) -> None:
    loop, seen = Loop(Arteo, MOTORS), Counter()
    for reference in MOTORS.references(count):
        (trigger,), decision = loop.run([reference]), loop.method.decision
        seen.update({decision.status: 1, "over the limit": trigger.unsafe, "cautious": decision.cautious})
    print(f"{count:,} triggers: {dict(seen)}")
    print(f"then {time_ratio(loop, Loop(Arteo, Sharing(200))):.2f} × the time after 200", flush=True)
    for limit in (None, 100):
        print(f"history_limit={limit}: memory grows by {memory_growth(limit):.0f} bytes a trigger")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (tail, age, motors)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
