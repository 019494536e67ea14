"""Takes a journal over to a problem with more decisions, inputs or unknowns, or other names for the same."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

import numpy as np

from arteo.rto.errors import UsageError, listed
from arteo.rto.journal.amendments import every_name_in, with_new_names
from arteo.rto.journal.entries import Body, Entries
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import evaluate
from arteo.solvers.components import domain_bounds

logger = logging.getLogger(__name__)

_HOW = "`arteo carry-over JOURNAL`"


class Mismatch(Exception):
    """The stored measurements would mean something else in this problem."""


def additions(stored: Body, description: Description, given: Seeds | None) -> list[tuple[str, Body]]:
    """The records that bring the `stored` problem up to date, if it is not."""
    spellings = {old: description.spellings.name_for(old) for old in every_name_in(stored)}
    renaming = {old: new for old, new in spellings.items() if new != old}
    if not renaming:
        return _new_parts(stored, description, given)
    try:
        respelt = with_new_names(stored, renaming)
    except UsageError as error:  # two stored names are now one variable
        raise Mismatch(f"{error}. If it is the same plant, use {_HOW} with --drop OLD") from None
    return [("problem", respelt | {"renamed": renaming}), *_new_parts(respelt, description, given)]


def _new_parts(stored: Body, description: Description, given: Seeds | None) -> list[tuple[str, Body]]:
    """None, or the problem and its new seeds."""
    entries = Entries(description)
    own = entries.problem()
    _refuse_lost_names(stored, own)
    known = {*stored["decisions"], *stored["inputs"], *stored["assumed"]}
    added = [name for name in description.given_names if name not in known]
    unrecorded = stored["unrecorded"] | {name: {"unknowns": list(stored["unknowns"])} for name in added}
    _refuse_other_arguments(stored, description, unrecorded)
    if all(set(own[group]) == set(stored[group]) for group in own):
        return []
    for name in added:
        unrecorded[name]["stand_in"] = _stand_in(name, description, given)
    problem = own | {"assumed": stored["assumed"], "unrecorded": unrecorded}
    is_new = np.array(
        [name in own["unknowns"].keys() - stored["unknowns"].keys() for name in description.unknowns]
    )
    seeds = []
    if given is not None:
        rows = entries.of_seeds(replace(given, values=np.where(is_new, given.values, math.nan)))
        seeds = [("seed", body) for body in rows if body["values"]]
    elif is_new.any():
        logger.warning("no seeds are given, so nothing is known of a new unknown but its prior")
    return [("problem", problem), *seeds]


def _refuse_lost_names(stored: Body, own: Body) -> None:
    point = {*own["decisions"], *own["inputs"]}
    for group, names in (("decisions", point), ("inputs", point), ("unknowns", own["unknowns"])):
        if lost := [name for name in stored[group] if name not in names]:
            raise Mismatch(
                f"its {group} differ from this problem's in {listed(lost)}. "
                f"If it is the same plant, use {_HOW} with --rename OLD=NEW or --drop OLD"
            )


def _refuse_other_arguments(stored: Body, description: Description, unrecorded: Body) -> None:
    for name, old in stored["unknowns"].items():
        for cause in sorted(description.causes_of(name) & unrecorded.keys()):
            if name in unrecorded[cause]["unknowns"]:
                raise Mismatch(
                    f"its measurements of {name} do not say where {cause} stood. "
                    f"If it stood at one value, use {_HOW} with --assume {cause}=VALUE"
                )
        new = description.unknowns[name].of
        if not set(old) <= set(new) <= {*old, *stored["assumed"]}:
            raise Mismatch(f"its {name} depends on {listed(old)}, not on {listed(new)}")


def _stand_in(name: str, description: Description, given: Seeds | None) -> float:
    """For records from before the name. Nothing is learned from it, but a first move starts there."""
    if given is not None:
        return float(given.points[-1, description.position[name]])
    if name in description.decisions:
        raise Mismatch(
            f"it does not say where {name} stands. Give seeds, or use {_HOW} with --assume {name}=VALUE"
        )
    item = description.inputs[name]
    if not math.isnan(value := evaluate(item)):
        return value
    low, high = domain_bounds(item)
    return float(np.clip(1.0, -math.inf if low is None else low, math.inf if high is None else high))
