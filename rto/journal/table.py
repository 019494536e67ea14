"""A journal as a history table."""

from __future__ import annotations

import math
import os
from pathlib import Path

import numpy as np
import pandas as pd

from arteo.rto.journal.amendments import Amendments
from arteo.rto.journal.database import read


def read_journal(path: str | os.PathLike[str]) -> pd.DataFrame:
    """The seeds and then every measurement, with the decisions and inputs at which it was taken.

    The index is the time that the controller was told, or else that of storing. Times that were plain
    numbers are a column `time`. The journal may be in use, and is not changed.
    """
    records = read(Path(path)).records
    amendments = Amendments.among(records)
    problem = amendments.problem
    bodies = [
        body for kind in ("seed", "observation") for body in amendments.measurements(records, [kind]).values()
    ]
    bodies = [body for body in bodies if body["values"]]
    bodies = _with_late_ones_in_place(bodies)
    names = [*problem["decisions"], *problem["inputs"], *problem["unknowns"]]
    frame = pd.DataFrame([body["point"] | body["values"] for body in bodies], columns=names, dtype=float)
    hours = pd.Series([body["time"] for body in bodies], dtype=float).bfill().ffill()
    if hours.isna().all():
        hours = pd.Series([body["stored"] / 3600 for body in bodies])
    elif any(body["time"] is not None and not body["dated"] for body in bodies):
        return frame if "time" in frame else frame.assign(time=hours)
    # Rows of one moment, or after the clock was set back, keep their order by a microsecond each.
    order = np.arange(len(frame))
    micros = np.maximum.accumulate(np.rint(hours.to_numpy() * 3.6e6).astype(np.int64) * 1000 - order) + order
    return frame.set_axis(pd.DatetimeIndex(pd.to_datetime(micros, unit="us", utc=True), name="time"))


def _with_late_ones_in_place(bodies: list[dict]) -> list[dict]:
    """A measurement that came late goes before those of a later time."""
    ordered: list[dict] = []
    for body in bodies:
        place = len(ordered)
        while "late" in body and place and (ordered[place - 1]["time"] or -math.inf) > body["time"]:
            place -= 1
        ordered.insert(place, body)
    return ordered
