from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import kurtosis

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.disturbance import KINDS, Disturbance, parse_disturbance
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.case_studies.server.lagged import SAMPLES_PER_LAG, LaggedPlant


def drawn(text, steps=20_000):
    return np.array(list(islice(parse_disturbance(text).offsets(2, np.random.default_rng(0)), steps)))


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_its_size_and_lasts_as_stated(kind):
    first, second = drawn(f"{kind}+size=2" + "+lasts=5" * (kind != "white")).T
    assert first.std() == pytest.approx(2, rel=0.1)
    later = np.corrcoef(first[5:], first[:-5])[0, 1]
    assert later == pytest.approx(0 if kind == "white" else 1 / np.e, abs=0.05)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.06
    changes = np.diff(first)
    assert (kurtosis(changes) > 3) == (kind in ("heavy", "steps"))
    assert ((changes == 0).mean() > 0.7) == (kind == "steps")


@given(st.sampled_from(KINDS[1:]), st.integers(1, 999), st.sampled_from([0.5, 24, 1e6]), st.booleans())
@settings(derandomize=True, max_examples=30)
def test_its_text_reads_back(kind, size, lasts, shared):
    disturbance = Disturbance(kind, size / 8, lasts, shared)
    assert parse_disturbance(str(disturbance)) == disturbance


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no disturbance ''"),
        ("shared", "one of white, slow"),
        ("slow+", "has no ''"),
        ("slow+tau=3", "has no 'tau=3'"),
        ("slow+size=big", "must be a number"),
        ("slow+size=nan", "above 0"),
        ("slow+lasts=0", "above 0"),
        ("slow+size=1+size=2", "twice"),
        ("white+lasts=3", "does not last"),
    ],
)
def test_bad_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_disturbance(text)


def test_a_run_is_disturbed_in_its_true_values_and_keeps_its_inputs_and_noise():
    case = load_case("motor")
    calm = run_once(case, Settings(steps=12), 0).steps
    run = run_once(case, Settings(steps=12, disturbance=Disturbance(shared=True)), 0)
    steps = run.steps
    on_curves = [case.call("plant", row, 0.0) for row in steps.to_dict("records")]
    first, second = (steps[f"{n}_true"] - [row[n] for row in on_curves] for n in ("current_1", "current_2"))
    assert first.std() > 0.5 and np.allclose(first, second)
    assert steps["reference"].equals(calm["reference"])
    assert np.allclose(steps.eval("current_1 - current_1_true"), calm.eval("current_1 - current_1_true"))
    limit = run.scores["margin[max_current]"] + steps["current_1_true"] + steps["current_2_true"]
    assert np.allclose(limit, 225.6)
    regret = [
        case.call("regret", row | true) for row, true in zip(steps.to_dict("records"), on_curves, strict=True)
    ]
    assert np.allclose(run.scores["regret"], regret)


def test_a_lagged_plant_settles_on_the_same_offsets_as_a_run():
    case, disturbance = load_case("motor"), Disturbance("white")
    steps = run_once(case, Settings(steps=3, disturbance=disturbance), 0).steps
    plant = LaggedPlant(case, lag=1, period=30, disturbance=disturbance)
    for row in steps.to_dict("records"):
        for _ in range(30 * SAMPLES_PER_LAG):
            plant.advance({name: row[name] for name in plant.problem.decisions})
        assert plant.true["current_1"] == pytest.approx(row["current_1_true"])
