"""What a fitted regression says of any sum over places: its mean, variance and covariances.

Zones, cells and plots all come through `Residual.sums`, so that their figures cannot disagree.
Each posterior draw fixes the sampled effects. The other patches are integrated out exactly.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from .regression import Effects, Places

_LEAST_KEPT = 0.05  # of a plot's misfit; the draws cannot tell a higher leverage from 1


@dataclass(frozen=True)
class Grain:
    """Variation too fine for the cells to place. It is taken to be independent between cells."""

    variance: int  # which of the model's variances it takes
    loads: np.ndarray  # its SD in each cell, where that variance is 1
    hectares: float  # that err as one, for part of a cell
    cell_hectares: float  # the same for a whole cell: less, where the map shows the cell's mean


@dataclass(frozen=True)
class Pieces:
    """The cells of several zones."""

    hectares: sparse.csr_matrix  # (zone, cell) that each zone covers
    weights: sparse.csr_matrix  # with the same entries: what each cell's mean counts for
    cell_hectares: np.ndarray


@dataclass(frozen=True)
class Sums:
    """Weighted sums of the regression. Their error about each draw's mean is Gaussian."""

    means: np.ndarray  # (sum, draw)
    shares: np.ndarray  # (sum, variance): the prior variance of what is not sampled, for a unit
    variances: np.ndarray  # (variance, draw)
    # The error's covariance is A A' - B B' off the diagonal, with A and B side by side in these.
    adding: list[sparse.csr_matrix]
    taking: list[sparse.csr_matrix]
    learnt: np.ndarray  # (sum,): the variance that single plots take away

    @property
    def error_variance(self) -> np.ndarray:
        """The error's variance for each sum, averaged over the draws."""
        return np.maximum(self.shares @ self.variances.mean(axis=1) - self.learnt, 0)

    @cached_property
    def error_variances(self) -> np.ndarray:
        """The error's variance as (sum, draw).

        Single plots take the same share of it in every draw.
        """
        prior = self.shares @ self.variances
        return prior * np.maximum(1 - self.learnt / (prior.mean(axis=1) + 1e-300), 0)[:, None]

    @property
    def mean(self) -> np.ndarray:
        """The posterior mean of each sum."""
        return self.means.mean(axis=1, dtype=float)

    @property
    def variance(self) -> np.ndarray:
        """The posterior variance of each sum."""
        centred = self.means - self.means.mean(axis=1, keepdims=True)
        return np.einsum("ij,ij->i", centred, centred) / centred.shape[1] + self.error_variance

    def error_covariance(self) -> np.ndarray:
        """The errors' covariance as (sum, sum), averaged over the draws."""
        adding, taking = (sparse.hstack(each, "csr") for each in (self.adding, self.taking))
        covariance = (adding @ adding.T - taking @ taking.T).toarray()
        np.fill_diagonal(covariance, self.error_variance)
        return covariance


class Residual:
    """A regression with its posterior draws."""

    def __init__(self, effects: Effects, variances: np.ndarray, draws: np.ndarray) -> None:
        """`variances` are (variance, draw), and `draws` (effect, draw)."""
        self.effects, self.variances, self.draws = effects, variances, draws.astype(np.float32)
        self._typical = variances.mean(axis=1)
        self._own_sd = np.sqrt(effects.own @ self._typical)
        misfit = effects.regression.values[:, None] - effects.design @ self.draws
        pull = (misfit / (effects.own @ variances)).astype(np.float32)
        # For each variance: the expected height of a patch over one plot, for a unit of its load.
        rungs = zip(effects.regression.rungs, effects.touched)
        pulled = sorted({rung.variance for rung, touched in rungs if np.any(touched.effect < 0)})
        self._first_pull = {number: place * len(pull) for place, number in enumerate(pulled)}
        self._pulls = (variances[pulled, None].astype(np.float32) * pull).reshape(-1, pull.shape[1])

    def thinned(self, count: int) -> Residual:
        """A copy with that many evenly spaced draws, shifted so that every mean stays as it is."""
        used = np.linspace(0, self.draws.shape[1] - 1, min(count, self.draws.shape[1])).astype(int)

        def shifted(draws: np.ndarray) -> np.ndarray:
            some = draws.take(used, axis=1)  # in row order, or each sparse product copies it all
            return some + (draws.mean(axis=1) - some.mean(axis=1))[:, None]

        twin, variances = copy.copy(self), self.variances[:, used]
        twin.variances = variances * (self._typical / variances.mean(axis=1))[:, None]
        twin.draws, twin._pulls = shifted(self.draws), shifted(self._pulls)
        return twin

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each plot's value less what the other plots predict for it, and the variance of that.

        It follows from the plot's leverage, with the variances held as they are.
        """
        fitted, own = self.effects.design @ self.draws, self._own_sd**2
        kept = np.maximum(1 - fitted.var(axis=1) / own, _LEAST_KEPT)
        return (self.effects.regression.values - fitted.mean(axis=1)) / kept, own / kept

    def sums(
        self,
        places: Places,
        pieces: Pieces | None = None,
        grains: list[Grain] | None = None,
    ) -> Sums:
        """Sum the regression over the `pieces` of each zone, or else for each place alone.

        A rung with no load at the places is left out, and may be given as one of the `grains`.
        """
        effects, count = self.effects, len(places.xy)
        weights = sparse.identity(count, format="csr") if pieces is None else pieces.weights
        entries, size = weights.tocoo(), weights.shape[0]
        means = (weights @ places.terms).astype(np.float32) @ self.draws[effects.patch_count :]
        shares, adding = np.zeros((size, len(self._typical))), []
        with_plots = sparse.csr_matrix((size, len(self._own_sd)))
        on_draws, on_pulls = (sparse.csr_matrix((size, len(a))) for a in (self.draws, self._pulls))
        for rung, touched, load in zip(effects.regression.rungs, effects.touched, places.loads.T):
            used = np.flatnonzero(load[entries.col])
            if not len(used):
                continue
            place = entries.col[used]
            keys, heights = rung.patches(places.xy[place])
            heights *= (entries.data[used] * load[place])[:, None]
            keys, patch = np.unique(keys.ravel(), return_inverse=True)
            rows = np.repeat(entries.row[used], 4)
            over = sparse.csr_matrix((heights.ravel(), (rows, patch)), (size, len(keys)))

            mine, theirs = touched.find(keys)
            sampled = touched.effect[theirs] >= 0
            if sampled.any():
                drawn, numbers = over[:, mine[sampled]], touched.effect[theirs[sampled]]
                on_draws += _in_columns(drawn, numbers[drawn.indices], len(self.draws))
            if not sampled.all():
                single, shape = theirs[~sampled], (len(keys), len(self._own_sd))
                to_plots = touched.load[single], (mine[~sampled], touched.plot[single])
                near = over @ sparse.csr_matrix(to_plots, shape)
                numbers = self._first_pull[rung.variance] + near.indices
                on_pulls += _in_columns(near, numbers, len(self._pulls))
                with_plots += self._typical[rung.variance] * near
            free = over[:, np.delete(np.arange(len(keys)), mine[sampled])]
            shares[:, rung.variance] += _row_squares(free)
            adding.append(np.sqrt(self._typical[rung.variance]) * free)
        means += on_draws.astype(np.float32) @ self.draws
        means += on_pulls.astype(np.float32) @ self._pulls
        taking = [with_plots @ sparse.diags(1 / self._own_sd)]
        learnt = _row_squares(taking[0])
        for grain in grains or []:
            variance, common, apart = _within_cells(grain, cast(Pieces, pieces))
            shares[:, grain.variance] += variance
            adding.append(np.sqrt(self._typical[grain.variance]) * common)
            taking.append(np.sqrt(self._typical[grain.variance]) * apart)
        return Sums(means, shares, self.variances, adding, taking, learnt)


def _within_cells(
    grain: Grain, pieces: Pieces
) -> tuple[np.ndarray, sparse.csr_matrix, sparse.csr_matrix]:
    """Each zone's variance, its loads on its cells' means, and its loads on their other pieces.

    A piece errs with its whole cell, and also differs from it. Those differences cancel over the
    cell, so they are negatively correlated between pieces, and parcels add up to their cell.
    """
    layout = pieces.hectares
    cell, whole = layout.indices, pieces.cell_hectares[layout.indices]
    load = pieces.weights.data * grain.loads[cell]
    share = np.clip(layout.data / whole, 1e-12, 1)
    common = load * np.sqrt(np.minimum(grain.cell_hectares / whole, 1))
    alike = np.minimum(grain.hectares / whole, 1)
    own = load**2 * (np.minimum(alike / share, 1) - alike)
    # Zones that overlap cannot all be the rest of each other's cell.
    claimed = np.maximum(np.bincount(cell, share * (own > 0), layout.shape[1])[cell], 1)
    apart = np.sqrt(own * share / np.maximum(1 - share, 1e-6) / claimed)

    def laid_out(values: np.ndarray) -> sparse.csr_matrix:
        return sparse.csr_matrix((values, cell, layout.indptr), layout.shape)

    return laid_out(common**2 + own) @ np.ones(layout.shape[1]), laid_out(common), laid_out(apart)


def _in_columns(matrix: sparse.csr_matrix, columns: np.ndarray, width: int) -> sparse.csr_matrix:
    """The same entries, moved to these columns of a wider matrix."""
    return sparse.csr_matrix((matrix.data, columns, matrix.indptr), (matrix.shape[0], width))


def _row_squares(matrix: sparse.csr_matrix) -> np.ndarray:
    return np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel()
