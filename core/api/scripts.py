"""The calls that scripts make, where they differ from those that the plugin makes."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, Union

from ..analysis.area_table import AreaTable
from ..analysis.crossvalidation import CrossValidation
from ..analysis.location import LocationStudy
from ..data.feedback import Feedback
from ..data.settings import Settings
from ..data.sources import Inputs, Layer, MapUnits, PlotSource, RasterSource, Units
from ..io import crs
from ..io.atomic import PathLike
from ..io.vectors import read_layer
from ..runtime.results import Fit
from .fitting import fit_inputs
from .outputs import load_reports

RasterLike = Union[PathLike, RasterSource]


def fit(
    plots: PathLike | Layer,
    field: str,
    satellite_map: RasterLike,
    *,
    tracks: RasterLike | None = None,
    area: PathLike | Layer | None = None,
    covariates: Sequence[RasterLike] = (),
    units: Units | str = Units.MG_PER_HA,
    coordinates: tuple[str, str] | None = None,
    epsg: int | None = None,
    find_tracks: bool = True,
    position_error: float | None = None,
    weight_field: str | None = None,
    map_error: RasterLike | None = None,
    map_units: MapUnits | str = MapUnits.MG_PER_HA,
    map_year: int | None = None,
    cell_size: float | None = None,
    name: str = "",
    feedback: Feedback | None = None,
    **settings: Any,
) -> Fit:
    """Fuse the plots' biomass, in `field` and `units`, with a map in `map_units`.

    `coordinates` names the x and y columns of a plain table, and `epsg` gives their CRS.
    `position_error` is the km within which a plot may truly lie, and `weight_field` holds the
    hectares that each plot stands for. A fine map is averaged into cells of `cell_size` km.
    Other keywords go to `Settings`, whose edges are km.
    """
    x_field, y_field = coordinates or (None, None)
    wkt = "" if epsg is None else crs.from_epsg(epsg)
    inputs = Inputs(
        PlotSource(
            _layer(plots, "plots"),
            field,
            Units(units),
            x_field,
            y_field,
            wkt,
            position_error,
            weight_field,
        ),
        _raster(satellite_map),
        None if tracks is None else _raster(tracks),
        None if area is None else _layer(area, "area"),
        [_raster(covariate) for covariate in covariates],
        find_tracks,
        None if map_error is None else _raster(map_error),
        MapUnits(map_units),
        map_year,
        cell_size,
    )
    return fit_inputs(inputs, Settings(**settings), feedback or Feedback(), name=name)


def write_report(
    result: Fit | AreaTable | CrossValidation | LocationStudy,
    path: PathLike,
    *,
    feedback: Feedback | None = None,
) -> None:
    """Write the HTML report on a fit, on a table of areas, or on either study."""
    load_reports()
    from ..report import area_report, fit_report, location_report, validation_report

    if isinstance(result, Fit):
        fit_report.write_fit_report(result, path, feedback=feedback)
    elif isinstance(result, AreaTable):
        area_report.write_area_report(result, path, feedback or Feedback())
    elif isinstance(result, CrossValidation):
        validation_report.write_validation_report(result, path)
    else:
        location_report.write_location_report(result, path)


def _layer(source: PathLike | Layer, role: str) -> Layer:
    return source if isinstance(source, Layer) else read_layer(source, role=role)


def _raster(source: RasterLike) -> RasterSource:
    return source if isinstance(source, RasterSource) else RasterSource(os.fspath(source))
