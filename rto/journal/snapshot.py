"""What has been learned, as plain arrays, so that resuming need not learn it all again."""

from __future__ import annotations

import io
import json
from dataclasses import asdict, replace
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.learner import Learners, Run, Suspect
from arteo.rto.learning.repair import Repair
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import evaluate
from arteo.solvers.components import leaves

# Raise this when the arrays change. An older snapshot is then passed over, and the records are relearned.
_VERSION = 1
_WATCH = ("above", "below", "doubted", "run", "suspects", "repair")


class Knowledge(NamedTuple):
    learners: Learners
    first_safe_setpoints: dict[str, float]


def fingerprint(description: Description, blank: Learners) -> str:
    """Changes with all that decides what the measurements teach: priors, nominal models and tracking."""
    expressions = [u.nominal for u in description.unknowns.values() if u.nominal is not None]
    if any(description.states_of(name) for name in description.unknowns):
        expressions += [description.rows[i].expression for i in description.states.balances]
    fixed = [leaf for expression in expressions for leaf in leaves(expression) if leaf.is_fixed()]
    given = description.point_name_of
    constants = {leaf.name: evaluate(leaf) for leaf in fixed if id(leaf) not in given}
    priors = {learner.name: learner.stated for learner in blank}  # a fitted one changes with the bounds
    declared = description.unknowns.values()
    unknowns = [(u.name, u.process, u.of, priors[u.process], u.nominal is None) for u in declared]
    tracked = [process.name for process in description.processes if process.tracked]
    parts = (_VERSION, unknowns, [str(e) for e in expressions], constants, *tracked)
    return sha256(repr(parts).encode()).hexdigest()


def pack(learned: Knowledge) -> bytes:
    learners, setpoints = learned
    arrays = {f"{i}.{k}": a for i, each in enumerate(learners) for k, a in each.posterior.state().items()}
    watches = [{name: getattr(each, name) for name in _WATCH} for each in learners]
    arrays["json"] = np.frombuffer(json.dumps([watches, setpoints], default=asdict).encode(), dtype=np.uint8)
    stream = io.BytesIO()
    np.savez(stream, **arrays)  # type: ignore[arg-type]
    return stream.getvalue()


def unpack(data: bytes, blank: Learners) -> Knowledge:
    with np.load(io.BytesIO(data), allow_pickle=False) as stored:
        arrays = dict(stored)
    watches, setpoints = json.loads(arrays.pop("json").tobytes())
    learners = []
    for i, (learner, watch) in enumerate(zip(blank, watches, strict=True)):
        own = {key.partition(".")[2]: array for key, array in arrays.items() if key.startswith(f"{i}.")}
        watch |= {"run": Run(*watch["run"]), "suspects": tuple(Suspect(**s) for s in watch["suspects"])}
        posterior = learner.posterior
        if watch["repair"]:
            watch["repair"] = Repair(**watch["repair"])
            posterior = posterior.under(watch["repair"].prior(learner.stated))
        learners.append(replace(learner, posterior=posterior.restored(own), **watch))
    return Knowledge(tuple(learners), setpoints)
