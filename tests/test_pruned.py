import numpy as np
import pytest
from scipy import sparse

from jzig.core.linalg import pruned
from jzig.core.linalg.backends import NotPositiveDefinite
from jzig.core.spatial.matern import FiniteElements, precision_coefficients
from jzig.core.spatial.mesh import build_mesh

MESH = build_mesh(np.argwhere(np.ones((22, 22))).astype(float), 1.0, 4.0)


def precision(rho, observed):
    parts = zip(precision_coefficients(1.0, rho), FiniteElements(MESH).matrices())
    matrix = sum(multiple * part for multiple, part in parts) + sparse.diags(30.0 * observed)
    return sparse.csc_matrix(matrix)


def error(factor, matrix):
    inverse = np.linalg.inv(factor.lower.toarray())
    return np.sum((inverse @ matrix.toarray() @ inverse.T - np.eye(MESH.size)) ** 2)


def test_a_pruned_factor_is_exact_for_its_own_root():
    factor = pruned.pruned_factor(precision(8, np.ones(MESH.size)))[0]
    lower, vector = factor.lower.toarray(), np.random.default_rng(1).normal(size=MESH.size)
    assert not np.triu(lower, 1).any()
    assert factor.unwhiten(vector) == pytest.approx(np.linalg.solve(lower.T, vector), rel=1e-9)
    assert factor.whiten(vector) == pytest.approx(lower.T @ vector, rel=1e-9)
    assert factor.whiten_gradient(vector) == pytest.approx(np.linalg.solve(lower, vector), rel=1e-9)
    assert factor.solve(vector) == pytest.approx(np.linalg.solve(lower @ lower.T, vector), rel=1e-9)
    assert factor.log_determinant() == pytest.approx(np.linalg.slogdet(lower @ lower.T)[1])


def test_a_dense_map_needs_few_entries():
    matrix = precision(8, np.ones(MESH.size))
    factor = pruned.pruned_factor(matrix)[0]
    assert factor.lower.nnz < np.count_nonzero(np.linalg.cholesky(matrix.toarray())) / 3
    assert error(factor, matrix) < 2


@pytest.mark.parametrize("rho", [8, 100, 2000])
def test_a_wide_gap_keeps_the_entries_that_it_needs(rho):
    matrix = precision(rho, MESH.vertices[:, 0] < 0)
    assert error(pruned.pruned_factor(matrix)[0], matrix) < 6  # one probe measures it roughly


def test_with_nothing_dropped_the_root_is_cholesky_s():
    rng = np.random.default_rng(1)
    root = rng.normal(size=(60, 60)) * (rng.random((60, 60)) < 0.03)
    matrix = root @ root.T + np.eye(60)
    found = pruned.incomplete_root(sparse.csc_matrix(matrix), 0.0)[0]
    assert found.toarray() == pytest.approx(np.linalg.cholesky(matrix))


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(NotPositiveDefinite):
        pruned.pruned_factor(sparse.csc_matrix([[1.0, 2.0], [2.0, 1.0]]))
