"""The study area's cells on the working grid, and what the map holds there."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Optional

import numpy as np
from scipy import ndimage

from ...data.errors import TooLittleData
from ...data.feedback import Feedback
from ...data.sources import Inputs
from ...data.wording import counted
from ...spatial.grid import Window
from .. import mistakes
from ..maps import pattern
from ..maps.satellite import MapValues, SatelliteMap
from ..maps.working_grid import choose_blocks
from ..notes import Notes
from ..plots.points import PlotPoints
from . import region, size

LEAST_CELLS = 25

_MANY_PARTLY_EMPTY = 0.3  # of the cells with values; a coast or a few clouds give fewer
_MUCH_UNMAPPED = 0.1  # of the land, where no study area is given


@dataclass(frozen=True)
class StudyArea:
    """The study area's cells. The arrays after `inside` have a value for each, as in `Cells`."""

    window: Window
    inside: np.ndarray  # (row, column)
    biomass: np.ndarray
    tracks: Optional[np.ndarray]
    errors: Optional[np.ndarray]
    shares: Optional[np.ndarray]
    pattern: Optional[np.ndarray]
    density: Optional[np.ndarray]
    rings: Optional[list[np.ndarray]]  # its outline on the working grid, if that cuts cells


def read_study_area(
    inputs: Inputs,
    satellite: SatelliteMap,
    points: PlotPoints,
    pixels: np.ndarray,
    notes: Notes,
    feedback: Feedback,
) -> StudyArea:
    """Choose the map's working grid, and read the study area. `pixels` are the plots on the map."""
    own = satellite.raster.grid
    if inputs.area is None:
        rings = region.rings_round_plots(pixels[own.holds(pixels)], own)
    else:
        rings = region.area_rings(inputs.area, own, notes)
    moved = float(np.median(points.moved))
    satellite.blocks = choose_blocks(own, rings, moved, inputs.cell_size, notes)
    grid, block = satellite.grid, satellite.blocks.cell
    rings, pixels = [ring / block for ring in rings], pixels / block
    window = grid.window_round(np.concatenate(rings), region.MARGIN)
    size.check_before_reading(satellite, inputs.area is not None, rings, window, feedback)
    inside, values = region.touched(rings, window), satellite.read(window, feedback)
    _account_for_gaps(values, inside, satellite.raster.name, notes)
    _check_values(values.biomass[inside], inputs, satellite, points)
    if inputs.area is None:
        plot_cells = grid.cut(window).index_of(pixels - (window.column, window.row))
        cut_short = window != grid.whole or np.any(~np.isnan(values.biomass) & ~inside)
        inside &= _land(values.biomass, plot_cells[plot_cells >= 0], bool(cut_short), notes)
        if satellite.blocks.shows_stands:  # a coarse map's gaps are more often between its tracks
            _warn_of_unmapped_land(values, inside, satellite.raster.name, notes)
        # The last cells of a row or a column may overhang the map.
        rings = [
            np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * (own.width, own.height) / block
        ]
    size.check_cell_count(np.count_nonzero(inside), satellite.raster.name)
    shares = within = density = None
    if inputs.area is not None or satellite.blocks.averaged:
        shares = region.shares(rings, window, inside)
        if values.parts is not None:
            within, corners = pattern.pattern_of(values.parts, inside), np.argwhere(inside)[:, ::-1]
            corners += (window.column, window.row)
            density = pattern.covered_density(within, np.arange(len(within)), corners, rings)
    tracks, errors = (None if v is None else v[inside] for v in (values.tracks, values.errors))
    outline = None if shares is None else rings
    return StudyArea(
        window, inside, values.biomass[inside], tracks, errors, shares, within, density, outline
    )


def _account_for_gaps(values: MapValues, inside: np.ndarray, name: str, notes: Notes) -> None:
    has_value, tracks = ~np.isnan(values.biomass), values.tracks
    for reason, rule in values.rules.items():
        if np.any(rule & inside):
            cells = counted(np.count_nonzero(rule & inside), "map cell")
            lost = tracks is not None and np.any(rule & inside & ~(tracks >= 0))
            say = notes.warn if lost and rule.sum() > 0.2 * has_value.sum() else notes.info
            say("map", f"Treated {cells} with {reason} as gaps.")
    if values.partly_empty is not None and (
        count := np.count_nonzero(values.partly_empty & inside)
    ):
        text = (
            f"Gave {counted(count, 'partly empty cell')} the mean of the pixels that have a value."
        )
        # A map that was clipped to the study area is partly empty all along its edge.
        inner = ndimage.binary_erosion(inside, np.ones((3, 3))) & has_value
        within = np.count_nonzero(values.partly_empty & inner)
        if within > _MANY_PARTLY_EMPTY * np.count_nonzero(inner) and tracks is None:
            notes.warn(
                "map",
                f"{text} If '{name}' leaves non-forest empty, that hides where the forest is. Fill "
                "its empty pixels with 0, or untick the layer's no-data value if that is 0.",
            )
        else:
            notes.info("map", text)


def _warn_of_unmapped_land(values: MapValues, inside: np.ndarray, name: str, notes: Notes) -> None:
    """With no study area, a map that was clipped to an estate gains the land between its parts."""
    empty = np.isnan(values.biomass[inside]).astype(float)
    if values.partly_empty is not None:
        empty[values.partly_empty[inside]] = 0.25  # at least half of their pixels have values
    if (share := empty.mean()) > _MUCH_UNMAPPED:
        notes.warn(
            "area",
            f"No study area is given, and about {share:.0%} of the land in the total has no value "
            f"in '{name}'. If the map was clipped to your land, the total is too high: choose its "
            "boundary as the study area.",
        )


def _check_values(
    biomass: np.ndarray, inputs: Inputs, satellite: SatelliteMap, points: PlotPoints
) -> None:
    values = biomass[~np.isnan(biomass)]
    smaller_cells = " Or choose a smaller cell size." * satellite.blocks.averaged
    if len(values) and len(biomass) < LEAST_CELLS:
        what = "The map" if inputs.area is None else f"The study area '{inputs.area.name}'"
        raise TooLittleData(
            "map" if inputs.area is None else "area",
            f"{what} is too small: it has {counted(len(biomass), 'cell')} of "
            f"'{satellite.raster.name}', and a fit needs {LEAST_CELLS}. Fit a larger area round "
            f"it, and take its total with Estimate areas, or use a finer map.{smaller_cells}",
        )
    if np.count_nonzero(values) < LEAST_CELLS or np.ptp(values) == 0:
        where = "round the plots" if inputs.area is None else f"in the area '{inputs.area.name}'"
        raise TooLittleData(
            "map",
            f"The raster '{satellite.raster.name}' is empty or constant {where}: it has "
            f"{counted(np.count_nonzero(values), 'cell')} above zero there, and a fit needs "
            f"{LEAST_CELLS} that vary.{mistakes.position_hint(points, satellite)} Check the band, "
            "the no-data value and the track counts, and that the map covers the plots."
            + smaller_cells,
        )


def _land(biomass: np.ndarray, plot_cells: np.ndarray, cut_short: bool, notes: Notes) -> np.ndarray:
    """The study area where none is given."""
    if cut_short:
        notes.info(
            "area",
            f"With no study area given, the result stops {region.BEYOND_PLOTS:g} km beyond the "
            "plots' hull.",
        )
    water = region.unsampled_zeros(biomass, plot_cells)
    if water.any():
        notes.info(
            "area",
            f"Left out {counted(water.sum(), 'cell')} in expanses that the map has as 0 and the "
            "plots do not sample, which are probably water. To keep them, give a study area.",
        )
    return region.land(~np.isnan(biomass), plot_cells) & ~water
