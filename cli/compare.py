"""`arteo compare`: solvers, or algorithms, side by side on a simulated plant."""

from typing import TYPE_CHECKING, Annotated

import typer

from arteo.cli import study_options as study
from arteo.cli.reading import TagFile, Tags, reads_table

if TYPE_CHECKING:
    from arteo.case_studies.reports.page import Section
    from arteo.rto.data import ReadOptions

_SOLVERS = (
    "Solvers to compare; by default ipopt,slsqp. "
    "Each may carry +limited-memory and +OPTION=VALUE, as in ipopt+tol=1e-9."
)


@reads_table
def compare(
    plant: study.Plant,
    solvers: Annotated[str | None, typer.Option("--solvers", metavar="A,B", help=_SOLVERS)] = None,
    algorithms: Annotated[
        str | None,
        typer.Option("--algorithms", metavar="A,B", help="Or of arteo, safe-ucb, regression and two-step."),
    ] = None,
    inputs: study.Inputs = None,
    seed: study.Seed = 0,
    seeds: study.Seeds = 1,
    steps: study.Steps = None,
    risk: study.Risk = None,
    beta: study.Beta = None,
    zeta: study.Zeta = None,
    auto: study.Auto = False,
    ranges: study.Ranges = False,
    out: study.Out = None,
    jobs: study.Jobs = 1,
    dask: study.Dask = None,
    seed_data: study.SeedData = None,
    tag: Tags = None,
    tag_file: TagFile = None,
    *,
    options: "ReadOptions",
) -> None:
    """Compare solvers or algorithms on a plant, and write comparison.csv, summary.json and report.html."""
    from arteo.case_studies.case import load_case
    from arteo.case_studies.closed_loop.parallel import Workers
    from arteo.case_studies.closed_loop.runner import Settings
    from arteo.case_studies.comparison.algorithms import compare_algorithms
    from arteo.case_studies.comparison.solvers import compare_solvers
    from arteo.case_studies.reports import comparison as reports
    from arteo.rto.data import parse_tags

    if solvers is not None and algorithms is not None:
        raise ValueError("give --solvers or --algorithms, not both")
    kind, given = ("solvers", solvers) if algorithms is None else ("algorithms", algorithms)
    names = _names(f"--{kind}", "ipopt,slsqp" if given is None else given)
    case, workers = load_case(plant, risk=risk, **({"ranges": True} if ranges else {})), Workers(jobs, dask)
    tables = study.read_tables(case.problem(), inputs, seed_data, parse_tags(tag or (), tag_file), options)
    folder = study.output_folder(out, f"{case.name.removesuffix('.py')}-{kind}")
    settings = Settings(steps, tables.inputs, tables.seeds, beta, zeta, auto=auto)
    work = case, settings, names, range(seed, seed + seeds), workers
    if algorithms is None:
        with study.progress(case.name, 2 * len(names) * seeds) as tick:
            by_solver = compare_solvers(*work, tick)
        by_solver.write(folder)
        reports.write_solver_report(by_solver, folder / "report.html")
        sections, failures = reports.solver_tables(by_solver), by_solver.failures
    else:
        with study.progress(case.name, len(names) * seeds) as tick:
            by_algorithm = compare_algorithms(*work, tick)
        by_algorithm.write(folder)
        reports.write_algorithm_report(by_algorithm, folder / "report.html")
        sections, failures = reports.algorithm_tables(by_algorithm), by_algorithm.failures
    for section in sections:
        _show(section)
    study.show([("Report", str(folder / "report.html"))])
    if failures:
        raise typer.Exit(1)


def _names(option: str, text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not all(names):
        raise ValueError(f"{option} needs names with commas between them, not {text!r}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{option} names {twice[0]} twice")
    return names


def _show(section: "Section") -> None:
    """As plain text, which a narrow terminal wraps but never cuts."""
    from arteo.case_studies.reports.page import shown

    assert section.table is not None
    columns = [[str(name), *map(shown, column)] for name, column in section.table.items()]
    typer.echo(section.title)
    for row in zip(*columns, strict=True):
        cells = (cell.ljust(max(map(len, column))) for cell, column in zip(row, columns, strict=True))
        typer.echo("  " + "  ".join(cells).rstrip())
    typer.echo()
