"""What the default model predicts for cells, zones and plots."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ...analysis.zones import Zone
from ...model.kriging.residual import Residual, Sums
from ..predictor import PlotPredictions, StockPredictor
from .building import LinearModel, Sites
from .land import LandModel
from .positive import Positive
from .trend import Response

if TYPE_CHECKING:
    from .fit import KrigedFit

_CELLS_AT_ONCE = 50_000
_LEAST_MEAN = 1e-3  # of the response's unit
_LEAST_DISPERSION = 0.02  # the squared CV of a forested plot


class Surface:
    """One response over the land. A cell whose mean would be impossible is moved to the limit."""

    def __init__(self, land: LandModel, residual: Residual) -> None:
        self.land, self.residual, self.unit = land, residual, land.model.unit
        at_mean, places, count = residual.thinned(1), land.places, len(land.offset)
        blocks = (slice(start, start + _CELLS_AT_ONCE) for start in range(0, count, _CELLS_AT_ONCE))
        free = np.concatenate([at_mean.sums(places.take(block)).mean for block in blocks])
        highest = math.inf if land.model.trend.response is Response.AMOUNT else 1 - _LEAST_MEAN
        self.at = np.clip(land.offset + free, _LEAST_MEAN, highest)  # the mean at each place
        self.means = self.at[: land.cell_count]

    def total(self, zone: Zone) -> float:
        """The zone's expected total."""
        places, weights = self.land.weights_of(zone)
        return float(weights @ self.at[places])

    def totals(self, zones: list[Zone], plot_area: float) -> tuple[np.ndarray, Sums]:
        """Each zone's expected total, and the sums that hold its errors."""
        means = [self.total(zone) for zone in zones]
        return np.array(means), self.land.of_zones(self.residual, zones, plot_area)


@dataclass(frozen=True)
class KrigedCells:
    """Whole cells, in the variable's units."""

    distribution: Positive
    forest: np.ndarray
    samples: int

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's mean and SD."""
        return self.distribution.mean, self.distribution.sd

    def simulate(self, rng: np.random.Generator) -> np.ndarray:
        """Random values of the cells, as (cell, sample)."""
        return self.distribution.at(rng.standard_normal((len(self.forest), self.samples)))


class KrigedPredictor(StockPredictor):
    """Predicts from all the kept draws, or from fewer that have the same means."""

    values_at_once = 2**22  # sparse algebra has a cost for each call, so it takes larger blocks

    def __init__(self, fit: KrigedFit, most_draws: int | None = None) -> None:
        self._fit, self.count = fit, min(len(fit.posterior.field_draws), most_draws or 2**31)

    @cached_property
    def _residual(self) -> Residual:
        return self._fit.residual.thinned(self.count)

    def distribution(self, rows: np.ndarray, plots: np.ndarray) -> Positive:
        """The distribution of these cells, each the mean of its number of `plots`."""
        surface, areas = self._fit.surface, self._fit.observations.cells.area
        plot_area = float(np.median(areas[rows] / plots))
        sd = np.sqrt(surface.land.of_cells(self._residual, rows, plot_area).variance)
        return Positive(surface.unit * surface.means[rows], surface.unit * sd)

    def whole_cells(self, rows: np.ndarray, plots: np.ndarray) -> KrigedCells:
        forest = self._fit.forest_of_cells(rows)
        return KrigedCells(self.distribution(rows, plots), forest, self.count)

    def plots(
        self, chosen: np.ndarray, rng: np.random.Generator, least_samples: int = 1
    ) -> PlotPredictions:
        """Each plot is predicted from the others, so that the fit's checks can fail."""
        fit, (misfit, variance) = self._fit, self._fit.residual.left_out()
        unit, values = fit.model.unit, fit.observations.plots.biomass
        means = np.tile((values - unit * misfit)[chosen, None], 2)
        presence = fit.presence_at_plots()[chosen]
        count = max(least_samples, self.count)
        return zero_inflated(means, unit**2 * variance[chosen], presence, unit, rng, count)


class FoldPredictor(StockPredictor):
    """A refit's predictions for plots that it has not seen."""

    def __init__(
        self,
        model: LinearModel,
        sites: Sites,
        moved: np.ndarray,
        residual: Residual,
        presence: np.ndarray,
    ) -> None:
        self._model, self._sites, self._moved = model, sites, moved
        self._residual, self._presence, self.count = residual, presence, residual.draws.shape[1]

    def whole_cells(self, rows: np.ndarray, plots: np.ndarray) -> KrigedCells:
        raise TypeError("a refit predicts only plots")

    def plots(
        self, chosen: np.ndarray, rng: np.random.Generator, least_samples: int = 1
    ) -> PlotPredictions:
        model = self._model
        means, variance = at_new_plots(model, self._sites, self._moved, self._residual, chosen)
        scaled = model.unit * means, model.unit**2 * variance
        return zero_inflated(*scaled, self._presence[chosen], model.unit, rng, least_samples)


def at_new_plots(
    model: LinearModel, sites: Sites, moved: np.ndarray, residual: Residual, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (plot, draw) means of plots that the residual has not seen, and their variance."""
    places, typical = sites.places.take(chosen), residual.variances.mean(axis=1)
    views = np.column_stack([rung.seen_from(moved[chosen]) for rung in model.rungs])
    unseen = (1 - views**2) * places.loads**2 @ typical[[rung.variance for rung in model.rungs]]
    sums = residual.sums(replace(places, loads=places.loads * views))
    own = model.own_error(sites)[chosen] @ typical
    return sites.offset[chosen, None] + sums.means, sums.error_variance + unseen + own


def zero_inflated(
    means: np.ndarray,
    variance: np.ndarray,
    presence: np.ndarray,
    unit: float,
    rng: np.random.Generator,
    count: int,
) -> PlotPredictions:
    """Plots that are zero or positive, with the model's mean and variance."""
    mean = np.maximum(means.mean(axis=1), _LEAST_MEAN * unit)
    relative = 1 + (variance + means.var(axis=1)) / mean**2
    presence = np.clip(presence, np.minimum((1 + _LEAST_DISPERSION) / relative, 1), 1)
    shape = len(mean), count
    forested = (mean / presence)[:, None] * _cut_normals(presence * relative - 1, rng.random(shape))
    samples = forested * (rng.random(shape) < presence[:, None])
    means = means + (mean - means.mean(axis=1))[:, None]
    return PlotPredictions(means, variance, presence, samples, forested)


def _cut_normals(dispersions: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """Normal variables cut off at zero, with a mean of 1 and these variances, up to about 1.

    No positive distribution assumes less than this one does. A Gamma has too few small plots.
    """
    centres = np.linspace(8, -8, 400)
    means = centres + np.exp(-(centres**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(centres)
    centre = np.interp(dispersions, (1 + centres * means) / means**2 - 1, centres)[:, None]
    values = centre - special.ndtri((1 - uniforms) * special.ndtr(centre))
    return values / np.interp(-centre, -centres, means)
