"""Short closed loops on plants that mix the features at random, judged on the true equations."""

import numpy as np
import pyomo.environ as pyo
import pytest

from arteo.rto import Controller
from arteo.rto.journal.excerpt import read_excerpt
from support.mixtures import MAX_MOVE, UNITS, Mixture


def faults_of_a_loop(plant, journal, triggers=8):
    """A twin that restarts from its journal gets all that the controller gets, and must decide alike."""
    seeds, settings = plant.seeds(), plant.settings()
    controller = Controller(plant.problem(), seeds, **settings)
    twin = Controller(plant.problem(), seeds, journal=journal, **settings)
    present, overdue = seeds.iloc[-1].to_dict(), []
    for step in range(triggers):
        if step in (3, 5):
            twin.close()
            twin = Controller(plant.problem(), None, journal=journal, **settings)
        inputs = plant.inputs(step)
        within = {"rate[1]": (present["rate[1]"],) * 2} if "within" in plant and step % 3 == 2 else None
        decision = controller.decide(inputs, time=plant.time(step), within=within)
        again = twin.decide(inputs, time=plant.time(step), within=within)
        applied = decision.retreat or decision.setpoints

        faults = list(faults_of_a_decision(plant, controller, decision, inputs, step))
        faults += faults_of_a_move(plant, present, applied, within)
        alike = (again.retreat or again.setpoints) == pytest.approx(applied, abs=1e-3)
        if "time_limit" not in plant and not (alike and again.safe == decision.safe):
            faults.append(f"the twin decides {again.status} {again.retreat or again.setpoints}")
        yield from (f"trigger {step}, {decision.status} {applied}: {fault}" for fault in faults)

        present, values = applied, plant.measured(applied | inputs, step)
        reports, overdue = overdue, []
        if "missing" in plant and step % 2:
            values[plant.rng.choice(list(values))] = np.nan
        if "late" in plant and step % 3 == 1:
            overdue = [({"heat[2]": values.pop("heat[2]")}, step)]
        for report, time in [(applied | values, step), *reports]:
            controller.observe(report, time=plant.time(time))
            twin.observe(report, time=plant.time(time))
    twin.close()
    assert len(controller.history) == len(twin.history) >= triggers


def faults_of_a_decision(plant, controller, decision, inputs, step):
    point, time = decision.setpoints | inputs, plant.time(step)
    if decision.safe and plant.has_right_priors and (broken := plant.broken_limits(point, step)):
        yield f"it breaks {broken}"
    reasons = controller.check(decision.setpoints, inputs, time=time)
    if decision.safe == bool(reasons):
        yield f"the check says {reasons}, and the decision {decision.reason!r}"
    for name, prediction in decision.predictions.items():
        predicted = controller.predict(name, [point], band=True, time=time).iloc[0]
        if predicted["mean"] != pytest.approx(prediction.mean, abs=1e-5):
            yield f"{name} is predicted at {predicted['mean']}, and decided on at {prediction.mean}"
    for row in controller.model.component_data_objects(pyo.Constraint, active=True):
        is_solved = ".route[" not in row.name  # the copies for a worst plant hold only a start
        if decision.safe and is_solved and row.slack() < -1e-4:
            yield f"the model misses {row.name} by {-row.slack()}"


def faults_of_a_move(plant, before, after, within):
    if within and after["rate[1]"] != pytest.approx(before["rate[1]"], abs=1e-9):
        yield "a clamped rate moves"
    for i in UNITS:
        runs_on = before.get(f"on[{i}]", 1) and after.get(f"on[{i}]", 1)
        move = abs(after[f"rate[{i}]"] - before[f"rate[{i}]"])
        if "max_move" in plant and runs_on and move > MAX_MOVE + 1e-9:
            yield f"rate[{i}] moves by {move}"


def test_a_journal_draws_a_limit_on_the_last_of_a_chain_of_unknowns(tmp_path):
    plant = Mixture(0, ["chain"])
    with Controller(plant.problem(), plant.seeds(), journal=tmp_path / "plant.db") as controller:
        point = plant.row(3.0, 3.0)
        controller.observe(point | plant.measured(point, time=0))
    levels = read_excerpt(tmp_path / "plant.db").digest["limits"]["wear"]["levels"]
    assert levels == [["wear", pytest.approx(plant.at_cap["wear"])]]


@pytest.mark.parametrize("seed", [0, 1, 3, 6, 7, 8, 14, 15, 17, 18])
def test_a_mixture_of_features_is_safe_and_consistent(seed, tmp_path):
    plant = Mixture(seed)
    assert not list(faults_of_a_loop(plant, tmp_path / "plant.db", triggers=6)), sorted(plant.features)
