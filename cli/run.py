"""`arteo run`: a controller in closed loop on a simulated plant."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from arteo.cli import study_options as study
from arteo.cli.reading import TagFile, Tags, reads_table
from arteo.cli.run_bids import run_bids

if TYPE_CHECKING:
    from arteo.rto.data import ReadOptions


class _SecondStudy(NamedTuple):
    """The same runs on a variant of the plant, for the report to set beside the first."""

    words: str
    folder: str
    variant: dict[str, bool]


_WITHOUT_DRIFT = _SecondStudy("without the drift model", "without-drift", {"drift": False})
_WITH_RULES = _SecondStudy("with a start cost and minimum times", "with-rules", {"gentle": True})


@reads_table
def run(
    plant: study.Plant,
    inputs: study.Inputs = None,
    seed: study.Seed = 0,
    seeds: study.Seeds = 1,
    steps: study.Steps = None,
    risk: study.Risk = None,
    beta: study.Beta = None,
    zeta: study.Zeta = None,
    auto: study.Auto = False,
    ranges: study.Ranges = False,
    solver: study.SolverName = None,
    disturbance: study.DisturbanceText = None,
    out: study.Out = None,
    algorithm: Annotated[
        str, typer.Option("--algorithm", metavar="NAME", help="arteo, safe-ucb, regression or two-step.")
    ] = "arteo",
    jobs: study.Jobs = 1,
    dask: study.Dask = None,
    fouling: Annotated[
        bool, typer.Option("--fouling", help="chillers: two of them foul over the week.")
    ] = False,
    staging: Annotated[
        bool, typer.Option("--staging", help="chillers: also choose which of them run.")
    ] = False,
    data: Annotated[
        Path | None,
        typer.Option("--data", metavar="FILE", help="bids: an iPinYou log; else a synthetic market."),
    ] = None,
    formulation: Annotated[
        str | None, typer.Option("--formulation", metavar="NAME", help="bids: weighted (default) or paper.")
    ] = None,
    seed_data: study.SeedData = None,
    tag: Tags = None,
    tag_file: TagFile = None,
    *,
    options: "ReadOptions",
) -> None:
    """Run a plant in closed loop, and write steps.csv, scores.csv, summary.json and report.html.

    PLANT may also be bids, the bid optimization case, which writes bids.csv in place of scores.csv.
    """
    from arteo.case_studies.case import load_case
    from arteo.case_studies.closed_loop.disturbance import parse_disturbance
    from arteo.case_studies.closed_loop.parallel import Workers
    from arteo.case_studies.closed_loop.runner import Settings
    from arteo.case_studies.closed_loop.study import run_study
    from arteo.case_studies.reports.study import headline, write_report
    from arteo.rto.data import parse_tags

    if fouling and plant != "chillers":
        raise ValueError("--fouling belongs to the plant chillers")
    if staging and (plant != "chillers" or fouling):
        raise ValueError("--staging belongs to the plant chillers, without --fouling")
    plant = "staging" if staging else plant
    if plant == "bids":
        foreign: dict[str, object] = {"--inputs": inputs, "--steps": steps, "--seed-data": seed_data}
        foreign |= {"--tag": tag or None, "--tag-file": tag_file, "--disturbance": disturbance}
        foreign |= {"--ranges": ranges or None, "--risk": risk, "--auto": auto or None}
        foreign["--algorithm"] = None if algorithm == "arteo" else algorithm
        choices = {"formulation": formulation, "beta": beta, "zeta": zeta, "solver": solver}
        return run_bids(data, options, choices, range(seed, seed + seeds), Workers(jobs, dask), out, foreign)
    if data is not None or formulation is not None:
        raise ValueError(f"{'--formulation' if data is None else '--data'} belongs to the plant bids")
    variant = {name: True for name, given in (("fouling", fouling), ("ranges", ranges)) if given}
    case, workers = load_case(plant, risk=risk, **variant), Workers(jobs, dask)
    tables = study.read_tables(case.problem(), inputs, seed_data, parse_tags(tag or (), tag_file), options)
    offsets = None if disturbance is None else parse_disturbance(disturbance)
    settings = Settings(steps, tables.inputs, tables.seeds, beta, zeta, solver, algorithm, offsets, auto)
    folder = study.output_folder(out, case.name)
    chosen, rows, extra = range(seed, seed + seeds), [], []
    second = _WITHOUT_DRIFT if fouling else _WITH_RULES if plant == "staging" else None
    with study.progress(case.name, seeds * (2 if second else 1)) as tick:
        result = run_study(case, settings, chosen, workers, tick)
        result.write(folder)
        if second:
            typer.echo(f"The same runs {second.words}; warnings from here on are theirs.", err=True)
            other = load_case(plant, risk=risk, **variant, **second.variant)
            beside = run_study(other, settings, chosen, workers, tick)
            beside.write(folder / second.folder)
            rows, extra = case.call("comparison", result, beside)
    write_report(result, folder / "report.html", extra)
    study.show([*headline(result), *rows, ("Report", str(folder / "report.html"))])
    if result.failures or (second and beside.failures):
        raise typer.Exit(1)
