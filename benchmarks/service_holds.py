"""Counts the service's holds on a disturbed plant that has no fault, so that each one is false.

The plant's control system is read directly: through OPC UA the same run takes ten times as long.
"""

import argparse
import logging
from collections import Counter
from collections.abc import Mapping, Sequence

from plants import tuned_pumps

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.disturbance import parse_disturbance
from arteo.case_studies.server.control_system import ControlSystem
from arteo.case_studies.server.faults import parse_fault
from arteo.case_studies.server.lagged import LaggedPlant
from arteo.rto import Controller
from arteo.rto.service import Policy, Reading, Service, Tags, Timing

# In these the service leaves a loop alone, or a measurement out.
HOLDS = ("loop_held", "partial_write", "overridden", "write_ignored", "no_response", "change_pending")
LAG = 2.0


class Direct:
    def __init__(self, control: ControlSystem) -> None:
        self._control = control

    def read(self, nodes: Sequence[str]) -> dict[str, Reading]:
        control = self._control
        values = {name: control.measurement(name).value for name in control.plant.measured}
        values |= control.plant.point | control.setpoints | {"enable": True}
        return {node: Reading(values[node]) for node in nodes}

    def write(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self._control.write(name, value)

    def close(self) -> None:
        pass


def run(
    disturbance: str, risk: float | None, seed: int, triggers: int, faults: Sequence[str] = ()
) -> tuple[Counter[str], LaggedPlant]:
    """How often each state began, and for how many polls a hold stood.

    The demand and the disturbance take a step about once a trigger."""
    case = load_case(tuned_pumps.__file__, risk=risk)
    offsets = parse_disturbance(disturbance)
    plant = LaggedPlant(case, seed=seed, lag=LAG, period=12 * LAG, steps=2 * triggers, disturbance=offsets)
    problem = plant.problem
    control = ControlSystem(plant, [parse_fault(text, problem) for text in faults])
    control.start_clock()
    controller = Controller(problem, plant.seeds, history_limit=0, **case.controller_options(problem))
    groups = {g: {name: name for name in getattr(problem, g)} for g in ("decisions", "inputs", "unknowns")}
    service = Service(
        controller,
        lambda: Direct(control),
        Tags(**groups, enable="enable"),
        Timing(every=10 * LAG, settle=7 * LAG, poll=plant.tick, read_back=0),
        closed_loop=True,
        policy=Policy(apply_retreat=True),
        clock=lambda: plant.samples * plant.tick,
    )
    began, before = Counter[str](), set[str]()
    while controller.state.step < triggers and not plant.finished:
        control.scan({})
        status = service.step()
        # Another alarm may hide a hold from the status, but not from the audit trail.
        states = {status.state}
        if controller.audit.settings("no_response"):
            states.add("no_response")
        if any(doubt["confirmed"] for doubt in controller.audit.settings("doubt").values()):
            states.add("change_pending")
        began.update(states - before)
        began["polls in a hold"] += not states.isdisjoint(HOLDS)
        before = states
    began["triggers"] = controller.state.step
    return began, plant


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("disturbances", nargs="*", default=["white", "slow", "heavy", "steps"])
    parser.add_argument("--risk", type=float, default=0.01)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--triggers", type=int, default=2000)
    parser.add_argument("--fault", action="append", default=[], help="as for arteo simulate: a true hold")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for text in arguments.disturbances:
        for seed in range(arguments.seeds):
            began, plant = run(text, arguments.risk, seed, arguments.triggers, arguments.fault)
            held = began.pop("polls in a hold") / plant.samples
            print(
                f"{text}, seed {seed}: {sum(began[state] for state in HOLDS)} holds; past the limit in "
                f"{plant.violations / plant.samples:.2%} of the samples; "
                f"in a hold for {held:.1%}; {dict(began)}",
                flush=True,
            )
