"""The cold store, served from the simulator with its forecasts in arrays."""

import json

from arteo.case_studies.plants import cold_store
from arteo.rto.journal.database import read


def plans(path):
    return [json.loads(body)["plan"] for kind, body in read(path).records if kind == "decision"]


def test_it_fills_the_store_by_night_and_resumes_with_its_plan(rehearse):
    run = rehearse(plant="cold-store", demand=None)
    assert 'price" = { node = "ns=2;s=forecast.price", step = 40 }' in run.config.path.read_text()
    run.run(30)
    triggers = len(plans(run.journal))
    run.restart()
    run.run(45)
    assert len(plans(run.journal)) > triggers > 0 and {len(plan) for plan in plans(run.journal)} == {5 * 23}
    assert run.states <= {"settling", "controlling", "moving"} and run.plant.violations == 0
    assert sum(run.control.setpoints.values()) > run.plant.forecasts["demand"][0] + 200
    assert run.plant.point["level"] != cold_store.STORE / 2
