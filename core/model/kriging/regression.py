"""The plots' side of regression kriging: their values as a sum of Gaussian effects.

    value = terms . slopes + sum over rungs of load * (patch weights . heights) + own error

Every slope and height has mean zero, and takes one of the model's variances. Variance 0 is fixed at
1, for effects whose size is known.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Optional

import numpy as np
from scipy import sparse

from .ladder import Rung

_NEGLIGIBLE_VIEW = 0.1  # a displaced plot that sees less of a rung takes all of it as its own error
_NEGLIGIBLE_PATCH = 0.15  # the precision that its plots give a patch, over that of its prior


@dataclass(frozen=True)
class Places:
    """Plots or cells, as the model sees them."""

    xy: np.ndarray  # km
    terms: np.ndarray  # (place, term), scaled by the prior SD of each slope
    loads: np.ndarray  # (place, rung): the rung's SD there, where its variance is 1

    def take(self, rows: np.ndarray | slice) -> Places:
        """The record of only these places."""
        return Places(self.xy[rows], self.terms[rows], self.loads[rows])


@dataclass(frozen=True)
class Regression:
    """All that the likelihood needs."""

    values: np.ndarray  # less the part of their mean that has no slope
    plots: Places
    moved: np.ndarray  # km within which each plot may truly lie
    own: np.ndarray  # (plot, variance): the variance of each plot's own error, for a unit of each
    rungs: list[Rung]
    term_variances: list[int]  # which variance each slope takes
    usual: Optional[np.ndarray] = None  # about each plot's own variance; see `Effects`


@dataclass(frozen=True)
class Touched:
    """The patches of one rung that lie over a plot. Arrays follow `keys`, which increase."""

    keys: np.ndarray
    effect: np.ndarray  # its place among the sampled effects, or -1 if it goes to one plot
    plot: np.ndarray  # that one plot
    load: np.ndarray  # and what a unit of the patch's height adds to it

    def find(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of the `keys` are among these patches, and where."""
        at = np.searchsorted(self.keys, keys)
        inside = np.flatnonzero(at < len(self.keys))
        found = inside[self.keys[at[inside]] == keys[inside]]
        return found, at[found]


class Effects:
    """The effects that are sampled: the patches over two plots or more, and then the slopes.

    A patch over one plot joins that plot's own error, which is exact and keeps the problem small.
    So does a patch of known variance that its plots barely see against their `usual` variance. It
    goes to the plot that sees most of it, and the others take their shares as their own error.
    """

    def __init__(self, regression: Regression) -> None:
        self.regression, self.own = regression, regression.own.astype(float)
        self.touched: list[Touched] = []
        blocks: list[sparse.csr_matrix] = []
        variances: list[int] = []
        for rung, load in zip(regression.rungs, regression.plots.loads.T):
            blocks.append(self._add_rung(rung, load.astype(float), len(variances)))
            variances += [rung.variance] * blocks[-1].shape[1]
        self.patch_count = len(variances)
        self.design = sparse.hstack([*blocks, sparse.csr_matrix(regression.plots.terms)], "csr")
        self.variance_of = np.array(variances + regression.term_variances, int)

    def __len__(self) -> int:
        return len(self.variance_of)

    def _add_rung(self, rung: Rung, load: np.ndarray, first: int) -> sparse.csr_matrix:
        view = rung.seen_from(self.regression.moved)
        view[view < _NEGLIGIBLE_VIEW] = 0
        keys, weights = rung.patches(self.regression.plots.xy)
        weights *= (load * view)[:, None]
        plot, corner = np.nonzero(weights)
        heaviest_first = np.argsort(-weights[plot, corner], kind="stable")
        plot, corner = plot[heaviest_first], corner[heaviest_first]
        weight = weights[plot, corner]
        keys, entry, patch, count = np.unique(keys[plot, corner], True, True, True)
        kept, usual = count > 1, self.regression.usual
        if not rung.variance and usual is not None:
            kept &= np.bincount(patch, weight**2 / usual[plot], len(keys)) > _NEGLIGIBLE_PATCH
        effect = np.where(kept, np.cumsum(kept) - 1, -1)
        self.touched.append(
            Touched(keys, np.where(kept, first + effect, -1), plot[entry], weight[entry])
        )
        shared = kept[patch]
        sampled = np.bincount(plot[shared], weight[shared] ** 2, len(load))
        self.own[:, rung.variance] += np.maximum(load**2 - sampled, 0)
        entries = weight[shared], (plot[shared], effect[patch[shared]])
        return sparse.csr_matrix(entries, (len(load), np.count_nonzero(kept)))
