"""Gaussian stand-ins for a block's conditional, which steer the exact sampler's proposals.

A poor stand-in costs speed, never correctness: every proposal is accepted or rejected against
the true posterior. For that to hold, a stand-in must not depend on the block's current value.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Union

import numpy as np
from scipy import sparse

from ..linalg.backends import Factor
from ..linalg.pruned import incomplete_root, pruned_factor
from ..linalg.sharing import SharedArrays
from ..model.joint import Block, Model, Point
from ..model.parameters import is_positive
from .conditional import Conditional, Sites
from .proposals import Proposal

_DIFFERENCE_STEP = 0.02
_SLIGHT_EFFECT = 0.02  # on the squared relative changes that one SD makes to the diagonal of H
_SERIES_TOLERANCE = 1e-7
_MOST_SERIES_TERMS = 60
# Past it the series could converge one way and not the other, which would break reversibility.
_LONGEST_CHANGE = 1.5


@dataclass(frozen=True)
class Gaussian:
    mean: np.ndarray
    factor: Factor


def to_position(values: dict[str, float], names: list[str]) -> np.ndarray:
    return np.array([math.log(values[n]) if is_positive(n) else values[n] for n in names])


def to_values(position: np.ndarray, names: list[str]) -> dict[str, float]:
    return {n: math.exp(p) if is_positive(n) else p for n, p in zip(names, position.tolist())}


class Refactorised:
    """Factorises for each value of the hyperparameters, so it follows them however far."""

    def __init__(self, model: Model, block: Block, centre: Point, sites: dict[str, Sites]) -> None:
        self._model, self._block, self._sites = model, block, sites
        self._centre = block.read(centre)

    def at(self, point: Point) -> Gaussian:
        conditional = Conditional(self._model, self._block, point)
        factor = self._block.factorise(conditional.precision_with(self._sites))
        mean = self._centre + factor.solve(conditional.gradient(self._centre, self._sites))
        return Gaussian(mean, factor)

    def transport(
        self, theta: np.ndarray, old: Gaussian, new: Gaussian, change: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Keep theta's whitened position. Returns the new theta and the log Jacobian."""
        moved = new.mean + new.factor.colour(old.factor.whiten(theta - old.mean))
        return moved, (old.factor.log_determinant() - new.factor.log_determinant()) / 2


class Frozen:
    """Keeps one pruned root L, at the centre of a narrow posterior: no factorisation a sweep.

    If the hyperparameters change by d and so the root by D = sum d_k dL/dk, then exp(-L'^-1 D')
    carries the old Gaussian to the new one, to first order. A change of -d undoes it exactly.
    The exponent is triangular, so the log determinant is -sum D_ii / L_ii.
    """

    def __init__(
        self,
        model: Model,
        centre: Point,
        sites: dict[str, Sites],
        proposal: Proposal,
        shared: SharedArrays,
    ) -> None:
        self._model, self._centre, self._sites = model, centre, sites
        self._proposal, self._shared = proposal, shared
        self._position = to_position(centre.values, proposal.names)
        block = model.blocks["x"]
        conditional, theta = Conditional(model, block, centre), block.read(centre)
        precision = conditional.precision_with(sites)
        self._diagonal = precision.diagonal()
        self._factor, self._drop_tolerance = pruned_factor(precision)
        self._mean = theta + self._factor.solve(conditional.gradient(theta, sites))
        self._mean_slopes = np.array([self._mean_slope(k) for k in range(len(self._position))])

    def at(self, point: Point) -> Gaussian:
        change = to_position(point.values, self._proposal.names) - self._position
        return Gaussian(self._mean + change @ self._mean_slopes, self._factor)

    def transport(
        self, theta: np.ndarray, old: Gaussian, new: Gaussian, change: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Returns the new theta and the log Jacobian."""
        if np.abs(change).max() > _LONGEST_CHANGE:
            return theta, -math.inf
        root = self._factor.lower
        entries = np.zeros(root.nnz, np.float32)
        for multiple, slope in zip(change.tolist(), self._root_slopes):
            if len(slope):
                entries -= np.float32(multiple) * slope
        exponent = sparse.csr_matrix((entries.astype(float), root.indices, root.indptr))
        diagonal = root.indptr[:-1]
        term = theta - old.mean
        total, size = term.copy(), float(np.linalg.norm(term))
        last = size
        for order in range(1, _MOST_SERIES_TERMS):
            term = self._factor.colour(exponent @ term) / order
            total += term
            length = float(np.linalg.norm(term))
            if length**2 <= _SERIES_TOLERANCE * size * last:  # the next term, extrapolated
                return new.mean + total, float(np.sum(entries[diagonal] / root.data[diagonal]))
            last = length
        return theta, -math.inf

    def _nudged(self, index: int, by: float) -> Conditional:
        position = self._position + by * np.eye(len(self._position))[index]
        point = self._centre.with_values(to_values(position, self._proposal.names))
        return Conditional(self._model, self._model.blocks["x"], point)

    def _mean_slope(self, index: int) -> np.ndarray:
        up, down = (
            self._nudged(index, by).gradient(self._mean, self._sites)
            for by in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        )
        return self._factor.solve(up - down) / (2 * _DIFFERENCE_STEP)

    @cached_property
    def _root_slopes(self) -> list[np.ndarray]:
        return self._shared.divide("slope", len(self._position), self._root_slope)

    def _root_slope(self, index: int) -> np.ndarray:
        """dL/dk on the pruned pattern, or nothing where it is not worth a factorisation."""
        precision = self._nudged(index, _DIFFERENCE_STEP).precision_with(self._sites)
        steps = float(np.linalg.norm(self._proposal.root[index])) / _DIFFERENCE_STEP
        effect = steps * (precision.diagonal() / self._diagonal - 1)
        if effect @ effect < _SLIGHT_EFFECT:
            return np.empty(0, np.float32)
        old = self._factor.lower.tocoo(copy=False)
        new = np.asarray(incomplete_root(precision, self._drop_tolerance)[0][old.row, old.col])
        return ((new.ravel() - old.data) / _DIFFERENCE_STEP).astype(np.float32)


Reference = Union[Refactorised, Frozen]
