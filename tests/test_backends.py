import sys

import numpy as np
import pytest
from scipy import sparse

from jzig.core import InputError
from jzig.core.data.settings import Backend
from jzig.core.linalg import backends
from jzig.core.linalg.banded import BandedFactoriser


@pytest.fixture(params=[Backend.SCIPY, Backend.CHOLMOD])
def backend(request):
    if request.param is Backend.CHOLMOD:
        pytest.importorskip("sksparse.cholmod", reason="scikit-sparse is not installed")
    return request.param


@pytest.fixture
def matrix():
    rng = np.random.default_rng(1)
    root = rng.normal(size=(60, 60)) * (rng.random((60, 60)) < 0.03)
    return sparse.csc_matrix(root @ root.T + np.eye(60))


def test_factor_matches_dense_algebra(backend, matrix):
    factorise = backends.factoriser(backend, matrix)
    factor, other = factorise(matrix), factorise(3 * matrix)
    dense, vector = matrix.toarray(), np.random.default_rng(2).normal(size=60)
    upper = np.linalg.cholesky(dense).T
    assert factor.solve(vector) == pytest.approx(np.linalg.solve(dense, vector))
    assert factor.unwhiten(vector) == pytest.approx(np.linalg.solve(upper, vector))
    assert factor.whiten(vector) == pytest.approx(upper @ vector)
    assert factor.whiten_gradient(vector) == pytest.approx(np.linalg.solve(upper.T, vector))
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(dense)[1])
    assert other.log_determinant() == pytest.approx(np.linalg.slogdet(3 * dense)[1])


def test_indefinite_matrix_is_refused(backend, matrix):
    factorise = backends.factoriser(backend, matrix)
    matrix[30, 30] = -1.0
    with pytest.raises(backends.NotPositiveDefinite):
        factorise(matrix)


def test_without_scikit_sparse_scipy_is_used(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse", None)
    assert "SciPy" in backends.describe(Backend.AUTO)
    with pytest.raises(InputError, match="scikit-sparse"):
        backends.resolve(Backend.CHOLMOD)


def test_a_banded_factor_matches_dense_algebra(matrix):
    rng = np.random.default_rng(2)
    border, vector = 0.1 * rng.normal(size=(3, 60)), rng.normal(size=63)
    dense = np.block([[matrix.toarray(), border.T], [border, 3 * np.eye(3) + 0.5]])
    whole = sparse.csc_matrix(dense)
    factorise = BandedFactoriser(whole, 60)
    factor = factorise(whole)
    root = np.array([factor.whiten(unit) for unit in np.eye(63)])
    assert root @ root.T == pytest.approx(dense)
    assert factor.solve(vector) == pytest.approx(np.linalg.solve(dense, vector))
    assert factor.unwhiten(vector) == pytest.approx(np.linalg.solve(root.T, vector))
    assert factor.whiten_gradient(vector) == pytest.approx(np.linalg.solve(root, vector))
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(dense)[1])
    for row in (30, 62):
        indefinite = whole.copy()
        indefinite[row, row] = -1.0
        with pytest.raises(backends.NotPositiveDefinite):
            factorise(indefinite)
