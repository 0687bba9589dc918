"""The maps of two dates, on the cells of the later one."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

import numpy as np

from ..data.errors import InputError
from ..data.feedback import Feedback
from ..data.sources import ChangeInputs, Inputs, RasterSource
from ..data.wording import counted
from ..io.geometry import Placer
from ..spatial.grid import Grid
from .abrupt import Abrupt, abrupt_change, blurred
from .map_agreement import check_order_and_units
from .maps.detail import Detail
from .maps.detail_reading import detail_of_cells
from .maps.layer_names import mixed_releases
from .maps.satellite import SatelliteMap, same_place
from .maps.tile_folders import YEAR_REMEDY
from .notes import Notes, Silence
from .observations import Cells, Plots
from .plots.visits import Visits

_LEAST_SHARED = 25  # cells with a value in both maps, and forest in either
_STAND_CELL = 0.15  # km; finer cells are as noisy as pixels
_BLUR = 1.2  # pixels: enough to quieten hectares, and little enough to keep a felled stand
_MUCH_FINER = 0.25  # of a cell; such pixels are averaged into it without smearing
_VANISHED = 0.01  # of the earlier map's biomass
_YEAR_REMEDY = "Give the maps in the order of the dates, and set the dates to the maps' years."


def open_maps(inputs: ChangeInputs, notes: Notes) -> list[SatelliteMap]:
    """Open the maps, the earlier first. A stack of years, given once, serves for both dates."""
    dates = inputs.year_from, inputs.year_to

    def opened(source: RasterSource, year: int | None, notes: Notes = notes) -> SatelliteMap:
        one = Inputs(inputs.plots, source, None, inputs.area, inputs.covariates, False)
        one = replace(one, map_units=inputs.map_units, map_year=year, cell_size=inputs.cell_size)
        try:
            return SatelliteMap(one, notes)
        except InputError as error:
            raise InputError("map", str(error).replace(YEAR_REMEDY, _YEAR_REMEDY)) from None

    if inputs.map_from and inputs.map_to:
        sources = inputs.map_from, inputs.map_to
        return _of_one_release([opened(*each) for each in zip(sources, dates)])
    source, trial = inputs.map_from or inputs.map_to, Notes(Silence())
    if source is None:
        return []
    with contextlib.suppress(InputError):
        first, second = (opened(source, year, trial) for year in dates)
        if (first.band, first.raster.file_names) != (second.band, second.raster.file_names):
            return _of_one_release([opened(source, year) for year in dates])
    try:
        opened(source, None, trial)
    except InputError:  # a stack, which needs its year
        return [opened(source, dates[inputs.map_from is None])]
    return [opened(source, None)]


def _of_one_release(maps: list[SatelliteMap]) -> list[SatelliteMap]:
    first, last = (each.raster for each in maps)
    if mixed := mixed_releases(first.file_names + last.file_names):
        raise InputError(
            "map",
            f"The maps '{first.name}' and '{last.name}' come from {mixed}, so they differ by "
            "their methods and not only by change. Take both dates from one release. For GEDI, "
            "grid the footprints of each period.",
        )
    return maps


def named(satellites: list[SatelliteMap]) -> str:
    """Two maps, as the start of a sentence."""
    first, last = (each.raster.name for each in satellites)
    return f"The maps '{first}' and '{last}'"


def read_maps(
    satellites: list[SatelliteMap],
    cells: Cells,
    plots: Plots,
    visits: Visits,
    dates: tuple[int, int],
    notes: Notes,
    feedback: Feedback,
) -> tuple[list[np.ndarray], Abrupt | None]:
    """Each map's value in every cell, and their abrupt change. `cells` hold the last map's."""
    if len(satellites) < 2:
        notes.info("map", "Without a map of each date, only the plots show where trees were lost.")
        return [cells.biomass] * len(satellites), None
    first, last = satellites
    earlier, rasters, blur = _on_one_grid(first, last, cells, notes, feedback)
    names = named(satellites)
    shared = earlier + cells.biomass > 0  # before a planting or after a fire, one map is bare
    if np.count_nonzero(shared) < _LEAST_SHARED:
        raise InputError(
            "map",
            f"{names} share only {counted(shared.sum(), 'cell')} with forest in the study area. "
            "Check their extents, their CRS and their no-data values.",
        )
    if np.array_equal(earlier[shared], cells.biomass[shared]):
        raise InputError(
            "map",
            f"{names} are the same map, so they show no change. Give a map of each date, choose "
            "the two bands of a stack, or give one map only.",
        )
    check_order_and_units(names, [earlier, cells.biomass], plots.cell, visits, dates, notes)
    if gaps := np.count_nonzero(np.isnan(earlier + cells.biomass)):
        notes.info("map", f"In {counted(gaps, 'cell')} a map has no value, so no loss shows there.")
    stood = max(np.nansum(rasters[0], dtype=float), 1e-30)
    vanished = np.nansum(rasters[0][np.isnan(rasters[1])], dtype=float) / stood
    if vanished > _VANISHED and not np.any(rasters[1] == 0):
        notes.warn(
            "map",
            f"The map '{last.raster.name}' has no zeros, and is empty where {vanished:.0%} of the "
            "earlier map's biomass stood. If it leaves cleared land empty, fill that with 0. "
            "Otherwise the clearing cannot be seen, and the change may be far out either way.",
        )
    return [earlier, cells.biomass], abrupt_change(rasters[0], rasters[1], cells, blur)


def read_pixels(
    satellites: list[SatelliteMap], cells: Cells, detail: Detail | None, feedback: Feedback
) -> tuple[Detail, np.ndarray | None]:
    """The rasters at their own resolution, and the earlier of two maps on the later's pixels."""
    if detail is None:
        return detail_of_cells(cells), None
    detail = replace(detail, counts=None)
    if len(satellites) < 2:
        return detail, None
    first, last = satellites
    down, across = np.divide(detail.map.shape, (detail.window.height, detail.window.width))
    grid = cells.grid.cut(detail.window).in_blocks(1 / across, 1 / down)
    earlier = first.raster.averaged_onto(first.band, grid, feedback)
    factor = np.float32(first.inputs.map_units.in_mg_per_ha)
    earlier = np.where(earlier >= 0, earlier * factor, np.float32("nan"))
    pixel = _pixel_in_cells(first.raster.grid, cells) * math.sqrt(across * down)
    if _offset(first, last) is None and pixel > _MUCH_FINER:
        # Resampling smears one map alone, which would make every forest edge look like change.
        earlier, later = (blurred(each, _BLUR * max(pixel, 1.0)) for each in (earlier, detail.map))
        detail = replace(detail, map=later)
    return detail, earlier


def _offset(first: SatelliteMap, last: SatelliteMap) -> tuple[int, int] | None:
    """Of one map's pixels in the other's, if they line up."""
    lined_up = same_place(first.raster, last.raster)
    return last.raster.grid.offset_in(first.raster.grid) if lined_up else None


def _on_one_grid(
    first: SatelliteMap, last: SatelliteMap, cells: Cells, notes: Notes, feedback: Feedback
) -> tuple[np.ndarray, list[np.ndarray], float]:
    """The earlier map's cells, both maps as finely as they compare, and the blur that they need."""
    ours, theirs = first.raster.grid, last.raster.grid
    factor = np.float32(first.inputs.map_units.in_mg_per_ha)
    offset = _offset(first, last)
    if offset == (0, 0) and ours.whole == theirs.whole:
        first.blocks = last.blocks
        window = cells.grid.whole.moved(*(cells.grid.offset_in(last.grid) or (0, 0)))
        both = first.read(window, feedback), last.silent().read(window, feedback)
        rasters = [each.biomass if each.parts is None else each.parts * factor for each in both]
        fine = both[0].parts is not None or cells.size < _STAND_CELL
        return both[0].biomass.ravel()[cells.index], rasters, _BLUR * fine
    notes.info(
        "map",
        f"Resampled '{first.raster.name}' onto the cells of '{last.raster.name}'."
        + " With the same extent and pixels, the maps could show single stands." * last.is_fine,
    )
    values = first.raster.averaged_onto(first.band, cells.grid, feedback)
    notes.relay("map", first.raster.take_remarks())
    values = np.where(values >= 0, values * factor, np.float32("nan"))
    rasters = [values, cells.as_raster(cells.biomass)]
    blur, pixel = _BLUR * (cells.size < _STAND_CELL), _pixel_in_cells(ours, cells)
    if offset is None and pixel > _MUCH_FINER:
        # Resampling smears one map alone, which would make every forest edge look like change.
        blur = _BLUR * max(pixel, 1.0)
        notes.warn(
            "map",
            "The two maps are on different grids, so both were blurred, and only losses wider than "
            f"about {3 * blur * cells.size:.2g} km show. If you can, get both on one grid from "
            "their makers.",
        )
    return values.ravel()[cells.index], rasters, blur


def _pixel_in_cells(grid: Grid, cells: Cells) -> float:
    """The side of the grid's pixels."""
    corners = cells.grid.corner_of(cells.index[[len(cells) // 2]]) + np.array(
        [[0, 0], [1, 0], [0, 1]]
    )
    pixels = Placer(cells.grid.crs, grid).pixels(cells.grid.to_map(corners))
    return float(abs(np.linalg.det(pixels[1:] - pixels[0])) ** -0.5)
