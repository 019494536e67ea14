"""`arteo replay`: a history in shadow mode."""

from typing import TYPE_CHECKING, Annotated

import typer

from arteo.cli import history_options as rows
from arteo.cli import study_options as study
from arteo.cli.reading import TagFile, Tags, Where, reads_table

if TYPE_CHECKING:
    from arteo.rto.data import ReadOptions


@reads_table
def replay(
    plant: study.Plant,
    history: rows.History,
    out: study.Out = None,
    warm_up: Annotated[
        int, typer.Option("--warm-up", metavar="N", min=1, help="Rows to learn before the first advice.")
    ] = 5,
    every: Annotated[
        int, typer.Option("--every", metavar="N", min=1, help="Advise at each Nth row; all are learned.")
    ] = 1,
    inputs: Annotated[
        list[str] | None,
        typer.Option(
            "--input", metavar="NAME=VALUE", help="An input that is the same in every row. Repeatable."
        ),
    ] = None,
    risk: study.Risk = None,
    beta: study.Beta = None,
    solver: study.SolverName = None,
    tag: Tags = None,
    tag_file: TagFile = None,
    where: Where = None,
    steady: rows.Steady = None,
    steady_threshold: rows.Threshold = None,
    steady_window: rows.Window = None,
    steady_tolerance: rows.Tolerances = None,
    hold: rows.Hold = None,
    *,
    options: "ReadOptions",
) -> None:
    """Advise at each row from the rows before it, and write replay.csv, summary.json and report.html."""
    from arteo.case_studies.case import load_case
    from arteo.case_studies.closed_loop.runner import Settings, controller_options
    from arteo.case_studies.offline import replay as shadow
    from arteo.case_studies.offline.history import history_rows
    from arteo.case_studies.offline.replay_report import headline, verdict, write_replay
    from arteo.rto.data import parse_tags, read_table
    from arteo.rto.problem.cautions import quiet

    case, tags = load_case(plant, risk=risk), parse_tags(tag or (), tag_file)
    selection = rows.selection(tags, where, steady, steady_threshold, steady_window, steady_tolerance, hold)
    problem, folder = case.problem(), study.output_folder(out, "replay")
    constants = rows.named_numbers("--input", inputs, problem.inputs, "an input", problem.declared.spellings)
    settings = controller_options(case, problem, Settings(beta=beta, solver=solver))
    chosen = history_rows(problem, read_table(history, options), selection, constants)
    # The controller would warn at each of thousands of rows. The summary counts them instead.
    with quiet("arteo.rto"), study.progress(case.name, 1) as tick:
        result = shadow.replay(problem, chosen, settings, warm_up=warm_up, every=every, tick=tick)
    write_replay(result, case.name, folder)
    rows.say([*headline(result), ("Report", str(folder / "report.html"))], verdict(result))
