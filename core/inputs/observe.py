"""Reading and checking all the inputs of a fit."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Iterator

import numpy as np

from ..data.errors import InputError
from ..data.feedback import Feedback, Stage
from ..data.sources import Inputs, MapUnits
from ..data.wording import counted
from ..io import crs
from ..io.fingerprints import fingerprints
from ..io.geometry import Placer
from ..io.rasters import files_of
from ..spatial.grid import Grid
from . import mistakes, region
from .clusters import merge_clusters
from .covariates import check_at_plots, read_covariates
from .map_errors import precision_from
from .notes import Notes
from .observations import Cells, Observations, Plots, Source
from .plots import PlotPoints, read_plot_points
from .satellite import SatelliteMap
from .study_area import read_study_area
from .weights import believed

LEAST_PLOTS = 20
LEAST_FORESTED_PLOTS = 10

_SMALL_RASTER = 4_000_000  # cells; outputs keep the whole extent of such a map
_FURTHEST_CELL = 5000.0  # km from the centre, where the projection is 8% out
_CELLS_AT_ONCE = 200_000


def observe(
    inputs: Inputs, map_floor: float | None, feedback: Feedback, *, fingerprint: bool = False
) -> Observations:
    """With `fingerprint`, each input file is read whole, which is slow for a global map."""
    feedback.progress(Stage.READING, 0.0)
    notes = Notes(feedback)
    points = read_plot_points(inputs.plots, notes)
    satellite = SatelliteMap(inputs, notes)
    pixels = Placer(points.crs, satellite.raster.grid).pixels(points.xy)
    if not satellite.raster.grid.holds(pixels).any():
        raise _no_overlap(points, satellite)
    feedback.stop_if_cancelled()

    found = read_study_area(inputs, satellite, points, pixels, notes, feedback)
    feedback.progress(Stage.READING, 0.4)
    whole, window, inside, biomass = satellite.grid, found.window, found.inside, found.biomass
    small = satellite.raster.grid.whole.size <= _SMALL_RASTER or whole.whole.size <= 2 * window.size
    kept, pixels = whole.whole if small else window, pixels / satellite.blocks.cell
    grid = whole.cut(kept)
    rows, columns = np.nonzero(inside)
    index = (rows + window.row - kept.row) * grid.width + columns + window.column - kept.column
    working = _working_projection(grid, index)
    xy, area, reach = _measure_cells(grid, index, working, feedback)
    covariates, table = read_covariates(
        inputs.covariates, whole.cut(window), np.flatnonzero(inside), notes, feedback
    )
    counts = None if found.tracks is None else satellite.whole_tracks(found.tracks, biomass)
    precision = None
    if satellite.errors is not None and found.errors is not None:
        precision = precision_from(found.errors, biomass, satellite.errors.raster.name, notes)
    within = found.shares, precision, found.pattern, found.density, satellite.is_fine
    cells = Cells(grid, index, xy, area, biomass, counts, table, reach, *within)
    floor = satellite.floor(biomass, map_floor)
    feedback.stop_if_cancelled()

    plots = _place_plots(points, pixels - (kept.column, kept.row), cells, working)
    outside = len(points.xy) - len(plots)
    if len(plots):
        mistakes.check_repeats(plots, notes)
        plots = merge_clusters(plots, cells.size, lambda xy: _cell_at(xy, cells, working), notes)
    _check_plots(points, plots, outside, satellite, inputs, notes)
    check_at_plots(covariates, table, plots.cell[plots.biomass > 0], notes)
    is_biomass = inputs.map_units is not MapUnits.NOT_BIOMASS
    if inputs.plots.field is not None:
        mistakes.check_against_map(points, plots, cells, satellite, is_biomass, notes)

    chosen, hectares = inputs.plots.weight_field is not None, cells.hectares_inside.sum(dtype=float)
    plots = dataclasses.replace(plots, weights=believed(plots.weights, chosen, hectares, notes))
    if inputs.area is not None:
        on_grid = Placer(working, grid).pixels(1000 * plots.xy)
        plots = dataclasses.replace(plots, inside=region.within(inputs.area, grid, on_grid))

    sources = [
        Source(role, name, _digest(*values), fingerprints(files if fingerprint else [], feedback))
        for role, name, values, files in _sources(inputs, satellite, cells, plots)
    ]
    years = points.years[np.isin(points.rows, plots.rows) & ~np.isnan(points.years)]
    span = (int(years.min()), int(years.max())) if len(years) else ()
    observations = Observations(
        working,
        cells,
        plots,
        floor,
        covariates,
        sources,
        notes.all,
        inputs.plots.units.value,
        span,
        is_biomass,
    )
    feedback.info(f"Using {observations.describe()}")
    feedback.progress(Stage.READING, 1.0)
    return observations


def _sources(
    inputs: Inputs, satellite: SatelliteMap, cells: Cells, plots: Plots
) -> Iterator[tuple[str, str, list[np.ndarray], list[str]]]:
    """Each input's role, its name, the values that were used, and its files."""
    layer, raster = inputs.plots.layer, satellite.raster
    yield "plots", f"{layer.name}: {inputs.plots.field}", [plots.xy, plots.biomass], [layer.path]
    yield "map", raster.name, [cells.biomass], files_of(raster.source.path)
    for covariate, values in zip(inputs.covariates, cells.covariates.T):
        yield "covariate", covariate.label, [values], files_of(covariate.path)
    for other, used in ((satellite.tracks, cells.tracks), (satellite.errors, cells.precision)):
        if other is not None and used is not None:
            yield other.raster.role, other.raster.name, [used], files_of(other.raster.source.path)
    if inputs.area is not None:
        yield "area", inputs.area.name, [cells.xy], [inputs.area.path]


def _working_projection(grid: Grid, index: np.ndarray) -> str:
    sample = index[np.linspace(0, len(index) - 1, 2000).astype(int)]
    lon_lat = crs.Transform(grid.crs, crs.degrees())(grid.to_map(grid.corner_of(sample) + 0.5))
    return crs.centred_on(lon_lat[np.isfinite(lon_lat[:, 0])])


def _measure_cells(
    grid: Grid, index: np.ndarray, working: str, feedback: Feedback
) -> tuple[np.ndarray, np.ndarray, float]:
    """Centres (km), areas (ha) and the longest half diagonal, from the cells' corners."""
    transform = crs.Transform(grid.crs, working)
    xy, area, reach = np.empty((len(index), 2)), np.empty(len(index), np.float32), 0.0
    stride = grid.width + 1
    for start in range(0, len(index), _CELLS_AT_ONCE):
        feedback.stop_if_cancelled()
        rows = slice(start, start + _CELLS_AT_ONCE)
        first = index[rows] + index[rows] // grid.width
        nodes, which = np.unique(first + [[0], [1], [stride + 1], [stride]], return_inverse=True)
        placed = transform(grid.to_map(np.column_stack([nodes % stride, nodes // stride])))
        corners = placed[which.reshape(4, -1)] / 1000
        a, b = corners[2] - corners[0], corners[3] - corners[1]
        xy[rows] = np.round(corners.mean(axis=0), 3)
        area[rows] = 50 * np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
        reach = max(reach, float(np.linalg.norm(corners - xy[rows], axis=2).max()))
    if not np.all(np.hypot(*xy.T) < _FURTHEST_CELL):
        raise InputError(
            "area",
            f"The study area reaches more than {_FURTHEST_CELL:,.0f} km from its centre, too far "
            "for one flat projection. Fit each continent apart, and remove misplaced plots.",
        )
    return xy, area, round(reach, 3) + 0.002


def _place_plots(points: PlotPoints, pixels: np.ndarray, cells: Cells, working: str) -> Plots:
    cell = cells.find(cells.grid.index_of(pixels))
    kept = np.flatnonzero(cell >= 0)
    xy = np.round(crs.Transform(points.crs, working)(points.xy[kept]) / 1000, 3)
    # In one order, so that the result does not depend on the order of the layer's rows.
    order = np.lexsort([points.biomass[kept], *xy.T])
    kept = kept[order]
    weights = None if points.weights is None else points.weights.of(kept)
    return Plots(
        xy[order], points.biomass[kept], cell[kept], points.rows[kept], points.moved[kept], weights
    )


def _cell_at(xy: np.ndarray, cells: Cells, working: str) -> np.ndarray:
    return cells.find(cells.grid.index_of(Placer(working, cells.grid).pixels(1000 * xy)))


def _check_plots(
    points: PlotPoints,
    plots: Plots,
    outside: int,
    satellite: SatelliteMap,
    inputs: Inputs,
    notes: Notes,
) -> None:
    if not len(plots) and inputs.area is None:
        raise _no_overlap(points, satellite)
    where = "the map" if inputs.area is None else f"the map or the area '{inputs.area.name}'"
    hint = mistakes.position_hint(points, satellite) if 2 * outside > len(points.xy) else ""
    if outside:
        expected = inputs.area is not None or outside < 0.1 * len(points.xy)
        say = notes.info if expected and not hint else notes.warn
        say("plots", f"Dropped {counted(outside, 'plot')} outside {where}.{hint}")
    forested = np.count_nonzero(plots.biomass)
    if len(plots) < LEAST_PLOTS or forested < LEAST_FORESTED_PLOTS:
        lost = f" {counted(outside, 'plot')} lie outside {where}.{hint}" if outside else ""
        raise InputError(
            "plots",
            f"Too few plots: '{points.name}' has {len(plots):,} in the study area, {forested:,} "
            f"of them forested (above zero). A fit needs {LEAST_PLOTS}, with "
            f"{LEAST_FORESTED_PLOTS} forested.{lost} Add plots, or enlarge the study area.",
        )
    if inputs.plots.field is not None and np.ptp(plots.biomass[plots.biomass > 0]) == 0:
        raise InputError(
            "field",
            f"Every forested plot of '{points.name}' has the same value in "
            f"'{inputs.plots.field}'. Choose the field that holds biomass.",
        )


def _no_overlap(points: PlotPoints, satellite: SatelliteMap) -> InputError:
    return InputError(
        "plots",
        f"The plots of '{points.name}' do not overlap the map '{satellite.raster.name}'."
        f"{mistakes.position_hint(points, satellite)} Check the coordinates and the CRS of both.",
    )


def _digest(*arrays: np.ndarray) -> str:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
