"""`arteo fit`: a prior from a history, tested forward in time."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arteo.cli import history_options as rows
from arteo.cli.reading import TagFile, Tags, Where, reads_table
from arteo.cli.study_options import Out, output_folder, valid_risk

if TYPE_CHECKING:
    from arteo.rto.data import ReadOptions


@reads_table
def fit(
    file: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Exports, tables or journals to join.")
    ],
    output: Annotated[str, typer.Option("--output", metavar="COLUMN", help="The measured quantity.")],
    of: Annotated[list[str], typer.Option("--of", metavar="COLUMN", help="What it depends on. Repeatable.")],
    kernel: Annotated[
        str, typer.Option("--kernel", metavar="NAME", help="squared-exponential, matern-2.5 or matern-1.5.")
    ] = "squared-exponential",
    test_share: Annotated[
        float,
        typer.Option("--test-share", metavar="X", help="The share of rows, the latest, kept for the test."),
    ] = 0.3,
    test_from: Annotated[
        str | None, typer.Option("--test-from", metavar="TIME", help="Test from this ISO time on instead.")
    ] = None,
    risk: Annotated[
        float | None,
        typer.Option(
            "--risk", metavar="R", callback=valid_risk, help="A risk to test, besides the usual ones."
        ),
    ] = None,
    lag: Annotated[
        float | None,
        typer.Option(
            "--lag", metavar="HOURS", help="The output's lag, in place of the estimate. 0 uses none."
        ),
    ] = None,
    delay: Annotated[
        float | None, typer.Option("--delay", metavar="HOURS", help="Its dead time, likewise.")
    ] = None,
    out: Out = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print summary.json instead of text.")] = False,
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
    """Fit a prior, test it on later data, and write prior.json, forward.csv, summary.json and report.html."""
    from arteo.case_studies.closed_loop.study import plain
    from arteo.case_studies.offline.fit_report import headline, verdict, write_fit
    from arteo.case_studies.offline.lagged_fit import fit_history
    from arteo.rto.data import parse_tags, read_table
    from arteo.rto.problem.cautions import quiet
    from arteo.rto.problem.lags import Dynamics

    tags, folder = parse_tags(tag or (), tag_file), output_folder(out, "fit")
    selection = rows.selection(tags, where, steady, steady_threshold, steady_window, steady_tolerance, hold)
    stated = None if lag is None and delay is None else Dynamics(lag or 0.0, delay or 0.0)
    if not all(0 <= time < math.inf for time in stated or ()):
        raise ValueError("--lag and --delay must be zero or a positive time")
    result = fit_history(
        read_table(file, options),
        output,
        of,
        selection,
        stated=stated,
        kernel=kernel,
        test_share=test_share,
        test_from=test_from,
        risk=risk,
    )
    with quiet("arteo.rto"):  # the watch would speak of single rows, which the report shows
        write_fit(result, folder)
    if as_json:
        typer.echo(json.dumps(plain(result.summary), indent=2, allow_nan=False))
    else:
        files = [("Prior", str(folder / "prior.json")), ("Report", str(folder / "report.html"))]
        rows.say([*headline(result), *files], verdict(result))
