"""The stated benefit and time in control, against the true ones, over a week with spells of manual operation.

python benchmarks/page_benefit.py [PLANT ...] [--seeds N] [--days N]

The truth is worked out here from the plant's own equations, at every poll at which the service has the plant.
"""

import argparse
import logging
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from plants.control_room import ControlRoom

from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.plants import starter
from arteo.rto.service.page.account import Statement, total
from arteo.rto.service.page.statement import read_days

HOUR, DAY = 3600, 86400
LAG = 300.0  # seconds, so a poll is a minute
START = datetime(2026, 3, 4, 5, 30, tzinfo=UTC)
PLANTS = {"chillers": "chillers", "motor": "motor", "pumps": starter.__file__}
SPELLS = ("enable off", "a loop in manual", "service stopped")

Polls = tuple[int, int]


class Week(NamedTuple):
    stated: Statement
    benefit: float  # in the objective's unit times hours
    in_control: float  # seconds
    seconds: float


def baseline_gain(room: ControlRoom, scorer: Scorer, found: dict[str, float]) -> float:
    """Against the first setpoints. Where they share a demand, all move by the same share of their range."""
    point = room.plant.point
    baseline = dict(found)
    if "demand" in point:
        low, high = np.array([each.bounds for each in room.plant.problem.declared.decisions.values()]).T
        loads = np.array(list(found.values()))
        loads += (sum(point[name] for name in found) - loads.sum()) * (high - low) / (high - low).sum()
        baseline = dict(zip(found, loads.tolist(), strict=True))
    (run, _), (before, margins) = (
        scorer.score(at, room.case.call("plant", at, 0.0)) for at in (point, point | baseline)
    )
    gain = scorer.sense * (before - run)
    return gain if min(margins.values()) >= 0 else max(gain, 0.0)  # breaking a limit earns it nothing


def week(
    plant: str,
    journal: Path,
    seed: int = 0,
    days: float = 7,
    between: Polls = (300, 900),
    lasting: Polls = (30, 240),
) -> Week:
    """`between` and `lasting` are the least and the most polls between two spells, and of one."""
    room = ControlRoom(PLANTS[plant], journal, lag=LAG, period=24 * LAG, seed=seed, start=START)
    rng, tick, problem = np.random.default_rng(seed), room.plant.tick, room.plant.problem
    scorer, found = Scorer(problem), {name: room.nodes[name] for name in problem.decisions}
    polls, benefit, in_control, spells = round(days * DAY / tick), 0.0, 0.0, seed
    point, gain = None, 0.0
    room.serve()
    while True:
        for _ in range(max(min(rng.integers(*between), polls - room.plant.samples), 1)):
            has_the_plant = room.step() in ("settling", "controlling", "moving", "cautious")
            in_control += tick * has_the_plant
            if room.plant.point != point:
                point, gain = room.plant.point, baseline_gain(room, scorer, found)
            benefit += tick / HOUR * has_the_plant * gain
        if room.plant.samples >= polls:
            break
        spell(room, SPELLS[spells % len(SPELLS)], tick * rng.integers(*lasting))
        spells += 1
    room.stop()
    return Week(total(read_days(journal)), benefit, in_control, room.seconds)


def spell(room: ControlRoom, kind: str, seconds: float) -> None:
    """The operator turns the first setpoint down by a tenth, which no limit minds."""
    name = room.plant.problem.decisions[0]
    switch = f"{name} remote" if kind == "a loop in manual" else "enable"
    if kind == "service stopped":
        room.stop()
    room.nodes[switch] = False
    room.step()
    room.nodes[name] = max(0.9 * room.nodes[name], room.plant.problem.declared.decisions[name].lb)
    room.run(seconds)
    room.nodes[switch] = True
    if room.service is None:
        room.serve()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", default=list(PLANTS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--days", type=float, default=7)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for plant in arguments.plants:
        for seed in range(arguments.seeds):
            with TemporaryDirectory() as folder:
                stated, benefit, in_control, seconds = week(
                    plant, Path(folder, "journal"), seed, arguments.days
                )
            print(
                f"{plant}, seed {seed}: stated {stated.benefit:,.0f} ± {stated.uncertainty:,.0f} "
                f"{stated.unit}, true {benefit:,.0f} ({100 * (stated.benefit / benefit - 1):+.1f} %); "
                f"in control {stated.in_control:,.0f} s of {stated.seconds:,.0f}, "
                f"truly {in_control:,.0f} of {seconds:,.0f}; compared for {stated.sums.compared:,.0f} s",
                flush=True,
            )
