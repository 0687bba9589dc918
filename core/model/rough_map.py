"""The gradient of the map's log-likelihood in single precision, for proposals only."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..linalg.sharing import SharedArrays


class RoughMap:
    """It takes the cells in their vertices' order, which on a continent is three times as fast."""

    def __init__(self, basis: sparse.csr_matrix, biomass: np.ndarray, shared: SharedArrays) -> None:
        order = np.argsort(basis.indices[basis.indptr[:-1]], kind="stable").astype(np.int32)
        self._order = shared.keep("order", order)
        self._basis = shared.keep_sparse("basis", basis.astype(np.float32)[order])
        self._log_biomass = shared.keep("biomass", np.log(biomass[order]).astype(np.float32))

    def arrange(self, precision: np.ndarray | float) -> np.ndarray:
        """The cells' precisions, as `gradient` wants them."""
        rough = np.asarray(precision, np.float32)
        return rough[self._order] if rough.ndim else rough

    def gradient(self, theta: np.ndarray, precision: np.ndarray) -> np.ndarray:
        # A cell's basis weights add up to one, so the intercept can go in at the vertices.
        score = self._basis @ (theta[:-1] + theta[-1]).astype(np.float32)
        np.subtract(self._log_biomass, score, out=score)
        np.exp(score, out=score)
        score -= 1
        score *= precision
        field = self._basis.T @ score
        return np.append(field, field.sum(dtype=float))
