"""Leaves in the journal what the page can show only with the model's help."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from arteo.rto.controller import Controller
from arteo.rto.service.clock import PlantTime
from arteo.rto.service.page.benefit import Benefit

logger = logging.getLogger(__name__)

_CURVE_POINTS = 33
_MOST_CURVES = 40
_SHARE_OF_TIME = 0.02  # the most that curves may take, since each point may solve a large model


class Digest:
    """It does its work in `write`, once the plant has its setpoints. Without a journal it does none."""

    def __init__(self, controller: Controller, now: PlantTime) -> None:
        self._controller = controller
        self._benefit = Benefit(controller, now)
        self._next_curves = -math.inf
        self.sample: Mapping[str, float] | None = None  # steady and learned, since the last `write`
        self.why: Mapping[str, str] | None = None

    @property
    def is_due(self) -> bool:
        return self._controller.audit.is_stored and bool(self.sample or self.why)

    def write(self) -> None:
        sample, why, self.sample, self.why = self.sample, self.why, None, None
        parts: dict[str, Any] = {"why": why} if why else {}
        try:
            if sample:
                self._benefit.add(sample)
                parts["benefit"] = self._benefit.count
            if (began := time.monotonic()) >= self._next_curves:
                parts["curves"] = self._curves()
                self._next_curves = began + (time.monotonic() - began) / _SHARE_OF_TIME
        except (ValueError, ArithmeticError) as error:  # which is no reason to stop controlling
            logger.warning("the page is not brought up to date: %s", error)
        self._controller.audit.show(**parts)

    def _curves(self) -> dict[str, dict[str, object]]:
        """Each unknown against the first continuous decision that moves it, with the rest as they are now."""
        controller, description = self._controller, self._controller.description
        present = dict(zip(description.point_names, controller.state.point.tolist(), strict=True))
        free = [name for name, variable in description.decisions.items() if not variable.is_integer()]
        curves = {}
        for name, unknown in list(description.unknowns.items())[:_MOST_CURVES]:
            causes = description.causes_of(name)
            argument = next((each for each in (*unknown.of, *free) if each in causes and each in free), None)
            if argument is None:
                continue
            x = np.linspace(*controller.bounds_of(argument), _CURVE_POINTS)
            running = {unknown.when: 1.0} if unknown.when else {}
            band = controller.predict(name, {**present, **running, argument: x}, band=True)
            columns = {key: band[key].tolist() for key in ("mean", "lower", "upper")}
            curves[name] = {"argument": argument, "x": x.tolist(), **columns}
        return curves
