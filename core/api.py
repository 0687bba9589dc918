"""The whole fit in one call, from paths."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, Union

from .feedback import Feedback
from .fitting import fit_planned
from .inputs.observe import observe
from .inputs.sources import Inputs, Layer, PlotSource, RasterSource, Units
from .io import crs
from .io.atomic import PathLike
from .io.vectors import read_layer
from .planning import plan_meshes
from .results import Fit
from .settings import Settings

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
    feedback: Feedback | None = None,
    **settings: Any,
) -> Fit:
    """Fit the model. `coordinates` and `epsg` place a plain table; the rest go to `Settings`."""
    chosen, feedback = Settings(**settings), feedback or Feedback()
    chosen.validate()
    x_field, y_field = coordinates or (None, None)
    wkt = "" if epsg is None else crs.from_epsg(epsg)
    inputs = Inputs(
        PlotSource(_layer(plots, "plots"), field, Units(units), x_field, y_field, wkt),
        _raster(satellite_map),
        None if tracks is None else _raster(tracks),
        None if area is None else _layer(area, "area"),
        [_raster(covariate) for covariate in covariates],
        find_tracks,
    )
    observations = observe(inputs, chosen.map_floor, feedback)
    return fit_planned(observations, plan_meshes(observations, chosen), chosen, feedback)


def _layer(source: PathLike | Layer, role: str) -> Layer:
    return source if isinstance(source, Layer) else read_layer(source, role=role)


def _raster(source: RasterLike) -> RasterSource:
    return source if isinstance(source, RasterSource) else RasterSource(os.fspath(source))
