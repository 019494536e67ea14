"""`arteo advise`: the safe optimum now, from a plant's history."""

import json
import sys
from contextlib import redirect_stdout
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from arteo.cli import history_options as rows
from arteo.cli import study_options as study
from arteo.cli.reading import TagFile, Tags, Where, reads_table

if TYPE_CHECKING:
    from arteo.rto.data import ReadOptions

NO_SAFE_POINT = 3  # 1 is a crash, and 2 is bad input


@reads_table
def advise(
    plant: study.Plant,
    history: rows.History,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="NAME=VALUE", help="An input's value now. Repeatable."),
    ] = None,
    setpoints: Annotated[
        list[str] | None,
        typer.Option(
            "--setpoint", metavar="NAME=VALUE", help="A present setpoint, if not as in the last row."
        ),
    ] = None,
    time: Annotated[
        str | None,
        typer.Option(
            "--time",
            metavar="TIME",
            help="For drift and risk: now, an ISO time or a number. Else the last row's.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")] = False,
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
    """Give the safe optimum now, with predictions and margins. Exits with 3 if no point is safe."""
    from arteo.case_studies.case import load_case
    from arteo.case_studies.closed_loop.runner import Settings, controller_options
    from arteo.case_studies.offline import advice
    from arteo.case_studies.offline.advice_report import describe
    from arteo.case_studies.offline.history import history_rows
    from arteo.rto.data import parse_tags, read_table
    from arteo.rto.problem.cautions import quiet

    tags, moment = parse_tags(tag or (), tag_file), _moment(time)
    selection = rows.selection(tags, where, steady, steady_threshold, steady_window, steady_tolerance, hold)
    with redirect_stdout(sys.stderr):  # a plant file may print
        case = load_case(plant, risk=risk)
        problem = case.problem()
        spellings = problem.declared.spellings
        given = rows.named_numbers("--input", inputs, problem.inputs, "an input", spellings)
        if missing := [name for name in problem.inputs if name not in given]:
            raise ValueError(f'the input {missing[0]} has no value; give --input "{missing[0]}=VALUE"')
        present = rows.named_numbers("--setpoint", setpoints, problem.decisions, "a decision", spellings)
        settings = controller_options(case, problem, Settings(beta=beta, solver=solver))
        chosen = history_rows(problem, read_table(history, options), selection)
        with quiet("arteo.rto.controller"), quiet("arteo.rto.learning.watch.parameters"):  # the advice tells
            result = advice.advise(problem, chosen, given, settings, setpoints=present, time=moment)
    rows.say(lines=[json.dumps(result.summary, indent=2, allow_nan=False) if as_json else describe(result)])
    if not result.decision.safe:
        raise typer.Exit(NO_SAFE_POINT)


def _moment(text: str | None) -> datetime | float | None:
    if text is None or text == "now":
        return datetime.now().astimezone() if text else None
    for read in (float, datetime.fromisoformat):
        try:
            return read(text)
        except ValueError:
            continue
    raise ValueError(f"--time takes now, an ISO time like 2024-03-01T06:00, or a number, not {text!r}")
