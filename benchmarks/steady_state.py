"""Which rows the steady-state test keeps, on lagging plants with a daily cycle and steps.

    python benchmarks/steady_state.py [--seeds N] [--first-seed N]

A row is calm from five time constants after a step, and early for the first two, both after any dead time.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arteo.rto.data import steady_rows


@dataclass(frozen=True)
class Plant:
    """Power follows load and weather. Sizes are in standard deviations of the power's noise."""

    minutes: float = 5  # between rows
    lag: float = 6  # in rows
    step: float = 40
    cycle: float = 40
    load_noise: float = 1
    wander: float = 0
    dead_time: int = 0
    second_lag: float = 0
    noise: float = 1
    resolution: float = 0
    steps: int = 8
    apart: int = 120  # rows between steps, or 16 lags if that is more

    def history(self, seed):
        """The table, and each row's age: the rows since the last step."""
        random = np.random.default_rng(seed)
        apart = max(round(16 * self.lag), self.apart)
        count = apart * (self.steps + 1)
        starts = apart * np.arange(1, self.steps + 1) + random.integers(-apart // 5, apart // 5, self.steps)
        day = 2 * np.pi * (np.arange(count) * self.minutes / 1440 + random.uniform())
        load, age = 400 + self.cycle * np.sin(day), np.full(count, np.inf)
        load += self.wander * lagged(random.normal(size=count), 20) * 40**0.5
        for i, start in enumerate(starts):
            load[start:] += (-1) ** i * self.step * random.uniform(0.7, 1.4)
            age[start:] = np.arange(count - start)
        weather = 25 + 5 * np.sin(day - 1)
        target = 0.6 * load + 5e-4 * load**2 + self.cycle / 20 * weather
        target = pd.Series(target).shift(self.dead_time).bfill().to_numpy()
        power = lagged(lagged(target, self.lag), self.second_lag)
        noise = self.noise * random.normal(size=(3, count))
        columns = {"load": load + self.load_noise * noise[0], "weather": weather + 0.05 * noise[1]}
        index = pd.date_range("2024-01-01", periods=count, freq=pd.Timedelta(minutes=self.minutes))
        frame = pd.DataFrame(columns | {"power": power + noise[2]}, index)
        return (frame / self.resolution).round() * self.resolution if self.resolution else frame, age


def lagged(values, lag):
    return (
        pd.Series(values).ewm(alpha=1 - np.exp(-1 / lag), adjust=False).mean().to_numpy() if lag else values
    )


PLANTS = {
    "lag of 2 rows": Plant(lag=2),
    "lag of 6 rows": Plant(),
    "lag of 12 rows": Plant(lag=12),
    "lag of 24 rows": Plant(lag=24),
    "1-minute rows, lag of 20": Plant(minutes=1, lag=20),
    "1-minute rows, lag of 60": Plant(minutes=1, lag=60),
    "15-minute rows, lag of 4": Plant(minutes=15, lag=4),
    "10-minute rows, lag of 9": Plant(minutes=10, lag=9),
    "little noise": Plant(step=400, cycle=400),
    "no noise": Plant(noise=0),
    "small steps": Plant(step=12, load_noise=0.3),
    "small steps, lag of 15": Plant(step=15, lag=15, load_noise=0.3),
    "large cycle": Plant(cycle=150),
    "noisy load": Plant(load_noise=4),
    "wandering load": Plant(wander=4),
    "dead time of 5 rows": Plant(dead_time=5),
    "second lag of 3 rows": Plant(second_lag=3),
    "rounded values": Plant(resolution=0.5),
    "steps 50 rows apart": Plant(minutes=10, lag=3, apart=50),
    "large cycle, lag of 30": Plant(cycle=150, lag=30),
}


def score(plant, seeds, **options):
    """The share of calm rows that pass, and the number of steps after which an early row does."""
    calm, early = [], 0
    for seed in seeds:
        frame, age = plant.history(seed)
        passed = steady_rows(frame, **options).to_numpy()
        lag = plant.lag + plant.second_lag
        calm.append(passed[age >= plant.dead_time + 5 * lag].mean())
        steps = np.cumsum(age == 0)
        early += len(set(steps[passed & (age <= plant.dead_time + 2 * lag)]))
    return min(calm), early


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    print(f"Calm rows that pass in the worst seed, and steps of {len(seeds) * Plant.steps} with an early row")
    print(f"{'':26} {'arguments named':>16} {'not named':>16}")
    for name, plant in PLANTS.items():
        scores = score(plant, seeds, arguments=["load", "weather"]), score(plant, seeds)
        print(f"{name:26}", *(f"{calm:11.0%} {early:4}" for calm, early in scores), flush=True)


if __name__ == "__main__":
    main()
