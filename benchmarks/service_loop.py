"""Runs the service on a simulated plant through a real OPC UA server, and counts true violations.

The plant and the service take turns on a simulated clock, so the machine's load plays no part.
"""

import argparse
import logging
from collections import Counter
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from arteo.case_studies.case import load_case
from arteo.case_studies.server.config_file import ConfigFile
from arteo.case_studies.server.lagged import LaggedPlant
from arteo.case_studies.server.opcua import PlantServer
from arteo.rto.service.deploy import deploy


def run(name: str, seed: int, steps: int | None, late: int) -> str:
    case = load_case(name)
    plant, problem, states = LaggedPlant(case, seed=seed, steps=steps), case.problem(), Counter[str]()
    moves = 0
    with TemporaryDirectory() as folder, closing(PlantServer(plant)) as server:
        file = ConfigFile(Path(folder, "serve.toml"))
        file.write(server)
        options = case.controller_options(problem) | {"clock": lambda: plant.samples * plant.tick}
        with deploy(problem, file.path, closed_loop=True, **options) as service:
            while not plant.finished:
                before = [plant.point[decision] for decision in problem.decisions]
                server.step()
                moves += before != [plant.point[decision] for decision in problem.decisions]
                if plant.samples % (late + 1) == late:
                    states[service.step().state] += 1
    margins = ", ".join(f"{limit} {margin:.3g}" for limit, margin in plant.least_margins.items())
    return (
        f"{name}, seed {seed}: {moves} moves, {plant.violations} true violations in {plant.samples} samples; "
        f"least margin {margins}; polls {dict(states)}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", default=["motor", "chillers"])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--steps", type=int, help="rows of inputs; by default the plant's whole run")
    parser.add_argument(
        "--late", type=int, default=1, help="samples that pass before an input's step is seen"
    )
    arguments = parser.parse_args()
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    logging.getLogger("arteo.rto.service.reading").setLevel(logging.ERROR)  # the server keeps real time
    for name in arguments.plants:
        for seed in range(arguments.seeds):
            print(run(name, seed, arguments.steps, arguments.late), flush=True)
