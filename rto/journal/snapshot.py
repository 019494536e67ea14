"""What has been learned, as plain arrays, so that resuming need not learn it all again."""

from __future__ import annotations

import io
import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from arteo.rto.learning.belief.arrays import flattened, rebuilt
from arteo.rto.learning.belief.belief import Beliefs, Run, Suspect
from arteo.rto.learning.belief.repair import Repair
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.problem.times import Moment
from arteo.solvers.components import leaves

# Raise this when the arrays change. An older snapshot is then passed over, and the records are relearned.
_VERSION = 6
_WATCH = ("above", "below", "doubted", "runs", "suspects", "repair", "changed_at")


class Knowledge(NamedTuple):
    beliefs: Beliefs
    first_safe_setpoints: dict[str, float]


def fingerprint(description: Description, blank: Beliefs, editions: Sequence[object] = ()) -> str:
    """Changes with all that decides what the measurements teach: priors, nominal models and disturbances.

    `editions` tell the states of the external functions apart.
    """
    expressions = [u.nominal for u in description.unknowns.values() if u.nominal is not None]
    if any(description.states_of(name) for name in description.unknowns):
        expressions += [description.rows[i].expression for i in description.states.balances]
    fixed = [leaf for expression in expressions for leaf in leaves(expression) if leaf.is_fixed()]
    given = description.point_name_of
    constants = {leaf.name: evaluate(leaf) for leaf in fixed if id(leaf) not in given}
    priors = [(belief.name, belief.stated) for belief in blank]  # a fitted one changes with the bounds
    declared = description.unknowns.values()
    unknowns = [(u.name, u.curve.name, u.of, u.when, u.nominal is None) for u in declared]
    meters = list(map(vars, description.meters.values()))
    disturbed = [group.name for group in description.groups if group.disturbed]
    parts = (
        _VERSION,
        unknowns,
        priors,
        meters,
        [str(e) for e in expressions],
        constants,
        *disturbed,
        *editions,
    )
    return sha256(repr(parts).encode()).hexdigest()


def pack(learned: Knowledge) -> bytes:
    beliefs, setpoints = learned
    arrays = {f"{i}.{k}": a for i, each in enumerate(beliefs) for k, a in each.estimator.state().items()}
    for i, each in enumerate(beliefs):
        arrays |= flattened(each.metering, f"metering{i}") if each.metering else {}
    watches = [{name: getattr(each, name) for name in _WATCH} for each in beliefs]
    arrays["json"] = np.frombuffer(json.dumps([watches, setpoints], default=asdict).encode(), dtype=np.uint8)
    stream = io.BytesIO()
    np.savez(stream, **arrays)  # type: ignore[arg-type]
    return stream.getvalue()


def unpack(data: bytes, blank: Beliefs) -> Knowledge:
    with np.load(io.BytesIO(data), allow_pickle=False) as stored:
        arrays = dict(stored)
    watches, setpoints = json.loads(arrays.pop("json").tobytes())
    beliefs = []
    for i, (belief, watch) in enumerate(zip(blank, watches, strict=True)):
        own = {key.partition(".")[2]: array for key, array in arrays.items() if key.startswith(f"{i}.")}
        watch["runs"] = tuple(Run(*run) for run in watch["runs"])
        watch["suspects"] = tuple(_suspect(*suspect) for suspect in watch["suspects"])
        watch["metering"] = belief.metering and rebuilt(belief.metering, arrays, f"metering{i}")
        watch["changed_at"] = Moment(*watch["changed_at"])
        estimator = belief.estimator
        if watch["repair"]:
            watch["repair"] = Repair(**watch["repair"])
            estimator = estimator.under(watch["repair"].prior(belief.stated))
        beliefs.append(replace(belief, estimator=estimator.restored(own), **watch))
    return Knowledge(tuple(beliefs), setpoints)


def _suspect(point: list[float], value: float, site: int, moment: list[Any], *rest: Any) -> Suspect:
    return Suspect(point, value, site, Moment(*moment), *rest)
