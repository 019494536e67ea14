"""Two pumps on the simulator's server, taking turns with a service on a simulated clock."""

from contextlib import ExitStack, closing

import pandas as pd
import pytest

from arteo.case_studies.case import load_case
from arteo.case_studies.server.config_file import ConfigFile
from arteo.case_studies.server.faults import parse_fault
from arteo.case_studies.server.lagged import LaggedPlant
from arteo.case_studies.server.opcua import PlantServer
from arteo.rto.journal import read_journal
from arteo.rto.journal.audit import read_audit
from arteo.rto.service.deploy import deploy
from support import ROOT

PUMPS = ROOT / "benchmarks" / "plants" / "tuned_pumps.py"
LAG = 2.0  # so a poll is 0.4 s, and the plant settles in 14 s


class Rehearsal:
    def __init__(self, stack, folder, faults, loop_tags, policy, demand, plant, restless):
        self.case, self.journal = load_case(plant), folder / "serve-journal.sqlite"
        inputs = {"period": LAG / 5} if restless else {"inputs": pd.DataFrame({"demand": [demand]})}
        self.plant = LaggedPlant(self.case, lag=LAG, **({} if demand is None else inputs))
        faults = [parse_fault(text, self.plant.problem) for text in faults]
        self.server = stack.enter_context(closing(PlantServer(self.plant, faults=faults)))
        self.control, self.nodes = self.server.control, self.server.nodes
        self.config = ConfigFile(folder / "serve.toml", loop_tags=loop_tags)
        self.config.write(self.server)
        # Only real time is changed: a loaded machine may answer late, and no real wait is needed.
        self.edit('security = "None"', 'security = "None"\ntimeout = 60')
        self.edit("max_retry = 5", f"max_retry = 5\nread_back = 0\n[policy]\n{policy}")
        self._running, self.states = stack.enter_context(ExitStack()), set()
        self.restart()

    def edit(self, old, new):
        self.config.path.write_text(self.config.path.read_text().replace(old, new))

    def restart(self):
        self._running.close()
        problem, plant = self.case.problem(), self.plant
        options = self.case.controller_options(problem) | {"clock": lambda: plant.samples * plant.tick}
        self.service = self._running.enter_context(
            deploy(problem, self.config.path, closed_loop=True, **options)
        )

    def step(self):
        self.server.step()
        status = self.service.step()
        self.states.add(status.state)
        return status

    def run(self, seconds):
        return {self.step().state for _ in range(round(seconds / self.plant.tick))}

    def until(self, state, seconds=120):
        for _ in range(round(seconds / self.plant.tick)):
            if (status := self.step()).state == state:
                return status
        raise AssertionError(f"never {state}, but {self.states}: {status}")

    def switch_off_and_on(self):
        for value in (False, True):
            self.nodes.put("rto", "enable", value)
            self.step()

    @property
    def first(self):
        return self.control.setpoints["flow[1]"]

    def learned(self):
        return read_journal(self.journal).iloc[2:]

    def audit(self, kind):
        return [row for row in read_audit(self.journal) if row["kind"] == kind]


@pytest.fixture
def rehearse(tmp_path):
    with ExitStack() as stack:
        runs = []

        def start(*faults, loop_tags=False, policy="", demand=110.0, plant=PUMPS, restless=False):
            runs.append(Rehearsal(stack, tmp_path, faults, loop_tags, policy, demand, plant, restless))
            return runs[-1]

        yield start
        assert [run.plant.violations for run in runs] == [0]
