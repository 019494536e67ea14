"""advise and replay with shared meters, tests, laboratory values and parameters."""

import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from arteo.case_studies.offline.advice import advise
from arteo.case_studies.offline.advice_report import describe
from arteo.case_studies.offline.replay import replay
from arteo.case_studies.offline.replay_report import headline, verdict, write_replay
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem
from support.histories import rows_of
from support.metered import Bearing, BoilerHouse, Cooler

STEAM = [f"steam[{i}]" for i in range(3)]


def history(plant, points, step="h"):
    frame = pd.DataFrame(point | plant.read(point) for point in pd.DataFrame(points).to_dict("records"))
    return frame.set_axis(pd.date_range("2024-01-01", periods=len(frame), freq=step, name="time"))


def boilers(count=40, low=4.0, high=7.0, **options):
    plant = BoilerHouse(**options)
    return plant, history(plant, dict(zip(STEAM, plant.rng.uniform(low, high, (3, count)), strict=True)))


def advice_for(problem, frame, inputs=None, **selection):
    return advise(problem, rows_of(problem, frame, **selection), inputs or {}, {})


def test_a_total_alone_gives_safe_advice_and_counts_as_ground_for_its_parts():
    plant, frame = boilers(low=4, high=5)
    advice = advice_for(plant.problem(), frame)
    assert frame["fuel"].max() + 10 < plant.true(advice.decision.setpoints)["fuel"] <= plant.CAP
    assert advice.measurements == {"fuel_0": 0, "fuel_1": 0, "fuel_2": 0, "fuel": 40}
    assert "off the ground" in advice.off_ground[0] and not advice.warnings


def test_a_history_without_any_meter_of_a_tie_is_refused_and_one_without_the_total_is_told():
    plant, frame = boilers()
    with pytest.raises(ValueError, match="have no measurement.*fuel"):
        advice_for(plant.problem(), frame.rename(columns={"fuel": "FI 7"}))
    parts = pd.DataFrame(plant.visited, frame.index).drop(columns="fuel")
    advice = advice_for(plant.problem(), frame.drop(columns="fuel").join(parts))
    assert advice.decision.safe and '--tag "fuel=COLUMN"' in advice.warnings[0]


def two_boilers():
    m = pyo.ConcreteModel()
    m.steam = pyo.Var(range(2), bounds=(2, 10))
    m.demand = pyo.Param(mutable=True, initialize=12.0)
    m.enough = pyo.Constraint(expr=m.steam[0] + m.steam[1] >= m.demand)
    units = {"steam": "t/h", "fuel_0": "kg/h", "fuel_1": "kg/h"}
    problem = Problem(m, [m.steam], [m.demand], units=units)
    prior = GaussianProcess(SquaredExponential(9, 40), noise=0.2, mean=40, rkhs_bound=3)
    parts = [problem.unknown(f"fuel_{i}", [m.steam[i]], prior) for i in range(2)]
    problem.minimize(problem.meter("fuel", sum(parts), noise=0.5))
    return problem


def test_the_benefit_and_its_interval_are_those_of_an_exact_gp_with_a_summed_kernel():
    rng = np.random.default_rng(0)
    loads = rng.uniform(4, 8, (30, 2))
    frame = pd.DataFrame(loads, columns=STEAM[:2])
    frame["fuel"] = loads**2 @ [0.6, 0.9] + 20 + rng.normal(0, 0.5, 30)
    advice = advice_for(two_boilers(), frame, {"demand": 12.0})

    def kernel(one, other):
        return 40**2 * np.exp(-((one[:, None] - other) ** 2) / (2 * 9**2)).sum(axis=2)

    pair = np.array([loads[-1], list(advice.decision.setpoints.values())])
    gains = np.linalg.solve(kernel(loads, loads) + 0.5**2 * np.eye(30), kernel(loads, pair)).T
    saving = [1, -1] @ gains @ (frame["fuel"] - 80)
    spread = 1.96 * np.sqrt([1, -1] @ (kernel(pair, pair) - gains @ kernel(loads, pair)) @ [1, -1])
    found = advice.benefit
    assert (found.mean, found.upper - found.mean, found.mean - found.lower) == pytest.approx(
        (saving, spread, spread), rel=0.01
    )
    assert advice.decision.predictions["fuel_0"].std > 20 * spread
    text = describe(advice)
    assert "steam[0]  t/h" in text and " kg/h over the present setpoints" in text


def test_a_parameter_is_that_of_least_squares_and_is_reported_with_its_band(tmp_path):
    plant = Cooler()
    frame = history(plant, {"flow": plant.rng.uniform(25, 45, 16)})
    (ua,), ((variance,),) = curve_fit(
        lambda flow, ua: 20 + 100 * np.exp(-ua / (2 * flow)),
        frame["flow"],
        frame["T"],
        [100.0],
        sigma=np.full(16, plant.NOISE),
        absolute_sigma=True,
    )
    advice = advice_for(plant.problem(), frame)
    found = json.loads(json.dumps(advice.summary, allow_nan=False))["parameters"]["ua"]
    assert found["mean"] == pytest.approx(ua, abs=0.03) and found["std"] == pytest.approx(variance**0.5, 0.2)
    assert found["lower"] < 80 < found["upper"] and f"{found['upper']:.6g}" in describe(advice)
    assert 0.97 * plant.best_flow() < advice.decision.setpoints["flow"] <= plant.best_flow()

    result = replay(plant.problem(), rows_of(plant.problem(), frame), {}, every=3)
    write_replay(result, "cooler", tmp_path)
    table = pd.read_csv(tmp_path / "replay.csv")
    assert (table["ua_lower"] < 80).all() and table["ua_std"].is_monotonic_decreasing
    assert table["margin_done[outlet]"].tolist() == pytest.approx((65 - table["T"]).tolist(), abs=1e-3)
    assert (
        "Estimate of ua" in dict(headline(result)) and "Parameters" in (tmp_path / "report.html").read_text()
    )


def test_a_parameter_that_no_meter_reads_is_told():
    advice = advice_for(Cooler().problem(meter=False), pd.DataFrame({"flow": [25.0, 30.0]}))
    assert advice.decision.safe and "do not determine ua" in advice.warnings[0]


def test_a_failed_sensor_among_three_is_named_and_does_not_count_against_the_model(tmp_path):
    plant = Bearing()
    frame = history(plant, {"speed": plant.rng.uniform(3, 7, 50)})
    frame.loc[frame.index[20:], "T_b"] -= 8
    problem = plant.problem()
    advice = advice_for(problem, frame)
    assert advice.summary["set_aside"] == ["T_b"] and "SET ASIDE" in describe(advice)
    assert advice.summary["reconciled"]["T_b"]["not_believed"] == 30 and len(advice.warnings) == 1
    assert advice.summary["reconciled"]["T_b"]["mean"] == pytest.approx(plant.visited[-1]["T"], abs=0.4)
    assert 77 < plant.true(advice.decision.setpoints)["T"] <= plant.LIMIT

    result = replay(problem, rows_of(problem, frame), {})
    write_replay(result, "bearing", tmp_path)
    assert result.table.set_index("row")["T_b_flag"].loc[21:].eq("set_aside").all()
    assert "T_b disagrees" in verdict(result)[-1] and result.summary["forward"]["T_b"]["rmse"] < 1


def test_two_sensors_that_disagree_are_both_suspect():
    plant = Bearing(sensors=2)
    frame = history(plant, {"speed": plant.rng.uniform(3, 7, 30)})
    frame.loc[frame.index[25:], "T"] -= 8
    advice = advice_for(plant.problem(), frame)
    assert advice.summary["suspect"] == ["T", "T_b"] and "nothing tells which" in advice.warnings[0]


def test_a_risk_on_a_total_is_tested_in_the_rows_that_read_it():
    plant, frame = boilers(count=60, disturbance=0.5)
    frame["fuel_0"] = [true["fuel_0"] if i % 10 == 9 else np.nan for i, true in enumerate(plant.visited)]
    frame.loc[frame["fuel_0"].notna(), "fuel"] = np.nan
    problem = plant.problem(risk=0.01)
    before = replay(problem, rows_of(problem, frame), {}, every=18)
    frame.loc[frame.index[-2], "fuel"] += 30
    after = advice_for(problem, frame).tallies["cap"]
    assert (before.risks["cap"].tally.readings, before.risks["cap"].tally.passed) == (49, 0)
    assert (after.readings, after.passed) == (13, 1)
    assert before.summary["forward"]["fuel"]["coverage"] == 1


def test_a_boiler_that_is_off_is_no_part_of_the_total():
    plant = BoilerHouse()
    loads = plant.rng.uniform(4, 7, (3, 30))
    loads[2, ::3] = 0
    advice = advice_for(plant.problem(switched=True), history(plant, dict(zip(STEAM, loads, strict=True))))
    assert advice.decision.safe and 140 < plant.true(advice.decision.setpoints)["fuel"] <= plant.CAP


@pytest.mark.parametrize(("value", "learned"), [(60.0, 26), (170.0, 40)], ids=["low", "past the limit"])
def test_a_stuck_total_is_not_learned_unless_it_breaks_the_limit(value, learned):
    plant, frame = boilers()
    frame.loc[frame.index[10:25], "fuel"] = value
    assert advice_for(plant.problem(), frame).measurements["fuel"] == learned


@pytest.fixture(scope="module")
def trend():
    """A row a minute. Every 100 rows one boiler steps, in turn, and the plant follows with a lag."""
    rng = np.random.default_rng(0)
    steps = np.zeros((900, 3))
    steps[100::100][np.arange(8), np.arange(8) % 3] = [1, 1, 1, -1, -1, -1, 1, 1]
    loads = 5 + steps.cumsum(axis=0)
    felt = 5 + lfilter([0.2], [1, -0.8], loads - 5, axis=0)
    true = pd.DataFrame(BoilerHouse().true(dict(zip(STEAM, row, strict=True))) for row in felt)
    frame = pd.DataFrame(loads, columns=STEAM).join(true + rng.normal(0, 0.3, true.shape))
    return frame.set_axis(pd.date_range("2024-01-01", periods=900, freq="min", name="time"))


def with_tests(trend, rows):
    frame = trend.drop(columns=["fuel_1", "fuel_2"])
    return frame.assign(fuel_0=frame["fuel_0"].where(np.isin(np.arange(len(frame)), rows)))


def learned(rows, name):
    return np.flatnonzero(rows.usable & rows.frame[name].notna()).tolist()


@pytest.mark.parametrize("steady", [None, True])
def test_a_short_test_waits_only_for_its_own_boiler_and_costs_no_other_row(trend, steady):
    problem, burst = BoilerHouse().problem(), [*range(280, 286)]
    without = rows_of(problem, with_tests(trend, []), steady=steady)
    rows = rows_of(problem, with_tests(trend, [103, 203, *burst]), steady=steady)
    assert learned(rows, "fuel") == learned(without, "fuel") and 203 not in learned(rows, "fuel")
    assert learned(rows, "fuel_0") == [203, *burst]
    assert rows.notes == (
        "1 value(s) of fuel_0 were taken before the plant had settled, and are not learned",
    )


def test_a_long_test_is_tested_by_itself(trend):
    problem = BoilerHouse().problem()
    frame = with_tests(trend, range(220, 390))
    frame.iloc[340:, frame.columns.get_loc("fuel_0")] += 0.5 * np.arange(560)
    rows = rows_of(problem, frame)
    assert learned(rows, "fuel") == learned(rows_of(problem, with_tests(trend, [])), "fuel")
    assert len(learned(rows, "fuel_0")) > 80 and max(learned(rows, "fuel_0")) < 355


def test_a_sample_with_a_time_of_its_own_counts_for_the_row_before(trend):
    frame = with_tests(trend, [])
    frame.loc[frame.index[280] + pd.Timedelta(seconds=17), "fuel_0"] = 41.0
    rows = rows_of(BoilerHouse().problem(), frame.sort_index(), where=["fuel > 0"])
    assert learned(rows, "fuel_0") == [280] and rows.frame["fuel_0"].iloc[280] == 41


def test_a_test_that_the_historian_carries_forward_counts_once(trend):
    frame = with_tests(trend, [0, 280, 580, 880]).ffill()
    rows = rows_of(BoilerHouse().problem(), frame)
    assert learned(rows, "fuel_0") == [280, 580, 880] and "only repeat an earlier test" in rows.notes[0]
    coarse = rows_of(BoilerHouse().problem(), trend.assign(fuel_0=(trend["fuel_0"] / 2.5).round() * 2.5))
    assert len(learned(coarse, "fuel_0")) > 200 and not coarse.notes
