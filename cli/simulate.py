"""`arteo simulate`: a simulated plant as an OPC UA server."""

import shlex
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arteo.cli import study_options as study
from arteo.cli.reading import TagFile, Tags, reads_table
from arteo.cli.serve import long_running

if TYPE_CHECKING:
    from arteo.rto.data import ReadOptions


def _seconds(value: float | None) -> float | None:
    if value is not None and not 0.05 <= value <= 1e6:
        raise typer.BadParameter("must be from 0.05 to 1000000 seconds")
    return value


@reads_table
def simulate(
    plant: study.Plant,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", metavar="FILE", help="The config to write; by default out/PLANT/serve.toml."
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option("--port", metavar="N", min=0, max=65535, help="By default the config's, or a free one."),
    ] = None,
    lag: Annotated[
        float, typer.Option("--lag", metavar="SECONDS", callback=_seconds, help="The plant's time constant.")
    ] = 0.5,
    period: Annotated[
        float | None,
        typer.Option(
            "--period", metavar="SECONDS", callback=_seconds, help="How long a row of inputs lasts; 20 lags."
        ),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option("--steps", metavar="N", min=1, max=10_000_000, help="Stop after N rows of inputs."),
    ] = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", min=0, help="The random seed.")] = 0,
    disturbance: study.DisturbanceText = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            "--fault",
            metavar="KIND[:NAME][@START[-END]]",
            help="Play a fault; repeatable. The kinds are manual, saturated, substituted, limit-bit, "
            "sensor-low, operator, reset, stopped, test-mode, late, timeout, ramp, clamp, namespaces, "
            "node-limit and slow-clock. "
            "Times are seconds since a client first read the plant.",
        ),
    ] = None,
    loop_tags: Annotated[
        bool, typer.Option("--loop-tags", help="Give each decision its mode and actual tags in the config.")
    ] = False,
    inputs: study.Inputs = None,
    tag: Tags = None,
    tag_file: TagFile = None,
    *,
    options: "ReadOptions",
) -> None:
    """Serve a simulated plant over OPC UA on loopback, and write a config for `arteo serve`."""
    with long_running() as stop:
        from arteo.case_studies.case import load_case
        from arteo.case_studies.closed_loop.disturbance import parse_disturbance
        from arteo.case_studies.server.faults import parse_fault
        from arteo.case_studies.server.lagged import LaggedPlant
        from arteo.rto.data import parse_tags
        from arteo.rto.service.opcua.endpoint import require_asyncua

        require_asyncua()
        from arteo.case_studies.server.config_file import ConfigFile
        from arteo.case_studies.server.opcua import PlantServer

        case = load_case(plant)
        tags = parse_tags(tag or (), tag_file)
        rows = study.read_tables(case.problem(), inputs, None, tags, options).inputs
        offsets = None if disturbance is None else parse_disturbance(disturbance)
        lagged = LaggedPlant(
            case, seed=seed, lag=lag, period=period, steps=steps, inputs=rows, disturbance=offsets
        )
        file = ConfigFile(config or study.output_folder(None, case.name) / "serve.toml", loop_tags=loop_tags)
        faults = [parse_fault(text, lagged.problem) for text in fault or ()]
        with closing(PlantServer(lagged, file.port(port), faults)) as server:
            file.write(server)
            command = shlex.join(["arteo", "serve", plant, "--config", str(file.path), "--closed-loop"])
            kept = " (it or its seeds were edited, so both are left as they are)" * file.edited
            study.show([("Server", server.url), ("Config", f"{file.path}{kept}"), ("Now run", command)])
            server.run(lambda: stop() or (steps is not None and lagged.finished))
    margins = [(f"Least margin of {name}", f"{value:.4g}") for name, value in lagged.least_margins.items()]
    study.show([("True violations", f"{lagged.violations} of {lagged.samples} samples"), *margins])
