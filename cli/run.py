"""`arteo run`: a controller in closed loop on a simulated plant."""

from typing import TYPE_CHECKING, Annotated

import typer

from arteo.cli import study_options as study
from arteo.cli.reading import TagFile, Tags, reads_table

if TYPE_CHECKING:
    from arteo.rto.data import ReadOptions


@reads_table
def run(
    plant: study.Plant,
    inputs: study.Inputs = None,
    seed: study.Seed = 0,
    seeds: study.Seeds = 1,
    steps: study.Steps = None,
    beta: study.Beta = None,
    zeta: study.Zeta = None,
    solver: study.SolverName = None,
    out: study.Out = None,
    algorithm: Annotated[
        str, typer.Option("--algorithm", metavar="NAME", help="arteo or safe-ucb.")
    ] = "arteo",
    jobs: study.Jobs = 1,
    dask: study.Dask = None,
    fouling: Annotated[
        bool, typer.Option("--fouling", help="chillers: two of them foul over the week.")
    ] = False,
    seed_data: study.SeedData = None,
    tag: Tags = None,
    tag_file: TagFile = None,
    *,
    options: "ReadOptions",
) -> None:
    """Run a plant in closed loop, and write steps.csv, scores.csv, summary.json and report.html."""
    from arteo.case_studies.case import load_case
    from arteo.case_studies.parallel import Workers
    from arteo.case_studies.reports.study import headline, write_report
    from arteo.case_studies.runner import Settings
    from arteo.case_studies.study import run_study
    from arteo.rto.data import parse_tags

    if fouling and plant != "chillers":
        raise ValueError("--fouling belongs to the plant chillers")
    case, workers = load_case(plant, **({"fouling": True} if fouling else {})), Workers(jobs, dask)
    tables = study.read_tables(case.problem(), inputs, seed_data, parse_tags(tag or (), tag_file), options)
    settings, folder = (
        Settings(steps, *tables, beta, zeta, solver, algorithm),
        study.output_folder(out, case.name),
    )
    chosen, rows, extra = range(seed, seed + seeds), [], []
    with study.progress(case.name, seeds * (1 + fouling)) as tick:
        result = run_study(case, settings, chosen, workers, tick)
        result.write(folder)
        if fouling:
            beside = run_study(load_case(plant, fouling=True, drift=False), settings, chosen, workers, tick)
            beside.write(folder / "without-drift")
            rows, extra = case.call("comparison", result, beside)
    write_report(result, folder / "report.html", extra)
    study.show([*headline(result), *rows, ("Report", str(folder / "report.html"))])
    if result.failures:
        raise typer.Exit(1)
