import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

from arteo.solvers.rank import rank_of


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.integers(1, 12), st.integers(0, 3), st.integers(0, 10**6))
def test_the_rank_is_that_of_the_singular_values_in_any_units(rows, columns, repeats, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.3)
    matrix = np.vstack(
        [matrix, (rng.normal(size=(repeats, rows)) * (rng.random((repeats, rows)) < 0.4)) @ matrix]
    )
    units = 10 ** rng.uniform(-8, 8, (len(matrix), 1)) * 10 ** rng.uniform(-2, 2, columns)
    found = rank_of(sparse.csr_array(matrix * units))
    kept = np.delete(matrix, found.dependent_rows, axis=0)
    assert len(kept) == np.linalg.matrix_rank(matrix) == (np.linalg.matrix_rank(kept) if len(kept) else 0)
    moving = np.abs(linalg.null_space(matrix)).max(axis=1, initial=0) > 1e-9
    assert found.free_columns.tolist() == np.flatnonzero(moving).tolist()


def test_a_long_chain_that_amplifies_has_full_rank():
    chain = sparse.diags_array([1.0, -1.1], offsets=[0, -1], shape=(2000, 2000))
    found = rank_of(chain)
    assert not len(found.dependent_rows) and not len(found.free_columns)
