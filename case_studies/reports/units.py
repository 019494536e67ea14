"""The units that a report shows beside its numbers and on its axes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from arteo.case_studies.case import Case
from arteo.case_studies.reports.page import shown
from arteo.rto.problem.measures import OBJECTIVE, checked_units

REGRET = "regret"


def labelled(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def with_unit(value: object, unit: str) -> str:
    text = shown(value)
    return f"{text} {unit}" if unit and text != shown(None) else text


@dataclass(frozen=True)
class Units:
    """`problem` goes by the problem's names, and `results` by those of a plant's own figures."""

    problem: Mapping[str, str]
    results: Mapping[str, str]

    @classmethod
    def of(cls, case: Case) -> Units:
        problem = case.problem().describe().unit_of
        # A plant's own regret may be in another unit than its objective.
        regret = {} if case.get(REGRET) else {REGRET: problem.get(OBJECTIVE, "")}
        return cls(problem, regret | checked_units(case.get("RESULT_UNITS")))

    def __getitem__(self, name: str) -> str:
        return self.problem.get(name, "")

    @property
    def objective(self) -> str:
        return self[OBJECTIVE]

    @property
    def regret(self) -> str:
        return self.results.get(REGRET, "")

    def label(self, name: str) -> str:
        return labelled(name, self[name])

    def shared(self, names: tuple[str, ...]) -> str:
        """The unit that all of these have, if they have the same."""
        units = {self[name] for name in names}
        return units.pop() if len(units) == 1 else ""

    def price(self, limit: str) -> str:
        """Of a shadow price."""
        return f"{self.objective} per {self[limit]}" if self.objective and self[limit] else ""
