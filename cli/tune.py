"""`arteo tune`: the exploration weight z, by grid, by Bayesian optimization, or online."""

import math
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from arteo.cli import study_options as study
from arteo.cli.reading import TagFile, Tags, reads_table

if TYPE_CHECKING:
    from arteo.rto.data import ReadOptions

_MOST_WEIGHTS = 100
_EVALUATIONS = 35


class Method(StrEnum):
    both = "both"
    grid = "grid"
    bayes = "bayes"


def _count(flag: str, least: int, most: int, text: str) -> object:
    return typer.Option(flag, metavar="N", min=least, max=most, help=text)


@reads_table
def tune(
    plant: study.Plant,
    inputs: study.Inputs = None,
    method: Annotated[Method | None, typer.Option("--method", help="By default both.")] = None,
    grid: Annotated[
        str, typer.Option("--grid", metavar="Z,Z,...", help="The z to try; bayes searches their range.")
    ] = "5,10,25,50,100",
    evaluations: Annotated[
        int | None, _count("--evaluations", 3, 200, f"How many z bayes tries; by default {_EVALUATIONS}.")
    ] = None,
    online: Annotated[
        bool, typer.Option("--online", help="Re-tune z during each run, on the learned model.")
    ] = False,
    every: Annotated[int | None, _count("--every", 1, 10**6, "online: steps between rounds.")] = None,
    window: Annotated[int | None, _count("--window", 1, 10**4, "online: steps in a replay.")] = None,
    zeta: Annotated[float | None, typer.Option("--zeta", metavar="X", help="online: the first z.")] = None,
    seed: study.Seed = 0,
    seeds: study.Seeds = 3,
    steps: study.Steps = None,
    beta: study.Beta = None,
    solver: study.SolverName = None,
    out: study.Out = None,
    jobs: study.Jobs = 1,
    dask: study.Dask = None,
    seed_data: study.SeedData = None,
    tag: Tags = None,
    tag_file: TagFile = None,
    *,
    options: "ReadOptions",
) -> None:
    """Find the exploration weight z with the least regret, and write tables, summary.json and report.html."""
    weights = _weights(grid)
    if online:
        _refuse("does not go with --online", method=method, evaluations=evaluations)
    else:
        _refuse("needs --online", every=every, window=window, zeta=zeta)
    if zeta is not None and not 0 <= zeta < math.inf:
        raise ValueError(f"--zeta must be a finite number, zero or more, not {zeta}")
    if method == Method.grid:
        _refuse("does not go with --method grid", evaluations=evaluations)

    from arteo.case_studies.case import load_case
    from arteo.case_studies.closed_loop.parallel import Workers
    from arteo.case_studies.closed_loop.runner import Settings
    from arteo.case_studies.tuning import offline
    from arteo.case_studies.tuning.online.study import tune_online
    from arteo.case_studies.tuning.reports import findings, pages
    from arteo.case_studies.tuning.trials import Bench
    from arteo.rto.data import parse_tags

    case, workers = load_case(plant), Workers(jobs, dask)
    tables = study.read_tables(case.problem(), inputs, seed_data, parse_tags(tag or (), tag_file), options)
    settings = Settings(steps, tables.inputs, tables.seeds, beta, zeta, solver)
    chosen = range(seed, seed + seeds)
    folder = study.output_folder(out, case.name.removesuffix(".py") + "-tune" + "-online" * online)
    report = folder / "report.html"
    if online:
        with study.progress(case.name, 2 * seeds) as tick:
            bench = Bench(case, settings, chosen, workers, tick)
            tuned = tune_online(bench, weights, every, **({"window": window} if window else {}))
        tuned.write(folder, findings.online_warnings(tuned))
        pages.write_online_report(tuned, report)
        rows, failed = findings.online_headline(tuned), bool(tuned.online.failures or tuned.fixed.failures)
    else:
        by_grid, count = method != Method.bayes, 0 if method == Method.grid else evaluations or _EVALUATIONS
        with study.progress(case.name, seeds * (2 + len(weights) * (1 + by_grid) + count)) as tick:
            bench = Bench(case, settings, chosen, workers, tick)
            tuning = offline.tune(bench, weights, by_grid=by_grid, evaluations=count)
        tuning.write(folder, findings.warnings(tuning))
        pages.write_report(tuning, report)
        rows, failed = findings.headline(tuning), tuning.recommended is None or tuning.lost_runs
    study.show([*rows, ("Report", str(report))])
    if failed:
        raise typer.Exit(1)


def _refuse(why: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"--{name} {why}")


def _weights(text: str) -> list[float]:
    try:
        weights = sorted({float(part) + 0.0 for part in text.split(",")})  # adding zero turns -0.0 into 0.0
    except ValueError:
        weights = [math.nan]
    if not all(z == 0 or 1e-100 <= z <= 1e100 for z in weights) or not any(weights):
        raise ValueError(f"--grid must be positive numbers with commas between, like 0.5,5,50, not {text!r}")
    if len(weights) > _MOST_WEIGHTS:
        raise ValueError(f"--grid has {len(weights)} values; the most is {_MOST_WEIGHTS}")
    return weights
