"""The map and the covariates at their own resolution, which may be finer than the cells."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Optional

import numpy as np

from ...spatial.grid import Grid, Window
from .smoothing import MapLayers, map_layers, texture

WHOLE = 255  # the byte for a pixel that lies wholly inside the study area

_ROOT_OFFSET = 0.1  # of the map's mean, so that the noise of bare land is no texture


@dataclass(frozen=True)
class Detail:
    """Rasters of a window of the cells' grid. Each cell is a whole number of their pixels."""

    window: Window  # in cells
    map: np.ndarray  # (row, column), with NaN in gaps
    counts: Optional[np.ndarray]  # like the map: its tracks, or a precision from its error layer
    covariates: np.ndarray  # (covariate, row, column), standardised; may be finer than the map
    inside: Optional[np.ndarray]  # like the covariates: the share in the study area, 0 to WHOLE
    cell_km: tuple[float, ...]  # the sides of a cell, across and down
    has_gaps: bool = True  # whether the map has any within the study area

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the finest raster."""
        return self.covariates.shape[1], self.covariates.shape[2]

    @property
    def parts(self) -> tuple[int, int]:
        """The finest pixels in a cell, across and down."""
        return self.shape[1] // self.window.width, self.shape[0] // self.window.height

    @property
    def map_km(self) -> tuple[float, float]:
        """The sides of the map's pixels, down and across, as the axes of an array run."""
        rows, columns = self.map.shape
        across, down = self.cell_km
        return down * self.window.height / rows, across * self.window.width / columns

    @property
    def pixel_km(self) -> float:
        """The side of a square as large as a pixel of the map."""
        return math.sqrt(math.prod(self.map_km))

    @cached_property
    def layers(self) -> MapLayers:
        """The map without its gaps and noise, and its wider means."""
        return map_layers(self.map, self.counts, self._aspect, self.has_gaps)

    @cached_property
    def textures(self) -> list[np.ndarray]:
        """How uneven the map's square root is, between pixels and between groups of pixels."""
        levels, seen = self.layers.levels[:3], ~np.isnan(self.map)
        offset = _ROOT_OFFSET * np.float32(levels[0].mean(dtype=float))
        roots = [np.sqrt(np.maximum(level, 0) + offset) for level in levels]
        return [texture(fine - wide, seen, self._aspect) for fine, wide in zip(roots, roots[1:])]

    @property
    def _aspect(self) -> np.ndarray:
        return np.array(self.map_km) / self.pixel_km

    def finest(self, raster: np.ndarray) -> np.ndarray:
        """A raster like the map, with each pixel repeated to fill the finest raster."""
        for axis, size in enumerate(self.shape):
            if raster.shape[axis] != size:
                raster = np.repeat(raster, size // raster.shape[axis], axis)
        return raster

    def by_cell(self, raster: np.ndarray, grid: Grid, index: np.ndarray) -> np.ndarray:
        """The raster's pixels in each of the cells `index` of the grid, as (cell, row, column)."""
        window = self.window
        columns, rows = (grid.corner_of(index) - (window.column, window.row)).T
        down = len(raster) // window.height
        return raster.reshape(window.height, down, window.width, -1)[rows, :, columns]
