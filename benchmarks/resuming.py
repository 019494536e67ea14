"""Resuming a long journal, beside running its triggers: python benchmarks/resuming.py [TRIGGERS]"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from endurance import MOTORS, time_ratio
from sharing import Arteo, Loop
from threadpoolctl import threadpool_limits


def journal_cost(path: Path) -> float:
    stored, plain = Loop(Arteo, MOTORS, journal=path), Loop(Arteo, MOTORS)
    stored.clock = plain.clock = perf_counter
    with stored.method.controller:
        return time_ratio(stored, plain)


def main(count: int, path: Path) -> None:
    writer = Loop(Arteo, MOTORS, journal=path, history_limit=0)
    writer.clock = perf_counter
    with writer.method.controller:
        seconds = sum(trigger.ms for trigger in writer.run(MOTORS.references(count))) / 1e3
    print(f"{count:,} triggers took {seconds:.0f} s and {path.stat().st_size / 1e6:.0f} MB")
    print(f"a trigger with the journal takes {journal_cost(path.with_name('short.db')):.1f} × one without")
    for limit in (None, 1000):
        began = perf_counter()
        Arteo(MOTORS, journal=path, history_limit=limit).controller.close()
        took = perf_counter() - began
        print(f"resuming with history_limit={limit}: {took:.1f} s, 1/{seconds / took:.0f} of the run")


if __name__ == "__main__":
    with threadpool_limits(1), TemporaryDirectory() as folder:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000, Path(folder, "journal.db"))
