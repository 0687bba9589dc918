"""Gaussian stand-ins for a block's conditional, which steer the exact sampler's proposals.

A poor stand-in costs speed, never correctness: every proposal is accepted or rejected against
the true posterior. For that to hold, a stand-in must not depend on the block's current value.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Union

import numpy as np
from scipy import sparse

from ..parameters import is_positive
from .backends import Factor
from .conditional import Conditional, Sites
from .model import Block, Model, Point

_DIFFERENCE_STEP = 2e-7
_SERIES_TOLERANCE = 1e-7
_MOST_SERIES_TERMS = 60
# Past it the series could converge one way and not the other, which would break reversibility.
_LONGEST_CHANGE = 1.5


@dataclass(frozen=True)
class Gaussian:
    mean: np.ndarray
    precision: sparse.csc_matrix
    factor: Factor


def to_position(values: dict[str, float], names: list[str]) -> np.ndarray:
    return np.array([math.log(values[n]) if is_positive(n) else values[n] for n in names])


def to_values(position: np.ndarray, names: list[str]) -> dict[str, float]:
    return {n: math.exp(p) if is_positive(n) else p for n, p in zip(names, position.tolist())}


class Refactorised:
    """Factorises for each value of the hyperparameters, so it follows them however far."""

    def __init__(self, model: Model, block: Block, centre: Point, sites: dict[str, Sites]) -> None:
        self._block, self._sites, self._centre = block, sites, block.read(centre)

    def at(self, conditional: Conditional) -> Gaussian:
        precision = conditional.precision_with(self._sites)
        factor = self._block.factorise(precision)
        mean = self._centre + factor.solve(conditional.gradient(self._centre, self._sites))
        return Gaussian(mean, precision, factor)

    def transport(
        self, theta: np.ndarray, old: Gaussian, new: Gaussian, change: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Keep theta's whitened position. Returns the new theta and the log Jacobian."""
        moved = new.mean + new.factor.colour(old.factor.whiten(theta - old.mean))
        return moved, (old.factor.log_determinant() - new.factor.log_determinant()) / 2


class Frozen:
    """Keeps one factor H, at the centre of a narrow posterior: no factorisation a sweep.

    If the hyperparameters change by d and so the precision by D = sum d_k dH/dk, then
    exp(-H^-1 D / 2) carries the old Gaussian to the new one, to first order. A change of -d
    undoes it exactly, and its log determinant is -sum d_k tr(H^-1 dH/dk) / 2.
    """

    def __init__(
        self, model: Model, block: Block, centre: Point, sites: dict[str, Sites], names: list[str]
    ) -> None:
        self._sites, self._centre = sites, block.read(centre)
        self._precision = Conditional(model, block, centre).precision_with(sites)
        position = to_position(centre.values, names)
        self._slopes = np.empty((len(names), self._precision.nnz))
        nudged_log_determinants = []
        for slope, nudge in zip(self._slopes, _DIFFERENCE_STEP * np.eye(len(names))):
            nudged = centre.with_values(to_values(position + nudge, names))
            precision = Conditional(model, block, nudged).precision_with(sites)
            slope[:] = (precision.data - self._precision.data) / _DIFFERENCE_STEP
            nudged_log_determinants.append(block.factorise(precision).log_determinant())
        self._factor = block.factorise(self._precision)
        rise = np.array(nudged_log_determinants) - self._factor.log_determinant()
        self._traces = rise / _DIFFERENCE_STEP

    def at(self, conditional: Conditional) -> Gaussian:
        mean = self._centre + self._factor.solve(conditional.gradient(self._centre, self._sites))
        return Gaussian(mean, self._precision, self._factor)

    def transport(
        self, theta: np.ndarray, old: Gaussian, new: Gaussian, change: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Returns the new theta and the log Jacobian."""
        if np.abs(change).max() > _LONGEST_CHANGE:
            return theta, -math.inf
        like = self._precision
        half = sparse.csr_matrix((-0.5 * change @ self._slopes, like.indices, like.indptr))
        term = theta - old.mean
        total, size = term.copy(), float(np.linalg.norm(term))
        last = size
        for order in range(1, _MOST_SERIES_TERMS):
            term = self._factor.solve(half @ term) / order
            total += term
            length = float(np.linalg.norm(term))
            if length**2 <= _SERIES_TOLERANCE * size * last:  # the next term, extrapolated
                return new.mean + total, -0.5 * float(change @ self._traces)
            last = length
        return theta, -math.inf


Reference = Union[Refactorised, Frozen]
