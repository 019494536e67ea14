"""The user's own expressions, evaluated by Pyomo's arithmetic and by nothing that a solver has touched."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from pyomo.core.base.var import VarData

from arteo.rto.errors import UsageError
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import Evaluator


class Algebra:
    """Load numbers into the description's model, then read values. One that does not exist is NaN."""

    def __init__(self, description: Description) -> None:
        self.description = description
        self.objective = Evaluator(description.objective)
        self.uncertainty = Evaluator(description.uncertainty)
        self.rows = [Evaluator(row.expression) for row in description.rows]
        self._excesses = [Evaluator(limit.excess) for limit in description.limits]
        self._unknowns = list(description.unknowns.values())
        self._nominals = [Evaluator(0.0 if u.nominal is None else u.nominal) for u in self._unknowns]
        self._inputs = list(description.inputs.values())
        self._loaded_inputs = [math.nan] * len(self._inputs)
        self._switches = set((description.units.switches - len(description.decisions)).tolist())
        self._previous = [(description.position[name], p) for name, p in description.symbols.previous.items()]

    def load_inputs(self, point: np.ndarray) -> None:
        """Also refuses an input outside its domain, on which a limit's direction may rest."""
        values = point[len(self.description.decisions) :].tolist()
        for i, (item, value) in enumerate(zip(self._inputs, values, strict=True)):
            if value == self._loaded_inputs[i]:
                continue
            self._loaded_inputs[i] = math.nan
            try:
                if item.is_variable_type() and not _within(value, item):
                    raise ValueError
                if i in self._switches and value not in (0, 1):
                    raise ValueError
                item.set_value(value)
            except ValueError:
                domain = "0 (off) and 1 (on)" if i in self._switches else "its domain in the model"
                raise UsageError(f"input {item.name} is {value:g}, outside {domain}") from None
            self._loaded_inputs[i] = value

    def load(self, x: np.ndarray, point: np.ndarray, previous: np.ndarray | None = None) -> None:
        """`previous` is the point from which the plant came. By default it has been at `point` all along."""
        self.load_inputs(point)
        for position, parameter in self._previous:
            parameter.set_value(float((point if previous is None else previous)[position]))
        for variable, value in zip(self.description.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def load_unknowns(self, values: Sequence[float]) -> None:
        for unknown, value in zip(self._unknowns, values, strict=True):
            unknown.symbol.set_value(value, skip_validation=True)

    def load_stds(self, stds: Sequence[float]) -> None:
        for unknown, std in zip(self._unknowns, stds, strict=True):
            unknown.std_symbol.set_value(std, skip_validation=True)

    def nominals(self) -> list[float]:
        return [nominal() for nominal in self._nominals]

    def margins(self, lower: Sequence[float], upper: Sequence[float]) -> list[float]:
        """The room left in each limit, with each unknown at the worse of `lower` and `upper`."""
        margins = []
        for limit, excess in zip(self.description.limits, self._excesses, strict=True):
            for name, side in limit.worse.items():
                i = self.description.unknown_position[name]
                self._unknowns[i].symbol.set_value(upper[i] if side > 0 else lower[i], skip_validation=True)
            margins.append(-excess())
        return margins


def _within(value: float, variable: VarData) -> bool:
    low, high = variable.bounds
    return value in variable.domain and (low is None or value >= low) and (high is None or value <= high)
