"""A first fit of a trend without its residual. The model is made linear about it.

It is a quasi-likelihood ridge regression. The model keeps its variance function, and estimates
every slope again.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

T = TypeVar("T")

STEPS, DAMPING = 8, 0.7  # of the Gauss-Newton search

# The powers of the level that a variance may grow as, each with its prior's standard score.
POWERS = [(power, (power - 1.5) / 0.5) for power in (0.5, 1.0, 1.5, 2.0, 2.5)]
LEAST_VARIANCE = 1e-5  # of a site's own error, so that exact data leave a proper posterior


@dataclass(frozen=True)
class Ridge:
    """The posterior mean of some slopes, with what the rows leave unexplained."""

    slopes: np.ndarray
    residuals: np.ndarray  # each enlarged to the size that it would have if its row were left out

    @classmethod
    def of(
        cls, terms: np.ndarray, values: np.ndarray, noise: np.ndarray, prior: np.ndarray
    ) -> Ridge:
        """`noise` is each row's variance, and `prior` each slope's."""
        weighted = terms / noise[:, None]
        covariance = np.linalg.inv(terms.T @ weighted + np.diag(1 / prior))
        slopes = covariance @ (values @ weighted)
        leverage = np.minimum(np.sum(terms @ covariance * weighted, axis=1), 0.99)
        return cls(slopes, (values - terms @ slopes) / np.sqrt(1 - leverage))


def noise_scale(residuals: np.ndarray, scatter: np.ndarray, known: np.ndarray) -> float:
    """The c for which c * scatter + known is the residuals' most likely variance."""
    most = float(np.mean(residuals**2 / scatter)) + LEAST_VARIANCE
    trials = most * np.geomspace(0.03, 1, 12)
    return float(trials[np.argmin(deviance(residuals, trials[:, None] * scatter + known))])


def best_scatter(
    choices: Iterable[tuple[T, np.ndarray, float]], residuals: np.ndarray, known: np.ndarray
) -> T:
    """The most probable choice. Each comes with its scatter, and its prior's standard score."""

    def cost(choice: tuple[T, np.ndarray, float]) -> float:
        _, scatter, score = choice
        variance = noise_scale(residuals, scatter, known) * scatter + known
        return float(deviance(residuals, variance)) + score**2

    return min(choices, key=cost)[0]


def deviance(residuals: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Minus twice the Gaussian log likelihood, for each row of variances."""
    return np.sum(np.log(variances) + residuals**2 / variances, axis=-1)
