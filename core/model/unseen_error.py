"""Error that the map cannot show (docs/model.md, equation 9).

Cells differ from their calibrated map value, singly and in patches. A plot's scatter hides this
from the fit, so its size is a prior judgement. It widens intervals and moves no mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class UnseenError:
    cell_sd: float
    patch_sd: float
    patch_km: float

    @classmethod
    def default(cls) -> UnseenError:
        return cls(0.1, 0.1, 8.0)

    def relative_variances(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.cell_sd**2 + 0 * mean, self.patch_sd**2 + 0 * mean

    def patches(self, xy: np.ndarray, bounds: np.ndarray) -> sparse.csr_matrix:
        """(point, patch) loadings of unit length, so that patch errors have unit variance.

        Patches are quadratic B-splines on a square lattice over the (lower, upper) `bounds`.
        """
        lower, upper = np.rint(bounds / self.patch_km).astype(int)
        across, down = upper - lower + 3
        nearest = np.rint(xy / self.patch_km)
        offset = (xy / self.patch_km - nearest).T[..., None]
        weights = np.dstack([(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2])
        weights /= np.linalg.norm(weights, axis=2, keepdims=True)
        column, row = (nearest.astype(int) - lower).T[..., None] + np.arange(3)
        loadings = (weights[1][:, :, None] * weights[0][:, None, :]).ravel()
        patches = (across * row[:, :, None] + column[:, None, :]).ravel()
        starts = np.arange(0, len(patches) + 1, 9)
        return sparse.csr_matrix((loadings, patches, starts), (len(xy), across * down))
