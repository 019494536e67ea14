import json
from functools import reduce
from operator import add

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arteo.models import Constant, GaussianProcess, Linear, Matern, SquaredExponential

SIZES = st.floats(1e-9, 1e9)
LENGTHS = SIZES | st.lists(SIZES, min_size=1, max_size=3)
KERNELS = st.one_of(
    st.builds(SquaredExponential, LENGTHS, SIZES),
    st.builds(Matern, LENGTHS, SIZES, st.sampled_from([1.5, 2.5])),
    st.builds(Linear, LENGTHS, SIZES),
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
        ('"format_version": 1', '"format_version": 2', "format_version is 2"),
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
