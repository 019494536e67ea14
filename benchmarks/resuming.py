"""Resuming a long journal, beside running its triggers: python benchmarks/resuming.py [TRIGGERS]"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from endurance import MOTORS, run
from sharing import Arteo
from threadpoolctl import threadpool_limits


def journal_cost(path: Path) -> float:
    """The two take turns, so that a busy machine slows both alike."""
    methods, times = (Arteo(MOTORS, journal=path), Arteo(MOTORS)), ([], [])
    for block in np.array_split(MOTORS.references(1000), 100):
        for method, seconds in zip(methods, times, strict=True):
            seconds.extend(run(method, block.tolist()))
    methods[0].controller.close()
    return np.median(times[0]) / np.median(times[1])


def main(count: int, path: Path) -> None:
    writer, references = Arteo(MOTORS, journal=path, history_limit=0), MOTORS.references(count)
    seconds = run(writer, references)
    writer.controller.close()
    print(f"{count:,} triggers took {sum(seconds):.0f} s and {path.stat().st_size / 1e6:.0f} MB")
    print(f"a trigger with the journal takes {journal_cost(path.with_name('short.db')):.1f} × one without")
    for limit in (None, 1000):
        began = perf_counter()
        Arteo(MOTORS, journal=path, history_limit=limit).controller.close()
        took = perf_counter() - began
        print(f"resuming with history_limit={limit}: {took:.1f} s, 1/{sum(seconds) / took:.0f} of the run")


if __name__ == "__main__":
    with threadpool_limits(1), TemporaryDirectory() as folder:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000, Path(folder, "journal.db"))
