"""The likelihood of the variances, and the effects given them, by dense or by sparse algebra."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

from ...data.settings import Backend
from ...linalg.backends import NotPositiveDefinite, factoriser
from .regression import Effects

MOST_DENSE_PLOTS = 300

_MOST_UNBLOCKED = 30_000  # effects


@dataclass(frozen=True)
class Solution:
    """The model at one set of variances, with the effects integrated out."""

    log_likelihood: float  # up to a constant
    effects_for: Callable[[np.ndarray], np.ndarray]  # the effects' mean, had these been the values


class Solver:
    """Both kinds of algebra give the same results, to rounding."""

    def __init__(self, effects: Effects, backend: Backend, dense: bool | None = None) -> None:
        self.effects, self._values = effects, effects.regression.values
        if len(self._values) <= MOST_DENSE_PLOTS if dense is None else dense:
            self.solve = _by_plots(effects)
        else:
            self.solve = _by_effects(effects, backend)

    def draw(
        self, solution: Solution, variances: np.ndarray, rng: np.random.Generator, count: int = 1
    ) -> np.ndarray:
        """Simulate (effect, draw) values conditionally: a prior draw plus its kriged misfit."""
        prior, simulated = self.simulate(variances, rng, count)
        return prior + solution.effects_for(self._values[:, None] - simulated)

    def simulate(
        self, variances: np.ndarray, rng: np.random.Generator, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draws from the prior: (effect, draw) effects, and the (plot, draw) values they give."""
        effects = self.effects
        prior, own = (
            np.sqrt(each)[:, None] * rng.standard_normal((len(each), count))
            for each in (variances[effects.variance_of], effects.own @ variances)
        )
        return prior, effects.design @ prior + own


def _by_plots(effects: Effects) -> Callable[[np.ndarray], Solution]:
    """Factorises the plots' covariance matrix."""
    values, transposed = effects.regression.values, effects.design.T.tocsr()
    parts = np.empty((effects.own.shape[1], len(values), len(values)))
    for number, own in enumerate(effects.own.T):
        rows = transposed[effects.variance_of == number]
        parts[number] = (rows.T @ rows).toarray() + np.diag(own)

    def solve(variances: np.ndarray) -> Solution:
        covariance = (variances @ parts.reshape(len(parts), -1)).reshape(parts.shape[1:])
        root, failed = linalg.lapack.dpotrf(covariance.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise NotPositiveDefinite
        whitened = linalg.blas.dtrsv(root, values, lower=1)

        def effects_for(given: np.ndarray) -> np.ndarray:
            weights = linalg.cho_solve((root, True), given, check_finite=False)
            return variances[effects.variance_of, None] * (transposed @ weights)

        return Solution(-np.log(root.diagonal()).sum() - whitened @ whitened / 2, effects_for)

    return solve


def _by_effects(effects: Effects, backend: Backend) -> Callable[[np.ndarray], Solution]:
    """Factorises the effects' precision matrix, which is sparse."""
    values, order = effects.regression.values, _fill_reducing_order(effects)
    design, back = effects.design[:, order].tocsr(), np.argsort(order)
    transposed, variance_of = design.T.tocsr(), effects.variance_of[order]
    pattern, products, diagonal, mirror = _cross_products(design)
    factorise = factoriser(backend, pattern, blocked=len(order) > _MOST_UNBLOCKED)

    def solve(variances: np.ndarray) -> Solution:
        own, prior = effects.own @ variances, variances[variance_of]
        entries = (products @ (1 / own))[mirror]
        entries[diagonal] += 1 / prior
        factor = factorise(sparse.csc_matrix((entries, pattern.indices, pattern.indptr)))
        pulled = transposed @ (values / own)
        misfit = values @ (values / own) - pulled @ factor.solve(pulled)
        log_determinant = factor.log_determinant() + np.log(own).sum() + np.log(prior).sum()

        def effects_for(given: np.ndarray) -> np.ndarray:
            return factor.solve(transposed @ (given / own[:, None]))[back]

        return Solution(-(log_determinant + misfit) / 2, effects_for)

    return solve


def _fill_reducing_order(effects: Effects) -> np.ndarray:
    """Minimum degree for the patches. The slopes meet every plot, so they come last."""
    slopes = np.arange(effects.patch_count, len(effects))
    if not effects.patch_count:
        return slopes
    patches = abs(effects.design[:, : effects.patch_count]).sign()
    matrix = (patches.T @ patches + sparse.identity(effects.patch_count)).tocsc()
    factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.concatenate([np.argsort(factor.perm_c)[_postorder(factor.L)], slopes])


def _postorder(root: sparse.csc_matrix) -> np.ndarray:
    """Of a Cholesky factor's elimination tree. It adds no fill, and lets columns form blocks."""
    size, below = root.shape[0], sparse.tril(root, -1, "coo")
    parent = np.full(size, size)
    np.minimum.at(parent, below.col, below.row)
    tree = sparse.csr_matrix((np.ones(size), (parent, np.arange(size))), (size + 1, size + 1))
    return depth_first_order(tree, size, return_predecessors=False)[:0:-1]


def _cross_products(
    design: sparse.csr_matrix,
) -> tuple[sparse.csc_matrix, sparse.csc_matrix, np.ndarray, np.ndarray]:
    """For X' W X with any diagonal W: its pattern, and a matrix that takes W to its upper entries.

    Then the places of the pattern's diagonal, and each of its entries' place among the upper ones.
    """
    design.sort_indices()
    size, lengths = design.shape[1], np.diff(design.indptr)
    later = np.repeat(design.indptr[1:], lengths) - np.arange(design.nnz)
    first = np.repeat(np.arange(design.nnz), later)
    second = first + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
    keys = design.indices[second].astype(np.int64) * size + design.indices[first]
    upper, entry = np.unique(np.append(keys, np.arange(size) * (size + 1)), return_inverse=True)
    starts = np.append(0, np.cumsum(lengths * (lengths + 1) // 2))
    products = sparse.csc_matrix(
        (design.data[first] * design.data[second], entry[: len(keys)], starts),
        (len(upper), design.shape[0]),
    )
    column, row = np.divmod(upper, size)
    places = sparse.csc_matrix((np.arange(1.0, len(upper) + 1), (row, column)), (size, size))
    pattern = (places + sparse.triu(places, 1).T).tocsc()
    pattern.sort_indices()
    columns = np.repeat(np.arange(size), np.diff(pattern.indptr))
    mirror = pattern.data.astype(np.int64) - 1
    return pattern, products, np.flatnonzero(pattern.indices == columns), mirror
