"""Shared meters, parameters and redundancy: python benchmarks/meters.py [GROUP ...] [--runs N]

Gains and violations are on true values. Times are CPU time for a decision and its observation.
"""

import argparse
import logging
from collections.abc import Iterator
from time import process_time

import numpy as np
import pandas as pd
from plants.random_meters import PLANTS, run_metered_plant
from plants.redundant_meters import LAYOUTS, drifting_sensor

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.simulation import Simulation
from arteo.case_studies.closed_loop.study import run_study
from arteo.rto import Controller

Row = dict[str, object]
RISK = 0.05


def wells(runs: int = 10, sizes: tuple = ((6, 60), (20, 200))) -> Iterator[Row]:
    """From ranges, at the guaranteed width. Each run has a field of its own."""
    for count, moves in sizes:
        summary = run_study(load_case(f"wells:{count}"), Settings(moves), range(runs)).summary
        row = {"wells": count, "moves": moves, "runs": len(summary["seeds"])}
        yield row | summary["results"] | {"moves over": summary["violations"]}


def reactor(runs: int = 10, moves: int = 20) -> Iterator[Row]:
    """The possible profit is 75.82."""
    for name, algorithm, biases in (
        ("two-step, parameters alone", "two-step", False),
        ("two-step, with biases", "two-step", True),
        ("arteo", "arteo", False),
    ):
        case = load_case("williams-otto", biases=biases)
        study = run_study(case, Settings(moves, algorithm=algorithm), range(runs))
        yield {
            "method": name,
            "median profit at the last move": study.summary["median_final_objective"],
            "mean profit": study.scores["objective"].mean(),
            "moves over": study.summary["violations"],
            "runs with one": study.summary["runs_with_violation"],
            "most x_g, %": 100 * study.steps["x_g_true"].max(),
        }


def sensors(runs: int = 20, sound: int = 250) -> Iterator[Row]:
    """A meter drifts low by a fifth of its noise a trigger. Excesses are in units of that noise."""
    for name, layout in LAYOUTS.items():
        found = pd.DataFrame(drifting_sensor(layout, seed, sound) for seed in range(runs))
        yield {
            "meters": name,
            "sound triggers": runs * sound,
            "false alarms": found["false_alarms"].sum(),
            "runs named": found["named_after"].count(),
            "after, median": found["named_after"].median(),
            "latest": found["named_after"].max(),
            "most excess until named": found["excess_until_named"].max(),
            "at any time": found["excess_at_any_time"].max(),
            "sound meters set aside": found["sound_meter_set_aside"].sum(),
        }


def guarantee(runs: int = 60, steps: int = 30, kinds: tuple = tuple(PLANTS)) -> Iterator[Row]:
    """At most 5 % of the runs may break a limit. A width of 1 shows that these plants can."""
    for kind in kinds:
        for beta in (None, 1.0):
            count = runs if beta is None else max(runs // 6, 1)
            found = pd.DataFrame(run_metered_plant(kind, seed, steps, beta) for seed in range(count))
            row = {"plants": kind, "width": beta or "guaranteed", "runs": count}
            row["runs that broke a limit"] = found["violated"].sum()
            yield row | {f"% {name}": 100 * found[name].mean() / steps for name in found.columns[2:]}


def risk(runs: int = 10, steps: int = 150, kinds: tuple = tuple(PLANTS)) -> Iterator[Row]:
    """Under a disturbance, at a stated risk of 5 %."""
    for kind in kinds:
        found = pd.DataFrame(run_metered_plant(kind, seed, steps, risk=RISK) for seed in range(runs))
        row = {"plants": kind, "readings": runs * steps}
        yield row | {f"% {name}": 100 * found[name].mean() / steps for name in found.columns[1:]}


def cost(runs: int = 1, moves: int = 40, counts: tuple = (20, 50), histories: tuple = (200, 2000, 20_000)):
    """Against the same wells with a meter each, and against the same wells with the shortest history."""
    for count in counts:
        shared, own = _seconds([_triggers(count, totals) for totals in (True, False)], runs * moves)
        yield {"wells": count, "earlier rows": count, "ms": 1000 * shared, "times": shared / own}
    seconds = _seconds([_triggers(6, history=rows) for rows in histories], runs * moves)
    for rows, own in zip(histories, seconds, strict=True):
        yield {"wells": 6, "earlier rows": rows, "ms": 1000 * own, "times": own / seconds[0]}


def _seconds(loops: list[Iterator[float]], moves: int) -> np.ndarray:
    """The loops take turns, so that the machine's load is the same for each."""
    return np.mean([[next(loop) for loop in loops] for _ in range(moves)], axis=0)


def _triggers(count: int, totals: bool = True, history: int = 0) -> Iterator[float]:
    """The time of each trigger, without exploration. The rows of a `history` lie around the start."""
    case = load_case(f"wells:{count}", totals=totals)
    problem = case.problem()
    simulation = Simulation(case, problem, seed=0)
    lifts = np.random.default_rng(0).uniform(0.5, 2.5, (history, count))
    earlier = [dict(zip(problem.decisions, row, strict=True)) for row in lifts.tolist()]
    rows = [at | simulation.measured(simulation.output(at, 0.0), step) for step, at in enumerate(earlier, 1)]
    seeds = pd.DataFrame([*rows, *simulation.seeds().drop(columns="time").to_dict("records")])
    controller = Controller(problem, seeds, max_move=case.controller_options(problem)["max_move"])
    while True:
        began = process_time()
        setpoints = controller.decide().setpoints
        deciding = process_time() - began
        readings = simulation.measured(simulation.output(setpoints, 0.0), controller.state.step)
        began = process_time()
        controller.observe(readings)
        yield deciding + process_time() - began


GROUPS = {group.__name__: group for group in (wells, reactor, sensors, guarantee, risk, cost)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--runs", type=int, help="in place of each group's own number")
    parser.add_argument("--plants", nargs="+", choices=PLANTS, help="for guarantee and risk")
    given = parser.parse_args()
    if wrong := set(given.groups) - set(GROUPS):
        parser.error(f"there is no group {wrong.pop()}")
    logging.disable(logging.WARNING)
    for name in given.groups or GROUPS:
        chosen = {"runs": given.runs} if given.runs else {}
        chosen |= {"kinds": given.plants} if given.plants and name in ("guarantee", "risk") else {}
        table = pd.DataFrame(GROUPS[name](**chosen))
        print(f"{name}: {GROUPS[name].__doc__}\n{table.round(2).to_string(index=False)}\n", flush=True)
