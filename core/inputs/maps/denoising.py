"""Kriging a map that has gaps and sampling noise, from its own variogram. Distances are pixels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import fft, ndimage, optimize

from ...data import machine

RANGES = (1.0, 3.0, 9.0, 27.0)  # of the exponential parts of the variogram

_LONGEST_LAG = 50
_BINS_A_LOG = 6
_BAND_EDGE = 0.7  # of a range; with it `unknown` agrees with exact kriging
_ROUGHNESS_WIDTH, _USUAL_WEIGHT = 1.5, 0.1  # pixels; and pairs, so that a wide gap is as usual
_TOLERANCE, _MOST_STEPS = 1e-3, 300  # of conjugate gradients
_LEAST_NOISE = 0.02  # of the map's variance; it keeps the equations well conditioned


@dataclass(frozen=True)
class Variogram:
    """How a raster varies: in each pixel alone, and together over each of the `RANGES`."""

    noise: float  # the variance of the sampling noise of a pixel with a count of 1
    own: float
    sills: np.ndarray
    aspect: np.ndarray  # a pixel's height and width over its mean side

    @classmethod
    def of(cls, values: np.ndarray, counts: np.ndarray | None, aspect: np.ndarray) -> Variogram:
        """By least squares on the empirical variogram. Gaps are NaN."""
        seen, plane = ~np.isnan(values), _Plane(values.shape, aspect)
        centred = np.where(seen, values - values[seen].mean(), 0).astype(float)
        mask, first, second = (plane.forward(a) for a in (seen * 1.0, centred, centred**2))
        pairs = np.rint(plane.back(np.abs(mask) ** 2))
        halves = plane.back((mask.conj() * second).real - np.abs(first) ** 2)
        near = (plane.lag > 0) & (plane.lag < _LONGEST_LAG) & (pairs > 0)
        if not near.any():
            return cls(0.0, float(values[seen].var()), np.zeros(len(RANGES)), aspect)
        lag, pairs = plane.lag[near], pairs[near]
        bins = np.unique(np.rint(_BINS_A_LOG * np.log(lag)), return_inverse=True)[1]
        shapes = [pairs, *(-pairs * np.expm1(-lag / each) for each in RANGES), halves[near]]
        table = np.column_stack([np.bincount(bins, each) for each in shapes])
        table = table / table[:, :1]
        nugget, *sills = optimize.nnls(table[:, :-1], table[:, -1])[0]
        if counts is None:
            return cls(0.0, nugget, np.array(sills), aspect)
        noise = _noise(values, counts)
        own = max(nugget - noise * float(np.mean(1 / counts[seen])), 0)
        return cls(noise, own, np.array(sills), aspect)

    def unknown(self, seen: np.ndarray, counts: np.ndarray | None) -> dict[float, np.ndarray]:
        """About how much of each part's variance kriging leaves, by range. A pixel's own is 0.

        The variogram is cut into bands of distance. Each band is learnt from the pixels within its
        range, through all the finer variation. A pixel's own value then lessens what is left.
        """
        lags = np.append(_BAND_EDGE * np.array(RANGES), np.inf)
        own, *bands = np.diff(self.own - np.expm1(-lags[:, None] / RANGES) @ self.sills, prepend=0)
        noise = np.zeros(seen.shape, np.float32)
        if counts is not None:
            noise += self.noise / np.where(seen, counts, 1)
        found, finer = {0.0: np.full(seen.shape, own, np.float32)}, noise + np.float32(own + 1e-30)
        for reach, sill in zip(RANGES, map(float, bands)):
            sides = 2 * np.rint(math.sqrt(math.pi / 2) * reach / self.aspect - 0.5).astype(int) + 1
            learnt = ndimage.uniform_filter(seen / finer, sides.tolist()) * float(sides.prod())
            found[reach] = sill / (1 + sill * np.maximum(learnt, 0))
            finer += sill
        left = np.where(seen, noise / (noise + sum(found.values()) + 1e-30), 1)
        return {reach: (left * each).astype(np.float32) for reach, each in found.items()}


def roughness(values: np.ndarray, aspect: np.ndarray) -> np.ndarray:
    """How much neighbouring pixels differ round each pixel, over how much they do on average.

    Sampling misses most at the edges of forest, and almost nothing on bare land.
    """
    squares, pairs = np.zeros((2, *values.shape), np.float32)
    for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        square = (values[one] - values[other]) ** 2
        for side in (one, other):
            squares[side] += np.nan_to_num(square)
            pairs[side] += ~np.isnan(square)
    usual = float(squares.sum(dtype=float) / (pairs.sum(dtype=float) + 1e-30)) + 1e-30
    near, count = (ndimage.gaussian_filter(a, _ROUGHNESS_WIDTH / aspect) for a in (squares, pairs))
    return (near / usual + _USUAL_WEIGHT) / (count + _USUAL_WEIGHT)


def krige(values: np.ndarray, counts: np.ndarray, variogram: Variogram) -> np.ndarray:
    """Each pixel's expected value without its noise, gaps included."""
    seen, plane = ~np.isnan(values), _Plane(values.shape, variogram.aspect)
    parts = (sill * np.exp(-plane.lag / each) for sill, each in zip(variogram.sills, RANGES))
    covariance = np.asarray(sum(parts))
    spectrum = (np.maximum(plane.forward(covariance).real, 0) + variogram.own).astype(np.float32)
    noise = np.maximum(variogram.noise / counts[seen], _LEAST_NOISE * values[seen].var())
    inverse, mean = 1 / (spectrum + np.float32(noise.mean())), values[seen].mean()

    def filtered(vector: np.ndarray, by: np.ndarray) -> np.ndarray:
        raster = np.zeros(values.shape, np.float32)
        raster[seen] = vector
        return plane.back(plane.forward(raster) * by)[: len(raster), : raster.shape[1]]

    weights = _conjugate_gradients(
        lambda vector: filtered(vector, spectrum)[seen] + noise * vector,
        lambda vector: filtered(vector, inverse)[seen],
        (values[seen] - mean).astype(float),
    )
    return mean + filtered(weights, spectrum)


class _Plane:
    """Fourier transforms of a raster, padded so that its edges do not meet."""

    def __init__(self, shape: tuple[int, ...], aspect: np.ndarray) -> None:
        pads = np.ceil(2 * _LONGEST_LAG / aspect).astype(int)
        self._shape = [fft.next_fast_len(int(size + pad), True) for size, pad in zip(shape, pads)]
        down, across = (np.abs(fft.fftfreq(n, 1 / n)) * s for n, s in zip(self._shape, aspect))
        self.lag = np.hypot(down[:, None], across)

    def forward(self, raster: np.ndarray) -> np.ndarray:
        return fft.rfft2(raster, self._shape, workers=machine.core_count())

    def back(self, spectrum: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectrum, self._shape, workers=machine.core_count())


def _noise(values: np.ndarray, counts: np.ndarray) -> float:
    """The slope of neighbours' squared differences on the sum of their inverse counts."""
    inverse = 1 / np.where(np.isnan(values), np.nan, counts)
    squares = np.concatenate([np.diff(values, axis=axis).ravel() ** 2 for axis in (0, 1)])
    sums = np.append(inverse[1:] + inverse[:-1], inverse[:, 1:] + inverse[:, :-1])
    known = ~np.isnan(squares)
    if not known.any():
        return 0.0
    centred = sums[known].astype(float) - sums[known].mean(dtype=float)
    return max(float(centred @ squares[known] / (centred @ centred + 1e-12)), 0.0)


def _conjugate_gradients(
    times: Callable[[np.ndarray], np.ndarray],
    precondition: Callable[[np.ndarray], np.ndarray],
    target: np.ndarray,
) -> np.ndarray:
    """SciPy's own names its tolerance differently in the versions that QGIS ships."""
    solution, left, direction, before = 0 * target, target, 0 * target, 1.0
    for _ in range(_MOST_STEPS):
        if np.linalg.norm(left) <= _TOLERANCE * np.linalg.norm(target):
            break
        eased = precondition(left)
        direction, before = eased + (left @ eased) / before * direction, left @ eased
        image = times(direction)
        step = before / (direction @ image)
        solution, left = solution + step * direction, left - step * image
    return solution
