"""Joint draws of a fitted regression at any places, for sums that are not linear in it.

Every patch and every cell has noise that depends only on its own number. So draws that are made
apart, in any blocks and in any order, are draws of one and the same surface.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import sparse

from .regression import Effects, Places

_TABLE = 2**21  # standard normal values, from which each number takes a stretch
_MIXERS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9)


class Noise:
    """Standard normal samples for any whole number. The second half negates the first."""

    def __init__(self, seed: int, count: int) -> None:
        """`count`, the number of samples, must be even."""
        self._seed, self.count = seed, count
        table, length = _table(), count // 2
        shape = len(table) - length + 1, length  # numpy 1.19 has no sliding_window_view
        self._stretches = as_strided(table, shape, 2 * table.strides, writeable=False)

    def of(self, numbers: np.ndarray, stream: int) -> np.ndarray:
        """(number, half of the samples). Different numbers or streams are uncorrelated."""
        salt = np.random.SeedSequence([self._seed, stream]).generate_state(1, np.uint64)
        mixed = numbers.astype(np.int64).view(np.uint64) + salt
        for mixer in (*_MIXERS, _MIXERS[0]):
            mixed = (mixed ^ (mixed >> np.uint64(31))) * mixer
        # A random sign keeps two numbers that take the same stretch from biasing a sum's variance.
        sign = np.where(mixed >> np.uint64(63), np.float32(1), np.float32(-1))
        start = (mixed >> np.uint64(20)) % np.uint64(len(self._stretches))
        return self._stretches[start.astype(np.int64)] * sign[:, None]


@functools.cache
def _table() -> np.ndarray:
    # The legacy generator's stream is the same in every version of numpy.
    return np.random.RandomState(0).standard_normal(_TABLE).astype(np.float32)


class Simulator:
    """Each posterior draw fixes the sampled effects. The other patches are simulated.

    Each draw is used twice, with opposite noise, so that a mean has no error from that noise.
    """

    def __init__(
        self, effects: Effects, variances: np.ndarray, draws: np.ndarray, noise: Noise
    ) -> None:
        """`variances` are (variance, draw) and `draws` (effect, draw), for half the samples."""
        self._effects, self._noise = effects, noise
        self.variances, self._draws = variances.astype(np.float32), draws.astype(np.float32)
        regression, own = effects.regression, effects.own @ variances
        self._pull = ((regression.values[:, None] - effects.design @ draws) / own).astype(
            np.float32
        )
        # Conditional simulation of the patches over one plot needs that plot's simulated error.
        error, rest = np.zeros(own.shape), own.copy()
        for stream, (rung, touched) in enumerate(zip(regression.rungs, effects.touched)):
            single = np.flatnonzero(touched.effect < 0)
            entries = touched.load[single], (touched.plot[single], np.arange(len(single)))
            loads = sparse.csr_matrix(entries, (len(own), len(single)))
            variance = variances[rung.variance]
            error += np.sqrt(variance) * (loads @ noise.of(touched.keys[single], stream))
            rest -= np.outer(loads.power(2) @ np.ones(len(single)), variance)
        error += np.sqrt(np.maximum(rest, 0)) * noise.of(np.arange(len(own)), len(regression.rungs))
        self._false_pull = (error / own).astype(np.float32)

    def at(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """(place, draw) means, and noise that is added to them and also taken from them.

        A rung with no load at the places is left out.
        """
        effects = self._effects
        means = places.terms.astype(np.float32) @ self._draws[effects.patch_count :]
        noise = np.zeros_like(means)
        for stream, (rung, touched) in enumerate(zip(effects.regression.rungs, effects.touched)):
            if not (load := places.loads[:, stream]).any():
                continue
            keys, heights = rung.patches(places.xy)
            keys, patch = np.unique(keys.ravel(), return_inverse=True)
            weights = (heights * load[:, None]).astype(np.float32).ravel()
            over = sparse.csr_matrix((weights, patch, 4 * np.arange(len(load) + 1)))
            variance = self.variances[rung.variance]
            free = np.sqrt(variance) * self._noise.of(keys, stream)
            mine, theirs = touched.find(keys)
            sampled = touched.effect[theirs] >= 0
            single = theirs[~sampled]
            gain = touched.load[single, None].astype(np.float32) * variance
            known = np.empty((len(mine), len(variance)), np.float32)
            known[sampled] = self._draws[touched.effect[theirs[sampled]]]
            known[~sampled] = gain * self._pull[touched.plot[single]]
            free[mine[sampled]] = 0
            free[mine[~sampled]] -= gain * self._false_pull[touched.plot[single]]
            means += over[:, mine] @ known
            noise += over @ free
        return means, noise

    def own_noise(self, numbers: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """(number, draw): independent noise whose variance is `variances` . the model's own."""
        sd = np.sqrt(variances.astype(np.float32) @ self.variances[: variances.shape[1]])
        return sd * self._noise.of(numbers, len(self._effects.touched) + 1)
