"""The Gamma and Bernoulli terms, as functions of the linear predictor eta.

Each observation's log-likelihood is `precision * kernel(eta)` plus a normaliser free of eta.
`score` is the kernel's derivative and `weight` is minus its second derivative.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Union

import numpy as np
from scipy import special

Values = Mapping[str, float]


class Gamma:
    """Mean exp(eta), shape 1 / phi. With tracks N, phi is the first dispersion + the second / N."""

    def __init__(
        self, observed: np.ndarray, dispersions: tuple[str, ...], tracks: np.ndarray | None = None
    ) -> None:
        self.dispersions = dispersions
        self._log_observed = np.log(observed)
        counts = np.ones(len(observed)) if tracks is None else tracks
        self._tracks, self._class = np.unique(counts, return_inverse=True)
        self._class_size = np.bincount(self._class)
        self._class_starts = np.cumsum(self._class_size) - self._class_size
        self._sorted = bool(np.all(np.diff(self._class) >= 0))
        self.typical_tracks = 1 / float(np.mean(1 / counts))

    def kernel(self, eta: np.ndarray) -> np.ndarray:
        residual = self._log_observed - eta
        residual -= np.exp(residual)
        residual += 1
        return residual

    def score(self, eta: np.ndarray) -> np.ndarray:
        ratio = self.weight(eta)
        ratio -= 1
        return ratio

    def weight(self, eta: np.ndarray) -> np.ndarray:
        residual = self._log_observed - eta
        return np.exp(residual, out=residual)

    def precision(self, values: Values) -> np.ndarray | float:
        shapes = self._shapes(values)
        return float(shapes[0]) if len(shapes) == 1 else shapes[self._class]

    def totals(self, eta: np.ndarray) -> np.ndarray:
        """The kernel summed for each distinct track count: all that the dispersions need."""
        if self._sorted:
            return np.add.reduceat(self.kernel(eta), self._class_starts)
        return np.bincount(self._class, self.kernel(eta))

    def log_likelihood(self, values: Values, totals: np.ndarray) -> float:
        """Up to the constant -sum(log observed)."""
        shape = self._shapes(values)
        normaliser = shape * (np.log(shape) - 1) - special.gammaln(shape)
        return float(shape @ totals + self._class_size @ normaliser)

    def _shapes(self, values: Values) -> np.ndarray:
        per_track = values[self.dispersions[1]] if len(self.dispersions) > 1 else 0.0
        return 1 / (values[self.dispersions[0]] + per_track / self._tracks)


class Bernoulli:
    """Probability expit(eta)."""

    dispersions: tuple[str, ...] = ()

    def __init__(self, observed: np.ndarray) -> None:
        self._observed = observed.astype(float)

    def kernel(self, eta: np.ndarray) -> np.ndarray:
        return self._observed * eta - np.logaddexp(0, eta)

    def score(self, eta: np.ndarray) -> np.ndarray:
        return self._observed - special.expit(eta)

    def weight(self, eta: np.ndarray) -> np.ndarray:
        probability = special.expit(eta)
        return probability * (1 - probability)

    def precision(self, values: Values) -> float:
        return 1.0

    def totals(self, eta: np.ndarray) -> np.ndarray:
        return self.kernel(eta).sum(keepdims=True)

    def log_likelihood(self, values: Values, totals: np.ndarray) -> float:
        return float(totals[0])


Likelihood = Union[Gamma, Bernoulli]
