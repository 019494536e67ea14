"""Two heaters under a cap on their total heat, behind a control system on which anything may go wrong.

The heaters drift if their priors say so, and are disturbed if the limit has a risk. They have no lag, so
the true values are those of the steady state.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pyomo.environ as pyo

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Controller, Problem
from arteo.rto.journal import carry_over
from arteo.rto.service import Reading, Service, Tag, Tags, Timing
from arteo.rto.service.clock import Clock

POLL = 120.0  # seconds
NOISE = 0.3
DISTURBANCE, MEMORY = 0.08, 0.99  # its step at each poll, and the share of it that remains
START = datetime(2026, 1, 1, tzinfo=UTC)
# The service's own `poll` is tiny, so that it never waits in real time for a write to show.
TIMING = Timing(
    every=8 * POLL,
    settle=POLL,
    poll=1e-6,
    window=3,
    stale_after=3 * POLL,
    steady_timeout=12 * POLL,
    read_back=POLL,
    write_timeout=4 * POLL,
    max_retry=POLL,
)
LOOPS = ("a", "b")


@dataclass(frozen=True)
class Kind:
    drift: float = 0.0  # an hour
    risk: float | None = None
    loop_tags: bool = True
    max_write: int | None = None


class FaultySite:
    """Set the dicts of faults by loop, and call `poll`. The site is its own connection."""

    def __init__(self, kind, journal=None, seed=0):
        self.kind, self.journal, self.max_write = kind, journal, kind.max_write
        self._rng = np.random.default_rng(seed)
        self.seconds = self.clock_error = 0.0
        self.clock = Clock(
            lambda: self.seconds, lambda: START + timedelta(seconds=self.seconds + self.clock_error)
        )
        self.nodes = {"a": 10.0, "b": 10.0, "wish": 20.0, "cap": 80.0, "enable": True, "accept": False}
        self.names = {loop: f"heat_{loop}" for loop in LOOPS}
        self.disturbance = dict.fromkeys(LOOPS, 0.0)
        self.bias = {}  # what a sensor adds
        self.dead = {}  # the value about which a sensor stays
        self.quality = {}
        self.stuck = {}  # where a loop stays
        self.writes = {}  # the answer to a write, and after how many polls it arrives
        self.fault, self.offline = "", False
        self.in_flight, self._measured = [], {}
        self.start()

    def __str__(self):
        return " ".join(f"{node}={value:.4g}" for node, value in self.nodes.items())

    def start(self):
        m = pyo.ConcreteModel()
        m.a, m.b = pyo.Var(bounds=(0, 30)), pyo.Var(bounds=(0, 30))
        m.wish, m.cap = pyo.Param(mutable=True, initialize=20.0), pyo.Param(mutable=True, initialize=80.0)
        problem = Problem(m, [m.a, m.b], [m.wish, m.cap])
        prior = GaussianProcess(
            SquaredExponential(60, 60), NOISE, mean=35, rkhs_bound=2, drift=self.kind.drift
        )
        total = sum(problem.unknown(self.names[loop], [m.component(loop)], prior) for loop in LOOPS)
        problem.limit("heat", total <= m.cap, risk=self.kind.risk)
        problem.minimize((m.a - m.wish) ** 2 + (m.b - 45 + m.wish) ** 2)
        seeds = [
            {"a": x, "b": x, "wish": 20, "cap": 80, "time": START - timedelta(minutes=16 * (4 - i))}
            | dict.fromkeys(self.names.values(), _curve(x))
            for i, x in enumerate((0, 28, 20, 10))
        ]
        self.controller = Controller(problem, seeds, journal=self.journal)
        told = {loop: {"actual": f"actual_{loop}"} if self.kind.loop_tags else {} for loop in LOOPS}
        tags = Tags(
            decisions={loop: Tag(loop, **told[loop]) for loop in LOOPS},
            inputs={"wish": "wish", "cap": "cap"},
            unknowns={name: f"sensor_{loop}" for loop, name in self.names.items()},
            enable="enable",
            accept="accept",
        )
        self.service = Service(
            self.controller, lambda: self, tags, TIMING, closed_loop=True, clock=self.clock
        )

    def restart(self, polls=0, meanwhile=lambda: None):
        """As after a kill: the service gets no chance to tidy up."""
        self.controller.close()
        meanwhile()
        for _ in range(polls):
            self._advance()
        self.start()

    def rename(self, loop):
        old, self.names[loop] = self.names[loop], self.names[loop] + "x"
        carry_over(self.journal, renamed={old: self.names[loop]})

    def poll(self):
        self._advance()
        return self.service.step()

    def run(self, polls):
        return {self.poll().state for _ in range(polls)}

    def until(self, state, polls=60):
        for _ in range(polls):
            if (status := self.poll()).state == state:
                return status
        raise AssertionError(f"never {state}: {status}")

    def press(self, switch):
        """Off and on for enable, and on and off for accept."""
        for _ in range(2):
            self.nodes[switch] = not self.nodes[switch]
            self.poll()

    def actual(self, loop):
        return self.stuck.get(loop, self.nodes[loop])

    def true(self, loop):
        hours = self.seconds / 3600
        drifted = 0.9 * self.kind.drift * (40 - abs(hours % 80 - 40))  # up for 40 hours, and down again
        return _curve(self.actual(loop)) + drifted + self.disturbance[loop]

    @property
    def excess(self):
        return sum(map(self.true, LOOPS)) - self.nodes["cap"]

    def read(self, nodes):
        if self.offline:
            raise ConnectionError("the gateway is offline")
        found = {node: Reading(value) for node, value in self.nodes.items()}
        for loop in LOOPS:
            found[f"actual_{loop}"] = Reading(self.actual(loop))
            found[f"sensor_{loop}"] = Reading(self._measured[loop], self.quality.get(loop, "good"))
        return found

    def write(self, values):
        causes = {}
        for loop, value in values.items():
            cause, polls = self.writes.get(loop, ("", 0))
            queued = [due for due, name, _ in self.in_flight if name == loop]
            if polls == 0 and not queued:
                self.nodes[loop] = value
            elif polls < math.inf:  # a gateway keeps the order of the writes to one node
                self.in_flight.append((max([self.seconds + polls * POLL, *queued]), loop, value))
            causes |= {loop: cause} if cause else {}
        if "cut off" in causes.values():
            raise ConnectionError("the link broke")
        return causes

    def close(self):
        pass

    def _advance(self):
        self.seconds += POLL
        self.nodes |= {loop: value for due, loop, value in self.in_flight if due <= self.seconds}
        self.in_flight = [entry for entry in self.in_flight if entry[0] > self.seconds]
        for loop in LOOPS:
            step, noise = self._rng.normal(size=2)
            if self.kind.risk:
                self.disturbance[loop] = MEMORY * self.disturbance[loop] + DISTURBANCE * step
            level = self.dead.get(loop, self.true(loop) + self.bias.get(loop, 0.0))
            self._measured[loop] = level + NOISE * noise


def _curve(flow):
    return 10 + 1.2 * flow + 0.02 * flow**2
