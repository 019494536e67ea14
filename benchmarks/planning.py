"""The chillers with a cold store: the saving beside that on the true curves, and a trigger's time.

python benchmarks/planning.py [week] [steps] [--seeds N] [--cap KW]
"""

import argparse
import logging
from collections.abc import Iterator
from time import process_time

import numpy as np
import pandas as pd

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.case_studies.closed_loop.simulation import Simulation
from arteo.case_studies.plants import chillers_plant, cold_store
from arteo.rto import Controller, Problem

CASE = load_case("cold-store")


def on_true_curves(seed: int, hours: int, cap: float) -> pd.DataFrame:
    """The same planner, which knows each chiller's power."""
    problem = cold_store.problem(cap=cap, known=chillers_plant.power_of)
    simulation = Simulation(CASE, CASE.problem(), seed)
    true, _ = simulation.inputs(hours)
    controller, rows, carried = Controller(problem, cold_store.seeds(None)), [], {}
    for actual, told in zip(true.to_dict("records"), simulation.told.to_dict("records"), strict=True):
        decision = controller.decide(told | carried)
        setpoints = dict(decision.retreat or decision.setpoints)
        controller.observe(setpoints)
        point = actual | carried | setpoints
        powers = {f"{name}_true": power for name, power in cold_store.plant(point, 0).items()}
        rows.append({"seed": seed, "status": decision.status, **point, **powers})
        carried = cold_store.next_inputs(point, 0)
    return pd.DataFrame(rows)


def week(seeds: range, cap: float, hours: int = 168) -> pd.DataFrame:
    rows = {}
    for seed in seeds:
        learned = run_once(load_case("cold-store", cap=cap), Settings(steps=hours), seed).steps
        known = on_true_curves(seed, hours, cap)
        own, best = (cold_store.results(steps, pd.DataFrame()) for steps in (learned, known))
        saved, possible = (each.pop("percent_saved_against_no_store") for each in (own, best))
        counts = {status: (learned["status"] == status).sum() for status in ("feasible", "no_safe_point")}
        rows[seed] = (
            own | counts | {"saved, %": saved, "on true curves": possible, "share, %": 100 * saved / possible}
        )
    return pd.DataFrame(rows).T


def triggers(problem: Problem, count: int) -> Iterator[tuple[float, int]]:
    """The CPU milliseconds and iterations of each hour's `decide`, from 40 logged hours."""
    rng, simulation = np.random.default_rng(0), Simulation(CASE, problem, 0)
    loads = rng.uniform(chillers_plant.LOWEST, chillers_plant.HIGHEST, (31, 5))
    logged = pd.DataFrame(loads, columns=cold_store.LOADS).assign(**{"water[0]": rng.uniform(18, 29, 31)})
    controller = Controller(problem, simulation.seeds(pd.concat([logged, cold_store.seeds(rng)])))
    simulation.inputs(count)
    carried: dict[str, float] = {}
    for told in simulation.told.to_dict("records"):
        began = process_time()
        decision = controller.decide(told | carried)
        milliseconds = 1000 * (process_time() - began)
        assert decision.status == "optimal", decision.reason
        point = told | carried | dict(decision.setpoints)
        controller.observe(simulation.measured(cold_store.plant(point, 0)))
        carried = cold_store.next_inputs(point, 0)
        yield milliseconds, decision.iterations


def by_steps(count: int = 48) -> pd.DataFrame:
    """Medians. The horizons take turns, so that a busy machine slows them alike."""
    horizons = (1, 24, 96)
    hours = list(zip(*(triggers(cold_store.problem(steps), count) for steps in horizons), strict=True))
    table = pd.DataFrame(np.median(hours, axis=0), pd.Index(horizons, name="steps"), ["CPU ms", "iterations"])
    return table.assign(**{"times the row before": table["CPU ms"] / table["CPU ms"].shift()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["week", "steps"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cap", type=float, default=chillers_plant.MAX_POWER)
    arguments = parser.parse_args()
    logging.getLogger("arteo").setLevel(logging.ERROR)
    if "week" in arguments.parts:
        table = week(range(arguments.seeds), arguments.cap)
        print(pd.concat([table, table.agg(["min", "mean", "max"])]).round(1).to_string())
    if "steps" in arguments.parts:
        print(by_steps().round(1).to_string())
