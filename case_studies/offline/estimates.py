"""What a history says of a model's parameters, and of the meters that are reconciled with each other."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from arteo.case_studies.offline.history import row_name, tied_meters
from arteo.rto import Controller
from arteo.rto.errors import listed
from arteo.rto.learning.watch.parameters import doubts_of_parameters
from arteo.rto.learning.watch.redundancy import SET_ASIDE, SUSPECT

_BAND = ["mean", "std", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class Estimates:
    """As of the last row that was learned. Both frames go by name, and are empty without a tie."""

    row: str
    parameters: pd.DataFrame  # a band
    meters: pd.DataFrame  # a band, what was `read` in that row, its `standing`, and the count `not_believed`
    doubts: list[str]  # of parameters

    @classmethod
    def of(cls, controller: Controller, learned: pd.DataFrame) -> Estimates:
        """The controller has just observed the last of the rows `learned`."""
        description, state = controller.description, controller.state
        bands = controller.estimates if description.tied_groups else pd.DataFrame(columns=_BAND)
        meters = bands.loc[tied_meters(description)]
        standing, believed = {}, {}
        for name in meters.index:
            group, site = description.place_of(name)
            metering = state.beliefs[group].metering
            assert metering
            own = metering.standing
            standing[name] = SET_ASIDE if own.set_aside[site] else SUSPECT if own.suspect[site] else ""
            believed[name] = int(metering.counts[site])
        readings = learned[meters.index]
        meters = meters.assign(
            read=readings.iloc[-1],
            standing=pd.Series(standing, dtype=object),
            not_believed=readings.count() - pd.Series(believed, dtype=int),
        )
        doubts = doubts_of_parameters(description, controller.bands(state.moment))
        return cls(row_name(learned, -1), bands.loc[list(description.parameters)], meters, [*doubts.values()])

    def named(self, standing: str) -> list[str]:
        return self.meters.index[self.meters["standing"] == standing].tolist()

    @property
    def warnings(self) -> list[str]:
        found = [
            f"{name} disagrees with the other meters, and is set aside; have it checked"
            for name in self.named(SET_ASIDE)
        ]
        if suspects := self.named(SUSPECT):
            found.append(
                f"{listed(suspects)} disagree, and nothing tells which is wrong; "
                "the limits hold whichever is right"
            )
        return found + self.doubts

    @property
    def summary(self) -> dict[str, Any]:
        return {
            "parameters": self.parameters.to_dict("index"),
            "reconciled": self.meters.drop(columns="standing").to_dict("index"),
            "set_aside": self.named(SET_ASIDE),
            "suspect": self.named(SUSPECT),
        }

    def parameter_table(self, unit_of: Mapping[str, str]) -> pd.DataFrame:
        return with_units(self.parameters.rename_axis("parameter").reset_index(), unit_of)

    def meter_table(self, unit_of: Mapping[str, str]) -> pd.DataFrame:
        names = {"mean": "reconciled", "not_believed": "values left out"}
        table = self.meters[["read", "mean", "std", "not_believed"]].rename(columns=names)
        table = with_units(table.rename_axis("meter").reset_index(), unit_of)
        return table.assign(**{"": [word.replace("_", " ").upper() for word in self.meters["standing"]]})


def with_units(table: pd.DataFrame, unit_of: Mapping[str, str]) -> pd.DataFrame:
    """With a column of units after the first, which holds names, if any of those has one."""
    units = [unit_of.get(name, "") for name in table.iloc[:, 0]]
    if any(units):
        table = table.copy()
        table.insert(1, "unit", units)
    return table


def in_unit(figure: str, name: str, unit_of: Mapping[str, str]) -> str:
    return f"{figure} {unit_of[name]}" if name in unit_of else figure
