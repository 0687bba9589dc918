"""Precision matrices Q + X'WX, assembled into one sparsity pattern that never changes."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..spatial.matern import FiniteElements
from ..spatial.mesh import adjacency


class Pattern:
    """For the vector (field at the vertices, coefficients). Coefficients have dense rows."""

    def __init__(self, elements: FiniteElements, coefficients: int) -> None:
        mesh = elements.mesh
        near = adjacency(mesh.triangles, mesh.size)
        border = sparse.csr_matrix(np.ones((mesh.size, coefficients), np.float32))
        corner = sparse.csr_matrix(np.ones((coefficients, coefficients), np.float32))
        self.template = sparse.bmat([[near @ near, border], [border.T, corner]], "csc", float)
        self.template.sort_indices()
        self.size = mesh.size + coefficients
        entries = self.template.tocoo()
        self._keys = entries.col.astype(np.int64) * self.size + entries.row
        # Sums are made in the lower triangle only, then mirrored, which keeps exact symmetry.
        self._mirror = self.slots(entries.row, entries.col)
        self._prior_parts = [self._lower(matrix.tocoo()) for matrix in elements.matrices()]
        last = np.arange(mesh.size, self.size)
        self._coefficient_slots = self.slots(last, last)

    def slots(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Where the lower-triangle entry of each pair of indices sits among the values."""
        keys = np.minimum(first, second).astype(np.int64) * self.size + np.maximum(first, second)
        return np.searchsorted(self._keys, keys).astype(np.int32)

    def prior(self, matern: tuple[float, float, float], coefficients: np.ndarray) -> np.ndarray:
        """The prior precision's lower triangle, for designs to add to."""
        lower = np.zeros(len(self._keys))
        for multiple, (slots, values) in zip(matern, self._prior_parts):
            lower[slots] += multiple * values
        lower[self._coefficient_slots] = coefficients
        return lower

    def symmetric(self, lower: np.ndarray) -> sparse.csc_matrix:
        template = self.template
        return sparse.csc_matrix(
            (lower[self._mirror], template.indices, template.indptr), template.shape
        )

    def _lower(self, matrix: sparse.coo_matrix) -> tuple[np.ndarray, np.ndarray]:
        keep = matrix.row >= matrix.col
        return self.slots(matrix.row[keep], matrix.col[keep]), matrix.data[keep]


class Design:
    """A design matrix X whose rows each hold three basis weights, then some regressors.

    The regressors multiply the block's first coefficients. `entries` may be written in place.
    """

    def __init__(
        self, pattern: Pattern, located: tuple[np.ndarray, np.ndarray], first: int, regressors: int
    ) -> None:
        vertices, weights = located
        rows = len(vertices)
        extra = np.broadcast_to(np.arange(first, first + regressors), (rows, regressors))
        columns = np.hstack([vertices, extra]).astype(np.int32)
        width = columns.shape[1]
        self.matrix = sparse.csr_matrix(
            (
                np.hstack([weights, np.ones((rows, regressors))]).ravel(),
                columns.ravel(),
                np.arange(0, columns.size + 1, width),
            ),
            shape=(rows, pattern.size),
        )
        self.entries = self.matrix.data.reshape(rows, width)
        self.transposed = self.matrix.T
        self.transposed.data = self.matrix.data
        self._left, self._right = np.triu_indices(width)
        self._slots = np.array(
            [pattern.slots(columns[:, i], columns[:, j]) for i, j in zip(self._left, self._right)]
        )

    def add_gram(self, weights: np.ndarray, lower: np.ndarray) -> None:
        """Add the lower triangle of X' diag(weights) X."""
        for start in range(0, len(weights), 2**18):  # in pieces, to bound the temporaries
            rows = slice(start, start + 2**18)
            entries = self.entries[rows].T
            products = (entries * weights[rows])[self._left] * entries[self._right]
            lower += np.bincount(self._slots[:, rows].ravel(), products.ravel(), len(lower))
