"""Whether a loaded fit of the default model agrees with itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...data.settings import ModelKind
from ...model.kriging.regression import Effects, Regression
from ...runtime.kriging import KrigingTuning
from ...storage.consistency import require, require_reals
from .building import LinearModel
from .terms import MAP_SDS

if TYPE_CHECKING:
    from .fit import KrigedFit


def check_contents(fit: KrigedFit) -> None:
    """Raise ValueError unless its own arrays agree in shape and range."""
    require(fit.settings.model is ModelKind.EXTENDED, "model settings")
    _check_rasters(fit)
    _check_model(fit, fit.model, fit.block.regression)
    require_reals(fit.block.area_weights, len(Effects(fit.block.regression)))
    count = len(fit.model.prior.names)
    if fit.weights is not None:
        require_reals(fit.weights, len(fit.observations.plots))
    if fit.forest is not None:
        _check_model(fit, fit.forest.model, fit.forest.regression)
        require_reals(fit.forest.variances, count + 1)
        require(fit.forest.variances.min() > 0, "model settings")
    tuning = fit.run.method.tuning
    proposals = tuning.proposals if isinstance(tuning, KrigingTuning) else []
    require(len(proposals) == 1 and proposals[0].fits(count), "sampler settings")
    for state in fit.run.states:
        require_reals(state.modes[fit.block.name], count)


def _check_rasters(fit: KrigedFit) -> None:
    detail, cells = fit.observations.detail, fit.observations.cells
    if detail is None:
        raise ValueError("its rasters are missing")
    window = detail.window
    size, corners = (window.height, window.width), cells.grid.corner_of(cells.index)
    require(min(*size, *detail.map.shape) > 0, "rasters")
    require(len(detail.cell_km) == 2 and all(0 < km < 1e5 for km in detail.cell_km), "rasters")
    require(not np.any([np.mod(detail.map.shape, size), np.mod(detail.shape, size)]), "rasters")
    require_reals(detail.covariates, len(fit.observations.covariates), *detail.shape)
    require(detail.counts is None or detail.counts.shape == detail.map.shape, "rasters")
    require(detail.inside is None or detail.inside.shape == detail.shape, "rasters")
    corners = corners - (window.column, window.row)
    require(np.all((corners >= 0) & (corners < size[::-1])), "rasters")


def _check_model(fit: KrigedFit, model: LinearModel, regression: Regression) -> None:
    plots, terms, names = len(fit.observations.plots), model.terms, model.prior.names
    rasters = len(MAP_SDS) + len(fit.observations.covariates)
    textures, classes = terms.textures.shape[-1], sum(len(p.names) for p in fit.ground.partitions)
    slopes = 1 + rasters + len(terms.bends) + textures + classes
    require_reals(terms.textures, 3, textures)
    require(textures in (0, 2) and np.all(terms.textures[2] > 0), "model settings")
    for values in (terms.low, terms.high, terms.index):
        require_reals(values, rasters)
    require_reals(terms.centres, slopes - 1)
    require_reals(model.trend.slopes, slopes)
    require_reals(model.prior.centre, len(names))
    require_reals(model.prior.covariance, len(names), len(names))
    scales = model.unit, terms.map_mean, terms.root_sd
    require(all(0 < scale < 1e20 for scale in scales), "model settings")
    powers = model.trend.power, model.local_power, model.regional_power
    require(abs(model.trend.start) < 100 and all(abs(p) < 10 for p in powers), "model settings")
    require(regression.rungs == model.rungs and len(model.ladder) == len(names) - 2, "ranges")
    require(all(1e-3 < r.spacing < 1e5 and r.variance <= len(names) for r in model.rungs), "ranges")
    require_reals(regression.values, plots)
    require_reals(regression.plots.terms, plots, slopes + 2)
    require_reals(regression.plots.loads, plots, len(model.rungs))
    require_reals(regression.own, plots, len(names) + 1)
    if regression.usual is not None:
        require_reals(regression.usual, plots)
    require(regression.own.min() >= 0 and len(regression.term_variances) == slopes + 2, "numbers")
