"""A polynomial stand-in for the log likelihood, which costs nothing to evaluate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_RIDGE = 1e-2
_PASSES, _STEEPNESS = 3, 6.0
_MOST_RISE = 1.0


@dataclass(frozen=True)
class Surrogate:
    """A quadratic in some coordinates, with the cube of each. It is flat beyond the trials."""

    low: np.ndarray
    high: np.ndarray
    slopes: np.ndarray

    @staticmethod
    def size(count: int) -> int:
        """How many slopes it has for that many coordinates."""
        return 1 + 2 * count + count * (count + 1) // 2

    @classmethod
    def fitted(cls, at: np.ndarray, values: np.ndarray) -> Surrogate:
        """Fit the polynomial by weighted least squares. `at` is (trial, coordinate).

        A trial counts less the further it falls below the best, unless the fit puts it high.
        """
        low, high = at.min(axis=0), at.max(axis=0) + 1e-9
        terms, values = _terms(at, low, high), values - values.max()
        heights = values
        for _ in range(_PASSES):
            weighted = terms.T * (1 - heights / at.shape[1]) ** -_STEEPNESS
            gram = weighted @ terms + _RIDGE**2 * np.identity(terms.shape[1])
            slopes = np.linalg.solve(gram, weighted @ values)
            heights = np.clip(terms @ slopes, heights, 0)
        return cls(low, high, slopes)

    def __call__(self, at: np.ndarray) -> np.ndarray:
        """For each row, less the best trial's value, which it never passes by much."""
        return np.minimum(_terms(at, self.low, self.high) @ self.slopes, _MOST_RISE)


def _terms(at: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    scaled = np.clip(2 * (at - low) / (high - low) - 1, -1, 1)
    first, second = np.nonzero(np.tri(len(low)))
    products = scaled[:, first] * scaled[:, second]
    return np.column_stack([np.ones(len(at)), scaled, products, scaled**3])
