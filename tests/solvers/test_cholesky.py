import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from dnpo_cli.solvers.native import cholesky


@pytest.mark.parametrize("size", [0, 1, 7, 8, 23])
def test_tiles_give_the_factor_of_the_whole(monkeypatch, size):
    monkeypatch.setattr(cholesky, "TILE", 7)
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    factor = np.triu(cholesky.factor_in_place(np.tril(root @ root.T)))
    assert np.allclose(factor.T @ factor, root @ root.T)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("kept", [1, 9, 23])
def test_the_kept_rows_get_their_schur_complement(monkeypatch, precision, kept):
    monkeypatch.setattr(cholesky, "TILE", 7)
    root = np.random.default_rng(kept).normal(size=(23, 46))
    found = cholesky.factor_in_place(np.tril(root @ root.T).astype(precision), kept)[-kept:, -kept:]
    expected = np.linalg.inv(np.linalg.inv(root @ root.T)[-kept:, -kept:])
    assert np.triu(found) == pytest.approx(np.triu(expected), abs=1e3 * float(np.finfo(precision).eps))


def test_a_matrix_that_is_not_positive_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        cholesky.factor_in_place(np.diag([1.0, -1.0]))


@pytest.mark.deep
def test_a_matrix_on_which_threaded_openblas_crashes_is_factored():
    """It takes 5 GB. The factorization stops in its second tile, which is past the point of that crash."""
    matrix = np.zeros((25_000, 25_000))
    matrix[np.diag_indices(cholesky.TILE + 1)] = 4
    with threadpool_limits(2), pytest.raises(np.linalg.LinAlgError):
        cholesky.factor_in_place(matrix)
    assert matrix[cholesky.TILE, cholesky.TILE] == 2
