"""The map with its gaps filled and its noise removed, and its means over wider surroundings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .denoising import Variogram, krige, roughness

WIDTHS = (1.0, 3.0, 9.0)  # pixels: the SDs of the Gaussian kernels of the wider means

_TEXTURE_WIDTH = 2.0  # pixels
_WIDER_WEIGHT = 0.01  # of the next wider mean, which takes over where a kernel holds no value


@dataclass(frozen=True)
class MapLayers:
    """Rasters like the map, with no gaps."""

    levels: list[np.ndarray]  # each pixel's own value, and then the wider means
    # What gaps and noise leave unknown: the variance of the map's square root, by range in pixels.
    unknown: dict[float, np.ndarray]


def map_layers(
    values: np.ndarray, counts: np.ndarray | None, aspect: np.ndarray, has_gaps: bool
) -> MapLayers:
    """`aspect` is a pixel's height and width over its mean side.

    Counts show how much of the map's variation is sampling noise, which kriging then removes.
    """
    seen, unknown = ~np.isnan(values), {}
    if counts is not None or has_gaps:
        roots = np.sqrt(values)
        variogram = Variogram.of(roots, counts, aspect)
        local = roughness(roots, aspect)
        unknown = {reach: local * each for reach, each in variogram.unknown(seen, counts).items()}
        if counts is not None and variogram.noise > 0:
            values = np.maximum(krige(roots, counts, variogram), 0) ** 2 + sum(unknown.values())
            seen = np.ones_like(seen)
    return MapLayers(_levels(values, seen, aspect), unknown)


def texture(contrast: np.ndarray, seen: np.ndarray, aspect: np.ndarray) -> np.ndarray:
    """The root mean square of a contrast round each pixel.

    A filled gap is smooth, so it is left out, and takes the texture of its surroundings.
    """
    total, weight = (
        ndimage.gaussian_filter(each.astype(np.float32), _TEXTURE_WIDTH / aspect)
        for each in (seen * contrast**2, seen)
    )
    return _levels(np.sqrt(total / np.where(seen, weight, 1)), seen, aspect)[0]


def _levels(values: np.ndarray, seen: np.ndarray, aspect: np.ndarray) -> list[np.ndarray]:
    """The values with their gaps filled, and then the wider means."""
    known, weights = np.where(seen, values, 0).astype(np.float32), seen.astype(np.float32)
    level, levels = np.float32(known[seen].mean()), []
    for width in WIDTHS[::-1]:
        total, weight = (ndimage.gaussian_filter(a, width / aspect) for a in (known, weights))
        level = (total + _WIDER_WEIGHT * level) / (weight + _WIDER_WEIGHT)
        levels.append(level)
    return [np.where(seen, known, level), *levels[::-1]]
