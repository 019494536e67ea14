import json
from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arteo.models import Additive, Constant, GaussianProcess, Linear, Matern, SquaredExponential
from arteo.models.coverage import Coverage

FROZEN = Path(__file__).parent / "frozen"
SIZES = st.floats(1e-9, 1e9)
LENGTHS = SIZES | st.lists(SIZES, min_size=1, max_size=3)
KERNELS = st.one_of(
    st.builds(SquaredExponential, LENGTHS, SIZES),
    st.builds(Matern, LENGTHS, SIZES, st.sampled_from([1.5, 2.5])),
    st.builds(Additive, LENGTHS, SIZES),
    st.builds(Linear, LENGTHS, SIZES, LENGTHS),
    st.builds(Constant, SIZES),
)
VERSION_1 = {
    "format": "arteo-prior",
    "format_version": 1,
    "kernel": [{"type": "matern", "length_scale": [2, 30], "amplitude": 5, "nu": 1.5}],
    "noise": 0.5,
    "mean": -3,
    "rkhs_bound": 4,
}


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(KERNELS, min_size=1, max_size=3), SIZES, st.sampled_from([None, 50, np.int64(64)]))
def test_a_prior_comes_back_exactly(tmp_path_factory, parts, size, points):
    prior = GaussianProcess(reduce(add, parts), size, -size, 3.5, drift=size / 7, max_points=points)
    path = tmp_path_factory.getbasetemp() / "prior.json"
    prior.save(path)
    assert GaussianProcess.load(path) == prior


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_stays_readable(tmp_path, encoding):
    (tmp_path / "p").write_text(json.dumps(VERSION_1), encoding)
    assert GaussianProcess.load(tmp_path / "p") == GaussianProcess(Matern((2, 30), 5, 1.5), 0.5, -3, 4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 4', "format_version is 4"),
        ("arteo-prior", "other", "not a prior"),
        ("rkhs_bound", "rkhs", "'rkhs' is not a key"),
        (', "rkhs_bound": 4', "", "'rkhs_bound' is missing"),
        ('"mean": -3, ', "", "'mean' is missing"),
        ('"amplitude": 5, ', "", "'amplitude' is missing"),
        ('"mean"', '"noise"', "'noise' is given twice"),
        ("0.5", "NaN", "noise must be a finite number"),
        ("0.5", "true", "noise must be a finite number"),
        ("0.5", "-1", "noise must be a positive"),
        ("30", '"30"', "length_scale must be a finite number"),
        ("matern", "periodic", "'periodic'"),
        ("}", "", "not JSON"),
        ("0.5", "[" * 100_000, "not JSON"),
        ("0.5", " " * 1_000_000, "at most 1,000,000 bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, old, new, cause):
    (tmp_path / "p.json").write_text(json.dumps(VERSION_1).replace(old, new))
    with pytest.raises(ValueError, match=f"p.json: .*{cause}"):
        GaussianProcess.load(tmp_path / "p.json")


def test_the_frozen_files_hold_the_same_fit_and_only_version_2_its_range():
    first, second = (GaussianProcess.load(FROZEN / f"prior_version_{n}.json") for n in (1, 2))
    assert first.covered == Coverage() and replace(first, covered=second.covered) == second
    assert np.round(second.covered.arguments).tolist() == [[48, 52]]


@pytest.mark.parametrize("version", [1, 2])
def test_a_fitted_prior_stays_fitted_when_saved_again(tmp_path, version):
    prior = GaussianProcess.load(FROZEN / f"prior_version_{version}.json")
    prior.save(tmp_path / "p.json")
    assert GaussianProcess.load(tmp_path / "p.json") == prior


def test_a_version_1_file_of_the_fit_command_counts_as_fitted_even_when_rounded(tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(VERSION_1 | {"fit": {"trusted": True}}))
    assert GaussianProcess.load(tmp_path / "p.json").covered == Coverage()


@pytest.mark.parametrize(
    "covered",
    [
        ...,
        5,
        {"arguments": [[0, 1]]},
        {"arguments": [[0, 1]], "values": None},
        {"arguments": [[1, 0]], "values": [0, 1]},
        {"arguments": [[0, 1], [2]], "values": [0, 1]},
        {"arguments": [["0", "1"]], "values": [0, 1]},
        {"arguments": [[0, 1]], "values": [0, float("inf")]},
    ],
)
def test_a_lost_or_damaged_range_is_refused(tmp_path, covered):
    content = VERSION_1 | {"format_version": 2} | ({} if covered is ... else {"covered": covered})
    (tmp_path / "p.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match="p.json: .*covered"):
        GaussianProcess.load(tmp_path / "p.json")


def test_a_frozen_file_of_version_3_keeps_its_numbers_and_needs_its_origin(tmp_path):
    file = FROZEN / "prior_version_3.json"
    slopes = Linear((20, 40, 4, 8), 42, origin=(5, 30, 0, 302))
    expected = Constant(21) + slopes + Additive((5, 10, 1, 2), 10.5) + Matern((10, 20, 2, 4), 7)
    assert GaussianProcess.load(file).kernel == expected

    content = json.loads(file.read_text())
    del content["kernel"][1]["origin"]
    (tmp_path / "p").write_text(json.dumps(content))
    with pytest.raises(ValueError, match="'origin' is missing"):
        GaussianProcess.load(tmp_path / "p")
    (tmp_path / "p").write_text(json.dumps(content | {"format_version": 2}))
    assert GaussianProcess.load(tmp_path / "p").kernel.summands[1].origin == 0
