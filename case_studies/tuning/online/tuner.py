"""An exploration rule whose z follows what replays of the recent history show."""

from __future__ import annotations

import logging
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.closed_loop.runner import with_weight
from arteo.case_studies.tuning.noise import contenders
from arteo.case_studies.tuning.online.background import Background
from arteo.case_studies.tuning.online.replay import Record, Replayed, Replayer, Rule
from arteo.models.kernels import positive
from arteo.rto import Controller, ExploreOnTarget, Problem, Trigger, UsageError

logger = logging.getLogger(__name__)

_KEPT = 1000  # records for a process that lags or starts anew, and rounds to look back on
_RISK = 0.2  # of leaving the best z; a low bar, since the limits are enforced at any z
_NOT_REPLAYED = ("journal", "history_limit", "time_limit")


@dataclass(frozen=True)
class Retuning:
    """A round over the history up to `step`, and the z after it.

    `costs` is each z's mean summed objective in the replay, with its sign turned when maximizing.
    `ruled_out` says why a z has none, and `error` why the round came to nothing.
    """

    step: int
    weight: float
    costs: Mapping[float, float] = field(default_factory=dict)
    ruled_out: Mapping[float, str] = field(default_factory=dict)
    error: str = ""


class OnlineTuner:
    """Give it to one Controller as `exploration`, and close it afterwards.

    `rule` says when to explore, by default always; `weight` is the first z. After each `every` triggers,
    another process replays the last `window` of them `repeats` times at each of `candidates`, at a
    priority lowered by `nice`. `seeds` and `options`, such as beta, should be the Controller's own.
    """

    def __init__(
        self,
        problem: Problem,
        seeds: pd.DataFrame,
        rule: Rule | None = None,
        *,
        weight: float | None = None,
        candidates: Sequence[float] = (0, 5, 10, 25, 50, 100),
        every: int = 50,
        window: int = 50,
        repeats: int = 3,
        nice: int = 10,
        **options: Any,
    ) -> None:
        counts = {"every": (every, 1), "window": (window, 1), "repeats": (repeats, 2), "nice": (nice, 0)}
        for name, (value, least) in counts.items():
            if not (isinstance(value, Integral) and value >= least):
                raise UsageError(f"{name} must be a whole number of at least {least}, not {value!r}")
        tried = {positive("a candidate", z, or_zero=True) for z in candidates}
        self._weight = positive("weight", first_weight(rule) if weight is None else weight, or_zero=True)
        if not tried - {self._weight}:
            raise UsageError("candidates must hold a z other than the first weight")
        if "exploration" in options:
            raise UsageError("give the exploration rule as rule=, not as exploration=")
        options = {name: value for name, value in options.items() if name not in _NOT_REPLAYED}
        Controller(problem, seeds, exploration=rule, **options)  # refuses now what the replay would later
        weights = sorted(tried | {self._weight})
        try:
            make = partial(Replayer, problem, seeds, rule, options, weights, window, repeats)
            self._background = Background(make, nice)
        except Exception as error:
            raise UsageError(f"the problem and the rule must pickle, to be replayed: {error}") from None

        self._explores, self._every = with_weight(rule, 1.0), every
        self._last: tuple[int, float | None] = (0, None)
        # The condition guards what follows, and is never held while anything is computed or sent.
        self._changed = threading.Condition()
        self._records: deque[Record] = deque(maxlen=max(_KEPT, window))
        self._rounds: deque[Retuning] = deque(maxlen=_KEPT)
        self._recorded = self._taken = 0
        self._busy = self._closed = False
        self._thread = threading.Thread(target=self._work, name="arteo-tuner", daemon=True)
        self._thread.start()

    def __call__(self, trigger: Trigger) -> float:
        weight = self._weight
        (step, time), self._last = self._last, (trigger.step, trigger.time)
        if trigger.observed and trigger.step != step:  # a trigger that raised comes again
            # What was observed belongs to the trigger before, whose time is known if it asked this rule.
            seen = time if step and step == trigger.step - 1 else trigger.time
            with self._changed:
                self._records.append(Record(trigger.step - 1, seen, dict(trigger.observed)))
                self._recorded += 1
                if self._due():
                    self._changed.notify_all()
        return weight if self._explores(trigger) else 0.0

    @property
    def weight(self) -> float:
        return self._weight

    @property
    def rounds(self) -> tuple[Retuning, ...]:
        """The latest thousand."""
        with self._changed:
            return tuple(self._rounds)

    def wait(self, timeout: float | None = None) -> bool:
        """Block until no round is due or running, as a simulation must; false if `timeout` came first."""
        with self._changed:
            return self._changed.wait_for(lambda: self._closed or not (self._busy or self._due()), timeout)

    def close(self) -> None:
        """End the background process, even in mid-round. The rule goes on with its present z."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._background.close()
        self._thread.join()

    def __enter__(self) -> OnlineTuner:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _due(self) -> bool:
        return self._recorded - self._taken >= self._every

    def _work(self) -> None:
        """Only waits and passes messages. Rounds that fall due during another become one."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or self._due())
                if self._closed:
                    return
                records, new = list(self._records), self._recorded - self._taken
                self._busy, self._taken = True, self._recorded
            step, afresh = records[-1].step, not self._background.alive
            try:
                found = self._judged(step, self._background(records[0 if afresh else -new :], afresh=afresh))
            except Exception as error:
                found = Retuning(step, self._weight, error=str(error))
            if self._closed:
                return
            if found.error:
                logger.warning("z stays %g, since re-tuning failed: %s", found.weight, found.error)
            elif found.weight != self._weight:
                logger.info("z goes from %g to %g after trigger %d", self._weight, found.weight, step)
            with self._changed:
                self._weight, self._busy = found.weight, False
                self._rounds.append(found)
                self._changed.notify_all()

    def _judged(self, step: int, replayed: Replayed) -> Retuning:
        weight, faults = self._weight, replayed.faults
        if not replayed.costs:
            return Retuning(
                step, weight, {}, faults, f"every z is ruled out; at {weight:g}, {faults[weight]}"
            )
        means = {z: float(np.mean(costs)) for z, costs in replayed.costs.items()}
        if weight not in contenders(replayed.costs, _RISK):
            weight = min(means, key=means.__getitem__)
        return Retuning(step, weight, means, faults)


def first_weight(rule: Rule | str | None) -> float:
    """The rule's own z where it has one, 0 without a rule or with "auto", and otherwise the paper's."""
    return rule.weight if isinstance(rule, ExploreOnTarget) else 25.0 if callable(rule) else 0.0
