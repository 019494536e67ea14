"""Which nodes the service uses, and when it acts. The field names are the config file's keys."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from numbers import Real
from typing import Any, cast

from arteo.rto.errors import listed, not_one_of
from arteo.rto.problem.declaration import METER, Declaration
from arteo.rto.problem.description import Description
from arteo.rto.problem.indexed import indexed_among

_QUALITY = ("node", "low", "high", "max_age", "frozen_after")
LOOP_NODES = ("mode", "actual", "low_limit", "high_limit")  # that tell of a decision's control loop
TAG_KEYS = {
    "decisions": (
        *_QUALITY,
        "deadband",
        "resolution",
        "advice",
        *LOOP_NODES,
        "remote",
        "tolerance",
        "node_range",
        "allow_substitute",
    ),
    "inputs": (*_QUALITY, "deadband", "allow_substitute", "index", "step", "file", "column", "timezone"),
    "unknowns": (*_QUALITY, "tolerance", "index", "sampled", "measure"),
}
MEASURES = ("highest", "lowest", "mean")
SWITCHES = ("enable", "accept")
PUBLISHED = ("status", "code", "message", "alarm", "heartbeat")
_LARGEST = 1e100  # a setting beyond this stands for infinity
_SINGLE_PRECISION = 2e-7  # relative; a control system may keep a Double as a Float


class SettingError(ValueError):
    """The message begins with the key at fault."""


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value == value  # not NaN


def check_number(key: str, value: object, *, zero: bool = False, infinite: bool = False) -> None:
    """It must be positive and finite, unless `zero` or `infinite` allows that too."""
    number = cast(float, value) if _is_number(value) else math.nan
    large_enough = number >= 0 if zero else number > 0
    small_enough = infinite or number < _LARGEST
    if not (large_enough and small_enough):
        kind = "a number, zero or more" if zero else "a positive number"
        raise SettingError(f"{key} must be {kind}{' or inf' * infinite}, not {value!r}")


def check_flag(key: str, value: object) -> None:
    if not isinstance(value, bool):
        raise SettingError(f"{key} must be true or false, not {value!r}")


def check_text(key: str, value: object) -> None:
    if not isinstance(value, str) or not value.strip():
        raise SettingError(f"{key} must be text in quotes, and not empty")


@dataclass(frozen=True)
class Tag:
    """A decision's, input's or unknown's node, and what counts as a good value of it.

    It is bad outside `low` to `high`, with a timestamp `max_age` seconds old, or after `frozen_after` seconds
    without a change. Those two default to `Timing.stale_after` for unknowns, and otherwise to never.
    A change within `deadband` is no change. Setpoints are multiples of `resolution`, and are also published
    on `advice`. A measurement that stays within `tolerance` is steady; the default is four times its noise.

    A decision's loop follows while the node `mode` holds one of the values `remote`, and the node `actual`
    comes within `tolerance` of the setpoint. The nodes `low_limit` and `high_limit` hold its clamps.
    The range that the node itself states is obeyed too, unless `node_range` is false.

    With `index`, the tag is that element of an array. An indexed input may have one tag for all its members.
    With `step`, in seconds, that is a forecast: an array, or else a `column` of a dated `file`.

    A test or a lab value is `sampled`: true if its timestamp is the time of sampling, or else the node that
    holds that time. With `measure`, a reading is the highest, lowest or mean value since the last move.
    """

    node: str = ""
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    max_age: float | None = None
    frozen_after: float | None = None
    deadband: float | None = None
    resolution: float | None = None
    advice: str | None = None
    tolerance: float | None = None
    mode: str | None = None
    remote: Sequence[float | str] | None = None
    actual: str | None = None
    low_limit: str | None = None
    high_limit: str | None = None
    allow_substitute: bool | None = None
    node_range: bool | None = None
    index: int | None = None
    step: float | None = None
    file: str | None = None
    column: str | None = None
    timezone: str | None = None
    sampled: bool | str | None = None
    measure: str | None = None

    def __post_init__(self) -> None:
        self._check_source()
        for key, value in vars(self).items():
            if value is None or key == "node":
                continue
            if key in ("advice", *LOOP_NODES, "file", "column", "timezone"):
                check_text(key, value)
            elif key == "index":
                if type(value) is not int or value < 0:
                    raise SettingError(f"index must be a whole number, from 0 for the first, not {value!r}")
            elif key in ("allow_substitute", "node_range"):
                check_flag(key, value)
            elif key in ("sampled", "measure"):
                self._check_sampling()
            elif key == "remote":
                self._check_remote()
            elif key in ("low", "high"):
                if not _is_number(value):
                    raise SettingError(f"{key} must be a number, not {value!r}")
            else:
                zero = key in ("deadband", "tolerance")
                infinite = key in ("max_age", "frozen_after")
                check_number(key, value, zero=zero, infinite=infinite)
        if self.low is not None and self.high is not None and self.low > self.high:
            raise SettingError("low must not be above high")

    def _check_source(self) -> None:
        if self.file is None:
            check_text("node", self.node)
        elif self.node:
            raise SettingError("file and node are both set; a forecast comes from one of them")
        elif self.step is None:
            raise SettingError("step is missing: the seconds between two steps of the plan")
        if self.file is None and (idle := [key for key in ("column", "timezone") if getattr(self, key)]):
            raise SettingError(f"{idle[0]} is set, but would do nothing without file")
        if self.step is not None and self.frozen_after is not None:
            raise SettingError("frozen_after does not apply to a forecast; use max_age")

    def _check_sampling(self) -> None:
        if not (
            isinstance(self.sampled, bool | None) or (isinstance(self.sampled, str) and self.sampled.strip())
        ):
            raise SettingError(f"sampled must be true, false or a node in quotes, not {self.sampled!r}")
        if self.measure is not None and self.measure not in MEASURES:
            raise SettingError(f'measure must be "highest", "lowest" or "mean", not {self.measure!r}')
        idle = [
            key
            for key in ("measure", "tolerance", "max_age", "frozen_after")
            if getattr(self, key) is not None
        ]
        if self.sampled and idle:
            raise SettingError(f"{idle[0]} is set, but would do nothing for a value that is sampled")

    def _check_remote(self) -> None:
        if self.mode is None:
            raise SettingError("remote is set, but would do nothing without mode")
        values = self.remote if isinstance(self.remote, list | tuple) else ()
        if not values or not all(isinstance(value, Real | str) for value in values):
            raise SettingError(f'remote must be a list of modes, such as [4] or ["CAS"], not {self.remote!r}')

    def differs(self, value: float, other: float) -> bool:
        """NaN differs from everything."""
        deadband = _SINGLE_PRECISION * abs(other) if self.deadband is None else self.deadband
        return not abs(value - other) <= deadband


@dataclass(frozen=True, kw_only=True)
class Tags:
    """The three mappings take the problem's names to a `Tag`, or to just a node.

    `enable` is the operator's switch, and `accept` the button that accepts a change in the plant.
    The service publishes on the nodes after them.
    """

    # Any, since a node may be given where a Tag is then read.
    decisions: Mapping[str, Any]
    inputs: Mapping[str, Any] = field(default_factory=dict)
    unknowns: Mapping[str, Any] = field(default_factory=dict)
    enable: str | None = None
    accept: str | None = None
    status: str | None = None
    code: str | None = None
    message: str | None = None
    alarm: str | None = None
    heartbeat: str | None = None

    def __post_init__(self) -> None:
        for group, allowed in TAG_KEYS.items():
            given = getattr(self, group)
            tags = {name: tag if isinstance(tag, Tag) else Tag(tag) for name, tag in given.items()}
            object.__setattr__(self, group, tags)
            for name, tag in tags.items():
                if wrong := [k for k, v in vars(tag).items() if v is not None and k not in allowed]:
                    raise SettingError(f"{group}.{name}.{wrong[0]} does not apply to {group}")
            elements = {name: (tag.node, tag.index) for name, tag in tags.items() if tag.node}
            check_distinct((f"{group}.{name}", own) for name, own in elements.items() if own[1] is not None)
        for key in (*SWITCHES, *PUBLISHED):
            if getattr(self, key) is not None:
                check_text(key, getattr(self, key))
        check_distinct(self.nodes().items())

    @property
    def process(self) -> dict[str, Tag]:
        """Those that must be good at each poll."""
        return {**self.decisions, **self.inputs, **self.continuous}

    @property
    def continuous(self) -> dict[str, Tag]:
        return {name: tag for name, tag in self.unknowns.items() if not tag.sampled}

    @property
    def sampled(self) -> dict[str, Tag]:
        return {name: tag for name, tag in self.unknowns.items() if tag.sampled}

    def nodes(self) -> dict[str, str]:
        """Every node, under its key. An array is under that of its first tag."""
        found: dict[str, Any] = {}
        arrays = set()
        for group in TAG_KEYS:
            for name, tag in getattr(self, group).items():
                if tag.node and not (tag.index is not None and tag.node in arrays):
                    found[f"{'measure' if tag.measure else group}.{name}"] = tag.node
                arrays |= set() if tag.index is None else {tag.node}
        found |= {f"sampled.{n}": t.sampled for n, t in self.unknowns.items() if isinstance(t.sampled, str)}
        found |= {f"advice.{name}": tag.advice for name, tag in self.decisions.items()}
        for key in LOOP_NODES:
            found |= {f"{key}.{name}": getattr(tag, key) for name, tag in self.decisions.items()}
        found |= {key: getattr(self, key) for key in (*SWITCHES, *PUBLISHED)}
        return {key: node for key, node in found.items() if node is not None}

    def moved(self, values: Mapping[str, float], since: Mapping[str, float]) -> list[str]:
        """The names in `since` that are now missing, or have left their deadband."""
        tags = self.process
        return [name for name, old in since.items() if tags[name].differs(values.get(name, math.nan), old)]

    def checked(self, problem: Description, closed_loop: bool) -> Tags:
        """The same under the problem's names, whichever of a variable's names was given."""
        respelt = problem.spellings.respelt
        tags = replace(
            self, decisions=respelt(self.decisions), inputs=_by_member(respelt(self.inputs), problem)
        )
        tags.check(problem, closed_loop)
        return tags

    def check(self, problem: Description, closed_loop: bool) -> None:
        known = {"decisions": problem.applied, "inputs": tuple(problem.inputs), "unknowns": problem.measured}
        own_meters = {*problem.always_metered, *problem.named(METER)}  # a part of a total need have none
        for group, names in known.items():
            given = getattr(self, group)
            needed = [name for name in names if group != "unknowns" or name in own_meters]
            if wrong := [name for name in given if name not in names]:
                raise SettingError(f"tags.{group}: {not_one_of(wrong[0], names, f'one of the {group}')}")
            if missing := [name for name in needed if name not in given]:
                raise SettingError(f"tags.{group} lacks {listed(missing)}")
        for name in sorted(problem.reading_moves & self.continuous.keys()):
            if not self.unknowns[name].measure:
                raise SettingError(
                    f'tags.unknowns.{name} is of a move, so it needs a measure, such as "highest"'
                )
        if closed_loop and self.enable is None:
            raise SettingError("tags.enable is needed in closed loop: it is the operator's switch")


def _by_member(tags: Mapping[str, Tag], problem: Declaration) -> dict[str, Tag]:
    """With a tag for each member of an indexed input that has one as a whole. A member's own tag stays."""
    found, indexed = {}, indexed_among(problem.inputs)
    for name, tag in tags.items():
        if name not in indexed:
            if tag.step and tag.index is None and name in problem.inputs:
                raise SettingError(f"tags.inputs.{name}.step is for a forecast, and {name} is not indexed")
            found[name] = tag
            continue
        if tag.step is None and tag.max_age is None:
            raise SettingError(
                f"tags.inputs.{name} is an array. Give a forecast its step, and any other a max_age"
            )
        members = enumerate(indexed[name], start=tag.index or 0)
        found |= {member: replace(tag, index=i) for i, member in members if member not in tags}
    return found


def check_distinct(nodes: Iterable[tuple[str, Hashable]]) -> None:
    """A node with two uses is a slip, and one that could make a heartbeat or advice move the plant."""
    keys: dict[Hashable, str] = {}
    for key, node in nodes:
        first = keys.setdefault(node, key)
        if first != key and not _may_share(first, key):
            raise SettingError(f"{key} is the same node as {first}")


def _may_share(first: str, second: str) -> bool:
    """Loops may have one mode or clamp in common, and may be clamped by an input.

    The values of one sample have one time, and a tag may be read both as it is and by a measure.
    """
    groups = {key.removeprefix("tags.").partition(".")[0] for key in (first, second)}
    if groups in ({"sampled"}, {"measure"}, {"measure", "unknowns"}):
        return True
    return groups != {"inputs"} and groups <= {"inputs", "mode", "low_limit", "high_limit"}


@dataclass(frozen=True, kw_only=True)
class Timing:
    """In seconds, but for `window`, which counts samples. `every` and `settle` depend on the plant."""

    every: float
    settle: float
    poll: float = 1.0
    window: int = 10
    steady_timeout: float = 600.0
    stale_after: float = 60.0
    read_back: float = 2.0
    write_timeout: float = 10.0
    longest_solve: float = 600.0
    retry: float = 1.0
    max_retry: float = 60.0

    def __post_init__(self) -> None:
        for key in (f.name for f in fields(self)):
            infinite = key in ("every", "steady_timeout", "stale_after", "longest_solve")
            check_number(key, getattr(self, key), zero=key in ("settle", "read_back"), infinite=infinite)
        if not isinstance(self.window, int) or not 2 <= self.window <= 100_000:
            raise SettingError(f"window must be a whole number from 2 to 100000, not {self.window!r}")
        if self.max_retry < self.retry:
            raise SettingError(f"max_retry ({self.max_retry:g}) must not be below retry ({self.retry:g})")


@dataclass(frozen=True, kw_only=True)
class Policy:
    """What the service may do without an operator. `min_gain` is in the objective's unit."""

    apply_retreat: bool = False
    accept_changes: bool = False
    stop_heartbeat_on_alarm: bool = False
    min_gain: float = 0.0

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            if key == "min_gain":
                check_number(key, value, zero=True)
            else:
                check_flag(key, value)
