"""Draw the pictures of docs/concepts.md from runs of the controller.

    python benchmarks/concept_pictures.py [FOLDER]

The plant is that of picture.py, a reactor that gets hotter with its feed. Here its cooling water is an input.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from picture import BLUE, FEEDS, GREY, LIMIT, NOISE, ORANGE, RED, save, true_temperature

from arteo.models import GaussianProcess
from arteo.rto import Controller, Decision, Problem

SEED_FEEDS = [12.0, 15.0, 18.0]  # t/h
USUAL_WATER, WARM_WATER = 20.0, 32.0  # °C
RISK = 0.05
DISTURBED_TRIGGERS = 300
DISTURBANCE, PERSISTENCE = 1.5, 0.95  # its standard deviation in K, and the share that lasts a trigger
MAX_MOVE = 3.0  # t/h
WATER_WARMS_AT = 14  # the trigger


class Reactor:
    """The simulated plant under its controller, with a row in `record` for each trigger."""

    def __init__(self, risk: float | None = None, max_move: float | None = None) -> None:
        m = pyo.ConcreteModel()
        m.feed = pyo.Var(bounds=(FEEDS[0], FEEDS[-1]))
        m.water = pyo.Param(mutable=True, initialize=USUAL_WATER)
        problem = Problem(m, decisions=[m.feed], inputs=[m.water])
        prior = GaussianProcess.from_ranges([(FEEDS[0], FEEDS[-1])], values=(45, 120), noise=NOISE)
        temperature = problem.unknown("temperature", [m.feed], prior, nominal=m.water - USUAL_WATER)
        problem.maximize(m.feed)
        problem.limit("cooling", temperature <= LIMIT, risk=risk)

        self.rng = np.random.default_rng(0)
        self.seeds = pd.DataFrame([self.measure(feed) for feed in SEED_FEEDS])
        self.controller = Controller(problem, self.seeds, max_move={"feed": max_move} if max_move else None)
        self.rows: list[dict] = []

    def measure(self, feed: float, water: float = USUAL_WATER, disturbance: float = 0.0) -> dict[str, float]:
        temperature = true_temperature(feed) + water - USUAL_WATER + disturbance
        return {"feed": feed, "water": water, "temperature": temperature + self.rng.normal(0, NOISE)}

    def trigger(self, water: float = USUAL_WATER, disturbance: float = 0.0) -> Decision:
        decision = self.controller.decide({"water": water})
        measured = self.measure((decision.retreat or decision.setpoints)["feed"], water, disturbance)
        self.controller.observe(measured)
        self.rows.append(measured | {"safe": decision.safe})
        return decision

    @property
    def record(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, index=range(1, len(self.rows) + 1))


def steady_run(triggers: int) -> Reactor:
    reactor = Reactor()
    for _ in range(triggers):
        reactor.trigger()
    return reactor


def disturbed_run(triggers: int = DISTURBED_TRIGGERS) -> pd.DataFrame:
    reactor = Reactor(risk=RISK)
    disturbance = 0.0
    for shock in np.random.default_rng(1).normal(0, DISTURBANCE * np.sqrt(1 - PERSISTENCE**2), triggers):
        disturbance = PERSISTENCE * disturbance + shock
        reactor.trigger(disturbance=disturbance)
    return reactor.record


def retreating_run() -> pd.DataFrame:
    reactor = Reactor(max_move=MAX_MOVE)
    for trigger in range(1, WATER_WARMS_AT + 9):
        reactor.trigger(water=USUAL_WATER if trigger < WATER_WARMS_AT else WARM_WATER)
    return reactor.record


def draw_curve(axis: Axes, reactor: Reactor) -> None:
    grid = pd.DataFrame({"feed": FEEDS, "water": USUAL_WATER})
    band = reactor.controller.predict("temperature", grid, band=True)
    measured = pd.concat([reactor.seeds, reactor.record])
    axis.fill_between(FEEDS, band["lower"], band["upper"], color=BLUE, alpha=0.22, lw=0, label="band")
    axis.plot(FEEDS, band["mean"], color=BLUE, lw=1.4, label="mean")
    axis.plot(FEEDS, true_temperature(FEEDS), color=GREY, lw=1.2, ls=":", label="true curve")
    axis.plot("feed", "temperature", "o", data=measured, color=GREY, ms=4, label="readings")
    axis.set(xlabel="feed, t/h")


def draw_band(axis: Axes) -> None:
    draw_curve(axis, steady_run(triggers=2))
    axis.set(xlim=(FEEDS[0], FEEDS[-1]), ylim=(50, 115))


def draw_back_off(axis: Axes) -> None:
    reactor = steady_run(triggers=4)
    draw_curve(axis, reactor)
    decision = reactor.trigger()
    feed, expected = decision.setpoints["feed"], decision.predictions["temperature"].mean
    arrow = {"arrowstyle": "<->", "color": ORANGE, "lw": 1.6, "shrinkA": 0, "shrinkB": 3}
    axis.annotate("", (feed, expected), (feed, LIMIT), arrowprops=arrow)
    axis.text(feed, LIMIT + 0.6, f"back-off, {decision.backoffs['cooling']:.1f} K ", ha="right")
    axis.plot(feed, expected, "o", color=ORANGE, ms=6, label="next setpoint")
    axis.set(xlim=(feed - 9, feed + 5), ylim=(LIMIT - 17, LIMIT + 5))


def draw_risk(axis: Axes) -> None:
    record = disturbed_run()
    readings = record["temperature"]
    over = readings[readings > LIMIT]
    axis.plot(readings, ".", color=GREY, ms=3, label="readings")
    axis.plot(over, "o", color=RED, ms=4, label=f"over the limit:\n{len(over)} of {len(readings)}")
    axis.set(xlabel="trigger", ylim=(LIMIT - 7, LIMIT + 2))


def draw_retreat(axis: Axes) -> None:
    record = retreating_run()
    readings = record["temperature"]
    axis.plot(readings, color=GREY, lw=0.8)
    axis.plot(readings[record["safe"]], "o", color=BLUE, ms=5, label="after a safe\ndecision")
    axis.plot(readings[~record["safe"]], "v", color=ORANGE, ms=7, label="after a retreat")
    axis.axvspan(WATER_WARMS_AT - 0.5, len(record) + 0.5, color=GREY, alpha=0.08, lw=0)
    axis.text(WATER_WARMS_AT, 72, "warmer cooling water")
    axis.set(xlabel="trigger", xlim=(0.5, len(record) + 0.5), xticks=range(5, len(record), 5))


PICTURES = {"band": draw_band, "back-off": draw_back_off, "risk": draw_risk, "retreat": draw_retreat}


def draw(name: str, folder: Path) -> None:
    figure = Figure(figsize=(6.4, 2.6), dpi=120, layout="constrained")
    axis = figure.subplots()
    PICTURES[name](axis)
    axis.axhline(LIMIT, color=RED, lw=1.2, ls="--", label="limit")
    axis.set(ylabel="temperature, °C")
    figure.legend(loc="outside right center", frameon=False)
    save(figure, folder / f"{name}.png")


if __name__ == "__main__":
    logging.getLogger("arteo").setLevel(logging.ERROR)  # the retreats are meant
    default = Path(__file__).resolve().parents[1] / "docs" / "concepts"
    folder = Path(sys.argv[1]) if sys.argv[1:] else default
    folder.mkdir(parents=True, exist_ok=True)
    for name in PICTURES:
        draw(name, folder)
