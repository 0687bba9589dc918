"""The distribution of one block given everything else."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..linalg.assembly import Design
from ..model.joint import SHARED_COLUMN, Block, Model, Point
from ..model.likelihoods import Likelihood
from ..spatial.matern import precision_coefficients


@dataclass(frozen=True)
class Sites:
    """A quadratic stand-in for a likelihood kernel: its score is `intercept - weight * eta`."""

    intercept: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class _Term:
    """Observations whose linear predictor is offset + slope * X theta."""

    part: str
    likelihood: Likelihood
    design: Design
    slope: float
    offset: np.ndarray | None
    precision: np.ndarray | float

    def eta(self, theta: np.ndarray) -> np.ndarray:
        product = self.design.matrix @ theta
        return product if self.offset is None else self.offset + self.slope * product

    def gradient(self, theta: np.ndarray, sites: Sites | None = None) -> np.ndarray:
        eta = self.eta(theta)
        score = (
            self.likelihood.score(eta) if sites is None else sites.intercept - sites.weight * eta
        )
        score *= self.precision
        return self.slope * (self.design.transposed @ score)


class Conditional:
    """Valid until the next one is made for the same block, with which it shares its designs."""

    def __init__(self, model: Model, block: Block, point: Point) -> None:
        self.block, self._rough_map = block, model.rough_map
        self._sigma = point.values[f"sigma_{block.part}"]
        self._rho = point.values[f"rho_{block.part}"]
        self._terms = []
        for part, design in block.designs.items():
            slope, offset = 1.0, None
            if part != block.part:
                slope, offset = point.values[f"beta_{part}"], model.own_effect(part, point)
            elif part != "x":
                design.entries[:, SHARED_COLUMN] = model.shared_effect(part, point)
            likelihood = model.likelihoods[part]
            precision = likelihood.precision(point.values)
            self._terms.append(_Term(part, likelihood, design, slope, offset, precision))

    def log_density(self, theta: np.ndarray) -> float:
        """Up to a constant."""
        total = -0.5 * float(theta @ self._prior_times(theta))
        for term in self._terms:
            total += float(np.sum(term.precision * term.likelihood.kernel(term.eta(theta))))
        return total

    def gradient(self, theta: np.ndarray, sites: dict[str, Sites] | None = None) -> np.ndarray:
        """Of the log density or, with `sites`, of its Gaussian stand-in."""
        total = -self._prior_times(theta)
        for term in self._terms:
            total += term.gradient(theta, None if sites is None else sites[term.part])
        return total

    def rough_gradient(self, theta: np.ndarray) -> np.ndarray:
        """With the map's term in single precision, which halves its time."""
        total = -self._prior_times(theta)
        for term in self._terms:
            if term.part == "x":
                total += self._rough_map.gradient(theta, self._rough_map_precision)
            else:
                total += term.gradient(theta)
        return total

    @cached_property
    def _rough_map_precision(self) -> np.ndarray:
        return self._rough_map.arrange(self._terms[0].precision)

    def precision_at(self, theta: np.ndarray) -> sparse.csc_matrix:
        """Minus the Hessian of the log density."""
        return self._assemble([term.likelihood.weight(term.eta(theta)) for term in self._terms])

    def precision_with(self, sites: dict[str, Sites]) -> sparse.csc_matrix:
        """The precision of the Gaussian stand-in."""
        return self._assemble([sites[term.part].weight for term in self._terms])

    def _assemble(self, weights: list[np.ndarray]) -> sparse.csc_matrix:
        pattern = self.block.pattern
        matern = precision_coefficients(self._sigma, self._rho)
        lower = pattern.prior(matern, self.block.coefficient_precision)
        for term, weight in zip(self._terms, weights):
            term.design.add_gram(weight * (term.precision * term.slope**2), lower)
        return pattern.symmetric(lower)

    def _prior_times(self, theta: np.ndarray) -> np.ndarray:
        block = self.block
        field, coefficients = theta[: block.vertices], theta[block.vertices :]
        return np.concatenate(
            [
                block.field_prior.elements.precision_times(self._sigma, self._rho, field),
                block.coefficient_precision * coefficients,
            ]
        )
