"""Mistakes in a plant file are told in the file's own terms."""

import pandas as pd
import pytest

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.closed_loop.simulation import Simulation

TANK = """
import pyomo.environ as pyo
from arteo.models import GaussianProcess
from arteo.rto import Problem

def problem():
    m = pyo.ConcreteModel()
    m.feed = pyo.Var(bounds=(5, 50))
    m.ambient = pyo.Param(mutable=True, initialize=20.0)
    problem = Problem(m, decisions=[m.feed], inputs=[m.ambient])
    prior = GaussianProcess.from_ranges([(5, 50), (0, 30)], (0, 100), noise=0.3)
    problem.minimize(problem.unknown("heat", of=[m.feed, m.ambient], prior=prior))
    return problem

def plant(point, time):
    return {"heat": point["feed"] + point["ambient"]}
"""


def simulation(folder, source):
    (folder / "tank.py").write_text(source)
    case = load_case(folder / "tank.py")
    return Simulation(case, case.problem(), seed=0)


def test_seeds_without_an_input_that_the_plant_reads_are_blamed(tmp_path):
    with pytest.raises(PlantError, match="the seeds have no column for ambient"):
        simulation(tmp_path, TANK).seeds(pd.DataFrame({"feed": [10]}))


def test_whole_seeds_are_not_blamed_for_a_misspelt_name_in_the_plant(tmp_path):
    misspelt = simulation(tmp_path, TANK.replace('point["feed"]', 'point["fed"]'))
    with pytest.raises(PlantError, match=r"KeyError: 'fed'$"):
        misspelt.seeds(pd.DataFrame({"feed": [10], "ambient": [20]}))


def test_too_few_ranges_are_told_in_terms_of_ranges(tmp_path):
    with pytest.raises(PlantError, match=r"heat: .*from_ranges a \(low, high\) pair for each"):
        simulation(tmp_path, TANK.replace("[(5, 50), (0, 30)]", "[(5, 50)]"))
