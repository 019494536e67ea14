"""A problem and the program in a few words each, so that the audit trail shows what has changed in them."""

from __future__ import annotations

from hashlib import sha256
from importlib.metadata import PackageNotFoundError, version

from arteo.rto.journal.schema import FORMAT_VERSION
from arteo.rto.problem.declaration import MINIMIZE
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import evaluate
from arteo.solvers.components import Expression, leaves

UNIT_OF, PARAMETER = "unit of ", "parameter "  # with which the keys of those begin
_LONGEST = 240  # characters; a longer text ends in a hash of the whole


def versions() -> dict[str, object]:
    try:
        own = version("arteo")
    except PackageNotFoundError:
        own = "not installed"
    return {"arteo": own, "journal format": FORMAT_VERSION}


def outline(description: Description) -> dict[str, str]:
    given = {id(item) for item in (*description.inputs.values(), *description.symbols.previous.values())}

    def text(expression: Expression | None) -> str:
        """With the values of its parameters."""
        if expression is None:
            return "none"
        fixed = [leaf for leaf in leaves(expression) if leaf.is_fixed() and id(leaf) not in given]
        return ", ".join([str(expression), *(f"{leaf.name} = {evaluate(leaf):.12g}" for leaf in fixed)])

    parts = {f"decision {n}": f"{text(v.lower)} to {text(v.upper)}" for n, v in description.decisions.items()}
    parts |= {f"input {name}": "given" for name in description.inputs}
    for name, unknown in description.unknowns.items():
        parts[f"unknown {name}"] = f"of {', '.join(unknown.of)}; nominal {text(unknown.nominal)}"
        if (meter := description.meters[name]).lag or meter.delay:
            parts[f"unknown {name}"] += f"; lag {meter.lag:g}, delay {meter.delay:g}"
        parts[f"prior of {name}"] = repr(unknown.prior)
    parts |= {f"{PARAMETER}{n}": f"{p.low:g} to {p.high:g}" for n, p in description.parameters.items()}
    for limit in description.limits:
        end = f"{text(limit.excess)} at most 0, risk {limit.risk or 'none'}, rank {limit.rank}"
        key = f"limit {limit.name}"
        parts[key] = f"{parts[key]}; {end}" if key in parts else end
    sense = "minimize" if description.sense == MINIMIZE else "maximize"
    parts["objective"] = f"{sense} {text(description.objective)}"
    rows = (f"{text(row.expression)} {'=' if row.equality else 'at most'} 0" for row in description.rows)
    parts["constraints"] = "; ".join(rows) or "none"
    parts |= {f"{UNIT_OF}{name}": unit for name, unit in description.unit_of.items()}
    for number, rules in enumerate(description.switching, 1):
        available = {name: text(condition) for name, condition in rules.available.items()}
        parts[f"switching {number}"] = repr(vars(rules) | {"available": available})
    return {key: _shortened(words) for key, words in parts.items()}


def _shortened(words: str) -> str:
    if len(words) <= _LONGEST:
        return words
    return f"{words[:_LONGEST]}... (hash {sha256(words.encode()).hexdigest()[:12]})"
