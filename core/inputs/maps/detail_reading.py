"""Reading the map and the covariates as finely as a plot can use them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...data.feedback import Feedback
from ...data.sources import RasterSource
from ...io.rasters import Raster
from ...spatial.cover import cover
from ...spatial.grid import Window
from ..observations import Cells, Covariate
from .detail import WHOLE, Detail
from .satellite import SatelliteMap
from .working_grid import Blocks, pixel_sides

_PLOT_SIDE = 0.02  # km; finer pixels show single trees, and are averaged
_MOST_VALUES = 6_000_000  # in all the rasters; past it their pixels are averaged, to save memory


def read_detail(
    satellite: SatelliteMap,
    sources: Sequence[RasterSource],
    covariates: list[Covariate],
    cells: Cells,
    corner: tuple[int, int],
    rings: list[np.ndarray] | None,
    feedback: Feedback,
) -> Detail:
    """The cells' grid starts at `corner` of the map's working grid, on which the `rings` lie."""
    corners = cells.grid.corner_of(cells.index)
    window = cells.grid.window_round(np.vstack([corners.min(axis=0), corners.max(axis=0) + 1]))
    sides = pixel_sides(cells.grid, np.median(corners, axis=0))
    most_parts = math.sqrt(_MOST_VALUES / (1 + len(sources)) / window.size)
    finest = np.maximum(np.minimum(sides / _PLOT_SIDE, most_parts), 1)  # parts along each side

    block = satellite.blocks.cell
    across, down = (_nearest_divisor(*each, most_parts) for each in zip(block, finest))
    reader = satellite.silent()
    reader.blocks = Blocks(pixels=(block[0] // across, block[1] // down))
    values = reader.read(window.moved(*corner).scaled(across, down), feedback)
    counts = values.tracks if cells.tracks is not None else None
    if cells.precision is not None:
        counts = cells.as_raster(cells.precision)[window.slices]
        # A cell with no precision may still have a few pixels with values.
        counts = np.where(counts > 0, counts, 1).repeat(down, 0).repeat(across, 1)

    rasters = [Raster(source, "covariates") for source in sources]
    pixel = min((_pixel_km(raster) for raster in rasters), default=math.inf)
    wanted = np.minimum(np.rint(sides / pixel), finest) // (across, down)
    across, down = (np.maximum(wanted, 1).astype(int) * (across, down)).tolist()
    grid = cells.grid.cut(window).in_blocks(1 / across, 1 / down)
    layers = np.empty((len(rasters), grid.height, grid.width), np.float32)
    for layer, raster, covariate in zip(layers, rasters, covariates):
        read = raster.averaged_onto(raster.source.band or 1, grid, feedback)
        layer[:] = np.nan_to_num((read - covariate.mean) / covariate.sd)

    inside = None
    if rings is not None and across * down > 1:
        scaled = [ring * (across, down) for ring in rings]
        inside = _shares(scaled, window.moved(*corner).scaled(across, down))
    sizes, has_gaps = tuple(sides.tolist()), not cells.observed.all()
    return Detail(window, values.biomass, counts, layers, inside, sizes, has_gaps)


def detail_of_cells(cells: Cells) -> Detail:
    """Where there is no map: a pixel is a cell, and the map is all gaps."""
    grid = cells.grid
    layers = [np.nan_to_num(cells.as_raster(values)) for values in cells.covariates.T]
    covariates = np.array(layers, np.float32).reshape(len(layers), grid.height, grid.width)
    sides = pixel_sides(grid, np.array([grid.width, grid.height]) / 2)
    gaps = cells.as_raster(cells.biomass)
    return Detail(grid.whole, gaps, None, covariates, None, tuple(sides.tolist()))


def _nearest_divisor(count: int, wanted: float, most: float) -> int:
    """It may pass `wanted`, since the next below can be far coarser: 1, for a cell of 5 or 7."""
    divisors = (each for each in range(1, count + 1) if count % each == 0 and each <= max(most, 1))
    return min(divisors, key=lambda each: abs(math.log(each / wanted)))


def _pixel_km(raster: Raster) -> float:
    middle = np.array([raster.grid.width, raster.grid.height]) / 2
    side = float(np.sqrt(pixel_sides(raster.grid, middle).prod()))
    return side if side > 0 else math.inf


def _shares(rings: list[np.ndarray], window: Window) -> np.ndarray:
    return np.rint(WHOLE * np.clip(cover(rings, window), 0, 1)).astype(np.uint8)
