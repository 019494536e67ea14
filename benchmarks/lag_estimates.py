"""How well `arteo fit` finds a lag on plants drawn at random, and whether it finds one where none is.

    python benchmarks/lag_estimates.py [--plants N] [--first-seed N]

A plant's steady value passes through its dead time and its lags. The response time is the sum of those.
"""

import argparse
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from arteo.case_studies.offline.lags import estimate_lag

FINE = 10  # steps of the simulation in a row


@dataclass(frozen=True)
class Plant:
    """Times are in rows, and sizes are shares of the steady value's standard deviation."""

    lag: float = 6
    second_lag: float = 0
    delay: float = 0
    rows: int = 1000
    hold: float = 30  # between moves, on average
    noise: float = 0.05
    wander: float = 0  # of the output, for no reason that is on record
    daily: float = 0  # the same, with a period of a day
    input_noise: float = 0
    missing: float = 0  # the share of rows that are not on record
    arguments: int = 2  # the last one drifts, unless it is alone
    minutes: float = 5  # between rows

    @property
    def response_time(self):
        return self.lag + self.second_lag + self.delay

    def history(self, seed):
        """Times in hours, arguments and readings."""
        random = np.random.default_rng(seed)
        count = self.rows * FINE
        day = 2 * np.pi * np.arange(count) / FINE * self.minutes / 1440
        is_kept = random.random(self.rows) >= self.missing
        columns = []
        for _ in range(max(self.arguments - 1, 1)):
            moves = (random.random(self.rows) < 1 / self.hold) & np.roll(is_kept, 1)
            columns.append(random.uniform(-1, 1, self.rows + 1)[moves.cumsum()].repeat(FINE))
        if self.arguments > 1:
            weather = 0.6 * np.sin(day + random.uniform(0, 6)) + 0.3 * wandering(random, count, 100)
            columns.append(weather[FINE - 1 :: FINE].repeat(FINE))
        points = np.column_stack(columns)
        slopes = random.choice([-1, 1], self.arguments) * random.uniform(0.4, 1, self.arguments)
        steady = points @ slopes + 0.3 * np.exp(points[:, 0]) + 0.2 * points[:, 0] * points[:, -1]
        steady = (steady - steady[0]) / steady.std()

        late = np.append(np.zeros(round(self.delay * FINE)), steady)[:count]
        values = behind(behind(late, self.lag), self.second_lag) + self.noise * random.normal(size=count)
        values += self.wander * wandering(random, count, 80) + self.daily * np.sin(day + random.uniform(0, 6))
        points = points + self.input_noise * points.std(axis=0) * random.normal(size=points.shape)
        rows = np.arange(FINE - 1, count, FINE)[is_kept]
        return rows / FINE * self.minutes / 60, points[rows], values[rows]


def behind(values, lag):
    kept = np.exp(-1 / (FINE * lag)) if lag else 0.0
    return lfilter([1 - kept], [1, -kept], values)


def wandering(random, count, rows):
    values = behind(random.normal(size=count), rows)
    return values / values.std()


def drawn(seed, order):
    """A plant whose response is of this order. Each trouble is there in half of the plants."""
    random = np.random.default_rng([seed, order])

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def perhaps(low, high):
        return between(low, high) * random.integers(2)

    lag = between(2, 20)
    plant = Plant(
        lag=lag,
        second_lag=lag * between(0.2, 1) * (order == 2),
        delay=round(lag * perhaps(0.2, 1.5), 1),
        rows=round(between(600, 3000)),
        hold=lag * between(0.5, 10),
        noise=between(0.01, 0.3),
        wander=perhaps(0.05, 0.5),
        daily=perhaps(0.1, 0.5),
        input_noise=perhaps(0.01, 0.2),
        missing=perhaps(0.1, 0.6),
        arguments=int(random.integers(1, 5)),
    )
    return plant if order else replace(plant, lag=0, delay=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=100, help="of each kind")
    parser.add_argument("--first-seed", type=int, default=2000)
    options = parser.parse_args()
    for order, kind in enumerate(["no lag", "one lag", "two lags"]):
        outcomes, errors, held = [], [], []
        for seed in range(options.first_seed, options.first_seed + options.plants):
            plant = drawn(seed, order)
            finding = estimate_lag(*plant.history(seed), dated=True)
            outcomes.append(finding.outcome)
            if order and finding.lag:
                lag, delay = (np.array(own) * 60 / plant.minutes for own in (finding.lag, finding.delay))
                errors.append(abs((lag[0] + delay[0]) / plant.response_time - 1))
                held.append([lag[1] <= plant.lag <= lag[2], delay[1] <= plant.delay <= delay[2]])
        print(
            kind + ":",
            ", ".join(f"{outcomes.count(each)} {each}" for each in ("found", "none", "cannot_tell")),
        )
        if errors:
            print(f"  error of the response time: median {np.median(errors):.1%}, most {max(errors):.1%}")
        if errors and order == 1:
            print(
                "  the interval holds the lag in {:.0%}, and the delay in {:.0%}".format(
                    *np.mean(held, axis=0)
                )
            )


if __name__ == "__main__":
    main()
