"""A function as the nominal model, beside the same model as algebra: gain, violations, calls and CPU time.

python benchmarks/external.py [reactor] [flame] [furnace] [--seeds N]
"""

import argparse
import logging
from collections.abc import Callable
from time import process_time

import numpy as np
import pandas as pd
from plants.simulators import Flame, Furnace, failing, reactor_problem, rounded, two_reactions

from arteo.case_studies.plants import williams_otto
from arteo.rto import Controller

BEST_PROFIT = 75.82
# Each failure covers a fifth of the range. The optimum is at 4.39 kg/s and 80.5 °C.
REACTORS = {
    "algebra": None,
    "function": two_reactions,
    "five digits": rounded(5),
    "three digits": rounded(3),
    "fails when hot": failing(lambda feed_b, temperature: temperature > 94),
    "fails beside the way": failing(lambda feed_b, temperature: feed_b > 4.9 and 83.5 < temperature < 92.1),
    "fails in small patches": failing(
        lambda feed_b, temperature: (int(10 * feed_b) + int(temperature)) % 5 == 0
    ),
    "fails at three seeds": failing(lambda feed_b, temperature: temperature < 76),
    "fails across the way": failing(lambda feed_b, temperature: 5.0 < feed_b < 5.6),
}


def moves(
    controller: Controller, plant: Callable[[dict], dict], noise: dict, count: int, seed: int
) -> pd.DataFrame:
    """A row for each move, with the plant's true values."""
    rng, rows = np.random.default_rng([seed, 1]), []
    for _ in range(count):
        began = process_time()
        decision = controller.decide()
        seconds = process_time() - began
        true = plant(dict(decision.setpoints))
        controller.observe({name: true[name] + rng.normal(0, size) for name, size in noise.items()})
        rows.append(
            {**decision.setpoints, **true, "calls": decision.calls, "cpu": seconds, "status": decision.status}
        )
    return pd.DataFrame(rows)


def reactor_run(model: str, seed: int, auto: bool = False, count: int = 20) -> pd.DataFrame:
    def plant(point: dict) -> dict:
        return williams_otto.plant(point, 0)

    function, rng = REACTORS[model], np.random.default_rng(seed)
    problem = reactor_problem(function) if function else williams_otto.problem()
    noise = {name: prior.noise for name, prior in williams_otto.PRIORS.items()}
    seeds = williams_otto.seeds(rng)
    true = pd.DataFrame(map(plant, seeds.to_dict("records")))
    seeds = seeds.join(true + rng.normal(0, list(noise.values()), true.shape))
    options = {"exploration": "auto"} if auto else williams_otto.controller_options(problem)
    run = moves(Controller(problem, seeds, **options), plant, noise, count, seed)
    start = true["profit"].iloc[-1]
    over = (run["x_a"] > williams_otto.MAX_A) | (run["x_g"] > williams_otto.MAX_G)
    return run.assign(gain=100 * (run["profit"] - start) / (BEST_PROFIT - start), over=over)


def flame_run(flame: Flame, with_model: bool, seed: int) -> pd.DataFrame:
    seeds = flame.seeds(np.random.default_rng(seed))
    controller = Controller(flame.problem(with_model), seeds, exploration="auto")
    run = moves(controller, lambda point: {"NO": flame.plant(**point)}, {"NO": flame.noise}, 3, seed)
    start = flame.duty(*seeds.iloc[-1][["phi", "air"]])
    gain = 100 * (flame.duty(run["phi"], run["air"]) - start) / (flame.best_duty() - start)
    return run.assign(gain=gain, over=run["NO"] > flame.cap)


def furnace_run(as_algebra: bool, seed: int, auto: bool, count: int = 20) -> pd.DataFrame:
    """Its gain is in per cent of the first seed's heat."""
    furnace = Furnace(10, seed)
    seeds = furnace.seeds(np.random.default_rng(seed))
    controller = Controller(furnace.problem(as_algebra), seeds, exploration="auto" if auto else None)
    noise = dict.fromkeys(("heat", "wall"), furnace.noise)
    run = moves(controller, lambda point: furnace.plant(np.array(list(point.values()))), noise, count, seed)
    return run.assign(gain=100 * (run["heat"] / seeds["heat"].iloc[0] - 1), over=run["wall"] > furnace.cap)


def summary(runs: list[pd.DataFrame]) -> dict[str, float]:
    every = pd.concat(runs)
    return {
        "last gain, %": np.mean([run["gain"].iloc[-1] for run in runs]),
        "least": min(run["gain"].iloc[-1] for run in runs),
        "over": every["over"].sum(),
        "not optimal": (every["status"] != "optimal").sum(),
        "calls, mean": every["calls"].mean(),
        "most": every["calls"].max(),
        "CPU ms": 1000 * every["cpu"].mean(),
    }


def table(plant: str, seeds: range) -> pd.DataFrame:
    rules = {False: "", True: ", auto"}
    if plant == "reactor":
        cases = [(model, False) for model in REACTORS] + [("algebra", True), ("function", True)]
        runs = {model + rules[auto]: [reactor_run(model, s, auto) for s in seeds] for model, auto in cases}
    elif plant == "flame":
        flame, models = Flame(), {"no model": False, "Cantera": True}
        runs = {name: [flame_run(flame, has, s) for s in seeds] for name, has in models.items()}
    else:
        forms = {"algebra": True, "function": False}
        runs = {
            form + rule: [furnace_run(as_algebra, s, auto) for s in seeds]
            for auto, rule in rules.items()
            for form, as_algebra in forms.items()
        }
    return pd.DataFrame({name: summary(own) for name, own in runs.items()}).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", default=["reactor", "flame", "furnace"])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    logging.getLogger("arteo").setLevel(logging.ERROR)
    for name in arguments.plants:
        print(f"\n{name}\n{table(name, range(arguments.seeds)).round(1).to_string()}")
