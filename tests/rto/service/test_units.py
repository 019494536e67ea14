"""The service starts and stops units through the Boolean and integer nodes of a real OPC UA server."""

import json
import random
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from asyncua import ua

from arteo.rto.service.deploy import deploy
from support import live_site
from support.boilers import FUEL, ON, STEAM, UNITS, boilers, fuel, inputs, row, running, seeds

T = ua.VariantType
KINDS = {"on[0]": T.Boolean, "on[1]": T.Int16, "on[2]": T.Boolean} | dict.fromkeys(STEAM, T.Float)
KINDS |= {f"ready[{i}]": T.Boolean for i in UNITS}
START = row(0, 0, 50) | inputs(50.0)
NODES = {name: f"boilers.{name}" for name in [*START, *(f"advice.{name}" for name in ON)]}


@pytest.fixture
def plant(site, tmp_path):
    """The boilers' nodes on the site's server. A meter reads a dead zero while its boiler is off."""

    def put(name, value):
        kind = KINDS.get(name.removeprefix("advice."), T.Double)
        site.retype(NODES[name], {T.Boolean: bool, T.Int16: int}.get(kind, float)(value), kind)

    async def add_nodes():
        for node in NODES.values():
            if ua.NodeId(node, 2) not in site.server.iserver.aspace:
                variable = await site.server.nodes.objects.add_variable(ua.NodeId(node, 2), node, 0.0)
                await variable.set_writable()

    site.thread.post(add_nodes())
    for name in NODES:
        put(name, START.get(name, 0))
    rng, plant = random.Random(0), SimpleNamespace(now=0.0, put=put, get=lambda name: site.get(NODES[name]))

    def start(closed_loop=True, **options):
        problem = boilers()
        problem.switching(problem.model.on, min_rest=1.0, available=problem.model.ready)
        seeds(0, 0, 50).to_csv(tmp_path / "seeds.csv", index=False)
        lines = ['version = 1\njournal = "journal.sqlite"\n[seeds]\nfile = "seeds.csv"']
        lines += [f'[server]\nurl = "{site.url}"\ntimeout = 60\nsecurity = "None"\n[timing]']
        lines += [f"{key} = {value}" for key, value in live_site.TIMING.items()]
        lines += ['[tags]\nenable = "ns=2;s=enable"']
        for group in ("decisions", "inputs", "unknowns"):
            lines.append(f"[tags.{group}]")
            for name in getattr(problem, group):
                advice = f', advice = "ns=2;s=boilers.advice.{name}"' * (name in ON)
                lines.append(f'{json.dumps(name)} = {{ node = "ns=2;s={NODES[name]}"{advice} }}')
        (tmp_path / "site.toml").write_text("\n".join(lines))
        service = deploy(
            problem, tmp_path / "site.toml", closed_loop=closed_loop, clock=lambda: plant.now, **options
        )
        plant.service = stack.enter_context(service)

    def run(polls):
        states = set()
        for _ in range(polls):
            plant.now += 1
            for i in UNITS:
                put(FUEL[i], plant.get(ON[i]) * (fuel(i, plant.get(STEAM[i])) + rng.gauss(0, 0.02)))
            states.add(plant.service.step().state)
        return states

    with ExitStack() as stack:
        plant.start, plant.run = start, run
        yield plant


def test_units_start_and_stop_whatever_the_move_limit_and_a_dead_meter_at_rest_is_no_fault(plant):
    plant.start(max_move=dict.fromkeys(STEAM, 2.0))
    assert plant.run(45) <= {"settling", "controlling"}
    assert [plant.get(name) for name in ON] == [True, 0, False]
    assert plant.get("steam[0]") == pytest.approx(50, abs=0.01)

    plant.put("ready[0]", False)
    assert plant.run(15) <= {"settling", "controlling"}
    assert [repr(plant.get(name)) for name in ON] == ["False", "1", "False"]

    plant.put("ready[0]", True)  # but it must rest for an hour now
    plant.run(15)
    assert running({name: plant.get(name) for name in ON}) == [1]


def test_a_start_that_is_advised_and_not_made_is_advised_again(plant):
    plant.start(closed_loop=False)
    plant.run(55)
    assert [plant.get(name) for name in ON] == [False, 0, True]
    assert [plant.get(f"advice.{name}") for name in ON] == [True, 0, False]
