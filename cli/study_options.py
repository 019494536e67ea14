"""The arguments and the output of every command that simulates a plant."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

if TYPE_CHECKING:
    import pandas as pd

    from arteo.rto import Problem
    from arteo.rto.data import ReadOptions
    from arteo.rto.data.names import TagList


def _not_negative(value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter("must be a finite number, zero or more")
    return value


def valid_risk(value: float | None) -> float | None:
    if value is not None and not 0 < value < 0.5:
        raise typer.BadParameter("must be a share above 0 and below 0.5, such as 0.01 for 1 %")
    return value


Plant = Annotated[
    str,
    typer.Argument(
        metavar="PLANT",
        help="motor, williams-otto, chillers, staging, concave, flowsheet, photo4, g04, wells6, photo10, "
        "wells20, dispatch6, impact7, g19, beam5, gearbox7, g07, "
        "wells (or wells:N for N of them), tennessee-eastman, a .py file, or for run, bids.",
    ),
]
Inputs = Annotated[
    list[Path] | None,
    typer.Option("--inputs", metavar="FILE", help="A table with a row of inputs for each step. Repeatable."),
]
SeedData = Annotated[
    list[Path] | None,
    typer.Option("--seed-data", metavar="FILE", help="A table of measured rows to start from. Repeatable."),
]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="The first random seed.")]
Seeds = Annotated[
    int, typer.Option("--seeds", metavar="N", min=1, max=100_000, help="How many seeds to run.")
]
Steps = Annotated[
    int | None, typer.Option("--steps", metavar="N", min=1, max=10_000_000, help="Triggers in a run.")
]
Beta = Annotated[
    float | None,
    typer.Option(
        "--beta",
        metavar="X",
        callback=_not_negative,
        help="A fixed confidence width, which has no guarantee.",
    ),
]
Risk = Annotated[
    float | None,
    typer.Option(
        "--risk",
        metavar="R",
        callback=valid_risk,
        help="The share of readings that may break each limit, such as 0.01, in place of the plant's own.",
    ),
]
Zeta = Annotated[
    float | None,
    typer.Option("--zeta", metavar="X", callback=_not_negative, help="The exploration weight z."),
]
Auto = Annotated[
    bool, typer.Option("--auto", help="Explore automatically, in place of the plant's own rule.")
]
Ranges = Annotated[
    bool, typer.Option("--ranges", help="Priors from ranges alone, in place of the plant's tuned ones.")
]
SolverName = Annotated[
    str | None,
    typer.Option(
        "--solver",
        metavar="NAME",
        help="ipopt, cyipopt, casadi-ipopt, slsqp, trust-constr, uno or pyomo:NAME.",
    ),
]
DisturbanceText = Annotated[
    str | None,
    typer.Option(
        "--disturbance",
        metavar="KIND",
        help="An unmeasured offset on each unknown: white, slow, heavy or steps, "
        "then any of +shared, +size=X (times the noise; 3) and +lasts=N (in steps; 10).",
    ),
]
Jobs = Annotated[
    int, typer.Option("--jobs", metavar="N", help="Processes to run seeds in; -1 for every core.")
]
Dask = Annotated[
    str | None, typer.Option("--dask", metavar="ADDRESS", help="A Dask scheduler to run seeds on.")
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Where to write; by default under out/.")
]


class Tables(NamedTuple):
    inputs: pd.DataFrame | None
    seeds: pd.DataFrame | None


def read_tables(
    problem: Problem,
    inputs: list[Path] | None,
    seeds: list[Path] | None,
    tags: TagList,
    options: ReadOptions,
) -> Tables:
    """The files of --inputs and --seed-data, under the problem's names."""
    from arteo.case_studies.closed_loop.forecasts import column_names
    from arteo.rto.data import TableError, find_column, map_tags, read_table
    from arteo.rto.data.names import fold, unused_tags

    if tags and not (inputs or seeds):
        raise TableError("--tag names columns of --inputs or --seed-data, and neither is given")
    of_inputs = column_names(problem) if problem.planned else problem.inputs
    names = [*problem.decisions, *of_inputs, *problem.meters, "time"]
    spellings = problem.declared.spellings
    respelt, spare = spellings.respelt(tags), {spellings.name_for(name) for name in tags.spare}
    unused, in_the_file = unused_tags(respelt, spare, names), set(map(fold, spare))
    try:
        columns = {find_column(name, names): respelt[name] for name in respelt if name not in unused}
    except TableError as error:
        raise TableError(
            f"--tag: {str(error).replace('no column is', 'nothing in the problem is')}"
        ) from None

    def read(
        paths: list[Path] | None, required: Iterable[str], optional: Iterable[str]
    ) -> pd.DataFrame | None:
        if not paths:
            return None
        frame, optional = read_table(paths, options).frame, [*optional, "time"]
        own = {name: column for name, column in columns.items() if name in {*required, *optional}}
        present = {fold(str(column)) for column in frame}
        for name in set(own) - set(required):
            may_be_for_another_table = (inputs and seeds) or fold(name) in in_the_file
            if may_be_for_another_table and fold(own[name]) not in present:
                del own[name]
        try:
            return map_tags(frame, required, own, optional=optional, aliases=spellings.aliases)
        except TableError as error:
            raise TableError(f"{', '.join(map(str, paths))}: {error}") from None

    needed = problem.describe().always_metered if seeds else ()
    return Tables(
        inputs=read(inputs, (), of_inputs) if problem.planned else read(inputs, of_inputs, ()),
        seeds=read(
            seeds,
            problem.decisions + needed,
            [*problem.inputs, *(n for n in problem.meters if n not in needed)],
        ),
    )


def output_folder(out: Path | None, name: str) -> Path:
    """Fails now, not after the study, if the folder could not be written."""
    folder = out or Path("out", name.removesuffix(".py"))
    try:
        with TemporaryFile(dir=next(p for p in (folder, *folder.absolute().parents) if p.exists())):
            return folder
    except OSError as error:
        raise OSError(f"cannot write to {folder}: {error.strerror}") from None


@contextmanager
def progress(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """A progress bar on the error stream. Yields the function that advances it."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), refresh_per_second=4) as bar:
        task = bar.add_task(escape(title), total=total)
        try:
            yield lambda amount: bar.advance(task, amount)
        except BaseException:
            bar.remove_task(task)
            raise
        bar.update(task, completed=total)


def show(rows: Iterable[tuple[str, str]]) -> None:
    rows = list(rows)
    width = max(len(label) for label, _ in rows)
    for label, text in rows:
        typer.echo(f"{label:{width}}  {text}")
