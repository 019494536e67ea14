"""`arteo run bids`: the bid optimization case."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from arteo.cli import study_options as study

if TYPE_CHECKING:
    from arteo.case_studies.closed_loop.parallel import Workers
    from arteo.rto.data import ReadOptions


def run_bids(
    data: Path | None,
    options: ReadOptions,
    choices: Mapping[str, Any],
    seeds: range,
    workers: Workers,
    out: Path | None,
    foreign: Mapping[str, object],
) -> None:
    """`choices` are the strategy's options and `foreign` those of other plants, each None unless given."""
    from arteo.case_studies.plants.bids.bidder import Strategy
    from arteo.case_studies.plants.bids.report import headline, write_report
    from arteo.case_studies.plants.bids.study import run_bid_study

    if given := [option for option, value in foreign.items() if value is not None]:
        raise ValueError(f"{given[0]} does not apply to the plant bids")
    unset = vars(type(options)())
    if data is None and (given := [name for name, value in vars(options).items() if value != unset[name]]):
        option = given[0].replace("text_columns", "text_column").replace("_", "-")
        raise ValueError(f"--{option} says how to read a file, and needs --data")
    strategy = Strategy(**{name: value for name, value in choices.items() if value is not None})
    folder = study.output_folder(out, "bids")
    for target in (folder / name for name in ("bids.csv", "steps.csv")):
        if data is not None and target.exists() and target.samefile(data):
            raise ValueError(f"the results would overwrite {data}; choose another --out")
    with study.progress("bids", len(seeds)) as tick:
        result = run_bid_study(strategy, seeds, data, options, workers, tick)
    result.write(folder)
    write_report(result, folder / "report.html")
    study.show([*headline(result), ("Report", str(folder / "report.html"))])
    if result.failures:
        raise typer.Exit(1)
