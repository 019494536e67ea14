import numpy as np
import pandas as pd
import pytest

from arteo.case_studies.case import PlantError, load_case
from arteo.case_studies.closed_loop.parallel import Workers
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.study import run_study
from arteo.case_studies.tuning.constant import hold_inputs
from arteo.case_studies.tuning.offline import tune
from arteo.case_studies.tuning.reports.findings import headline, warnings
from arteo.case_studies.tuning.reports.pages import write_report
from arteo.case_studies.tuning.trials import Bench


def by_grid(case, seeds=2, grid=(1.0,), **settings):
    return tune(Bench(case, Settings(**settings), range(seeds)), grid, evaluations=0)


def test_the_z_with_the_least_regret_in_a_plain_study_is_recommended(well):
    case = well()
    tuning = by_grid(case, 3, (1.0, 1000.0))
    regrets = {z: run_study(case, Settings(zeta=z), range(3)).summary["mean_regret"] for z in (0, 1, 1000)}
    assert {z: trial.regret for z, trial in tuning.trials.items()} == pytest.approx(regrets)
    assert tuning.recommended == min(regrets, key=regrets.get) == 1
    assert "z = 1 beats every other" in dict(headline(tuning))["Noise"]


def test_every_z_meets_the_same_random_numbers(well):
    never = "def controller_options(problem): return {'exploration': lambda trigger: 0}\n"
    tuning = by_grid(well(never + "def seeds(rng): return {'x': rng.random(2)}"))
    first, second = tuning.trials[0].regrets
    assert first != second and tuning.trials[1].regrets == [first, second]
    assert tuning.recommended == 0 and "no step explored" in warnings(tuning)[0]
    assert "all differences are within the noise" in dict(headline(tuning))["Noise"]


def test_a_z_that_breaks_a_limit_is_ruled_out_though_its_regret_is_lower(well):
    case = well("def heat(x): return 1.02 * (x > 0.3)\ndef regret(v): return -(v['x'] > 0.3)")
    tuning = by_grid(case, 1, steps=3)
    assert tuning.trials[1].regret < tuning.trials[0].regret
    assert (tuning.best, tuning.recommended) == ({"grid": None}, 0)
    assert "z = 1 is ruled out" in warnings(tuning)[0] and "over a limit" in warnings(tuning)[0]
    assert "one seed" in str(headline(by_grid(well(), 1, steps=2)))


def test_a_z_whose_runs_fail_is_ruled_out_and_the_rest_is_reported(well, tmp_path):
    case = well(
        "def heat(x):\n    assert x < 0.3, 'tripped <b>'\n    return 0\ndef regret(v): return v['cost']"
    )
    tuning = tune(Bench(case, Settings(steps=3), range(2)), (1.0, 2.0), evaluations=3)
    assert tuning.best == {"grid": None, "bayes": None} and tuning.recommended == 0 and tuning.lost_runs
    assert "2 run(s) failed" in warnings(tuning)[0]
    tuning.write(tmp_path, [])
    assert pd.read_csv(tmp_path / "runs.csv")["failure"].str.contains("tripped").sum() == 6
    write_report(tuning, tmp_path / "report.html")
    assert "tripped &lt;b&gt;" in (tmp_path / "report.html").read_text()


def test_steps_without_a_regret_do_not_make_a_z_look_good(well):
    tuning = by_grid(well("def regret(v): return 1.0 if v['x'] < 0.9 else float('nan')"), 1)
    assert tuning.trials[1].regret < tuning.trials[0].regret
    assert tuning.recommended == 0 and "have no regret" in tuning.faults[1]


def test_a_plant_that_never_runs_is_an_error(well):
    with pytest.raises(PlantError, match="ZeroDivisionError"):
        by_grid(well("def heat(x): return 1 / 0"))


def test_the_workers_do_not_change_the_result(well):
    here, there = (
        Bench(well(), Settings(steps=4), range(2), Workers(jobs)).trials([0.0, 1.0]) for jobs in (1, 2)
    )
    assert [trial.regrets for trial in here.values()] == [trial.regrets for trial in there.values()]


def test_at_a_constant_reference_z_moves_the_motors_and_lowers_the_uncertainty():
    inputs = pd.DataFrame({"reference": [280.0] * 4 + [150.0] * 8 + [40.0] * 4})
    constant = hold_inputs(Bench(load_case("motor"), Settings(inputs=inputs), [0]), [0.0, 25.0], 0)
    assert constant.inputs == {"reference": 150}
    still, moving = constant.table().to_dict("records")
    assert moving["movement"] > 3 * still["movement"]
    assert moving["final_uncertainty"] < 0.8 * still["final_uncertainty"]
    [run] = constant.runs(25)
    setpoints, uncertainty = run.setpoints, run.uncertainty
    assert 38 * setpoints.sum(axis=1).iloc[-1] / 0.165 == pytest.approx(150, abs=5)  # still on the reference
    assert len(uncertainty) == 16 and (np.diff(uncertainty) < 0).all()
