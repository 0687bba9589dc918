"""The terms of the trend at any point of the ground (docs/model.md, "The trend")."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...inputs.land.ground import Ground, Points

# Prior SDs of the slopes of standardised terms, before the shrinkage that the plots choose.
MAP_SDS = (1.0, 1.0, 0.5, 0.15)  # the pixel, and its wider means
COVARIATE_SD = 1.0
_TEXTURE_SD = 0.2
_BEND_SD = 0.5
_CLASS_SD = 1.0

_BENDS = (0.2, 0.4, 0.6, 0.8)  # of the way through the index's range at the plots
_OFFSET = 0.1  # of the map's mean, added before the root so that bare land does not dominate
_INDEX_RIDGE = 20.0  # in plots
_LEAST_TEXTURE = 1e-4  # of the root of the map's mean; less is rounding error
_TEXTURE_KM = 0.25  # a map that blurs a plot over more ground shows no texture of its stand


@dataclass(frozen=True)
class Terms:
    """How the rasters and the classes become terms."""

    map_mean: float
    root_sd: float  # of the map's root over the study area
    low: np.ndarray  # each raster is held within its range at the plots, so nothing is extrapolated
    high: np.ndarray
    index: np.ndarray  # weights of the one blend of the rasters along which the trend may bend
    bends: np.ndarray  # values of that index
    textures: np.ndarray  # (3, texture): its least, its greatest and its SD at the plots
    centres: np.ndarray  # each term's mean at the plots

    @classmethod
    def of(cls, ground: Ground, plots: Points, values: np.ndarray, blur_km: float) -> Terms:
        """Choose the terms from the plots.

        The index is a ridge regression of their values' roots.
        """
        cells, detail = ground.observations.cells, ground.detail
        mapped = detail.by_cell(detail.layers.levels[0], cells.grid, cells.index)
        mean = float(mapped.mean(dtype=float))
        sd = float(np.sqrt(mapped / mean + _OFFSET).std(dtype=float)) + 1e-6
        read = _read(ground, plots, mean, sd)

        sds = np.append(MAP_SDS, np.full(len(detail.covariates), COVARIATE_SD))
        design = plots.averaging @ read * sds
        design -= design.mean(axis=0)
        gram = design.T @ design + _INDEX_RIDGE * np.identity(len(sds))
        index = sds * np.linalg.solve(gram, design.T @ np.sqrt(values))
        index /= (read @ index).std() + 1e-9
        first, last = np.quantile(read @ index, [0.02, 0.98])

        shape = read.min(axis=0), read.max(axis=0), index, first + (last - first) * np.array(_BENDS)
        rasters = detail.textures if blur_km < _TEXTURE_KM else []
        read = np.reshape([ground.map_at(each, plots) for each in rasters], (-1, len(read)))
        spread = np.maximum(read.std(axis=1), _LEAST_TEXTURE * mean**0.5)
        textures = np.array([read.min(axis=1), read.max(axis=1), spread], float)
        uncentred = cls(mean, sd, *shape, textures, np.zeros(1)).at(ground, plots)
        return cls(mean, sd, *shape, textures, (plots.averaging @ uncentred).mean(axis=0))

    def at(self, ground: Ground, points: Points) -> np.ndarray:
        """The map, covariates, bends, textures and classes as (point, term), times prior SDs."""
        read = np.clip(self.read(ground, points), self.low, self.high)
        of_map, covariates = np.split(read, [len(MAP_SDS)], axis=1)
        bent = np.abs((read @ self.index)[:, None] - self.bends)
        classes = [
            _CLASS_SD * (labels[:, None] == np.arange(len(partition.names)))
            for partition, labels in zip(ground.partitions, points.labels)
        ]
        textures = [
            _TEXTURE_SD / sd * np.clip(ground.map_at(ground.detail.textures[n], points), low, high)
            for n, (low, high, sd) in enumerate(self.textures.T.tolist())
        ]
        terms = [MAP_SDS * of_map, COVARIATE_SD * covariates, _BEND_SD * bent, *textures, *classes]
        return np.column_stack(terms) - self.centres

    def read(self, ground: Ground, points: Points) -> np.ndarray:
        """The standardised root of each map layer, then each covariate, as (point, raster)."""
        return _read(ground, points, self.map_mean, self.root_sd)

    def derivatives(self, read: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """How fast the terms, times these slopes, grow with each (point, raster) of `read`."""
        rasters, held = len(self.index), np.clip(read, self.low, self.high)
        sds = np.append(MAP_SDS, np.full(rasters - len(MAP_SDS), COVARIATE_SD))
        sides = np.sign((held @ self.index)[:, None] - self.bends)
        bent = _BEND_SD * sides @ slopes[rasters : rasters + len(self.bends)]
        return (held == read) * (sds * slopes[:rasters] + bent[:, None] * self.index)


def _read(ground: Ground, points: Points, mean: float, sd: float) -> np.ndarray:
    detail = ground.detail
    rows, columns = np.divmod(points.pixel, detail.shape[1])
    layers = np.array([ground.map_at(level, points) for level in detail.layers.levels], float)
    roots = np.sqrt(np.maximum(layers, 0) / mean + _OFFSET) / sd
    return np.vstack([roots, detail.covariates[:, rows, columns]]).T
