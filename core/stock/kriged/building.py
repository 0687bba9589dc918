"""From the observations to a linear model of the plots and of the cells (docs/model.md)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...inputs.land.ground import Ground, Points
from ...model.kriging.ladder import Rung
from ...model.kriging.regression import Places, Regression
from ...model.kriging.variances import VariancePrior
from .priors import (
    FIRST_RUNG,
    LOCAL_POWER,
    NUGGET,
    REGIONAL_KM,
    REGIONAL_POWER,
    SHRINKAGE,
    concentration,
    ladder_for,
    variance_prior,
)
from .terms import MAP_SDS, Terms
from .trend import BARE, INTERCEPT_SD, Linearised, Response, Trend, fit_trend

_CALIBRATION_SD, _WEIGHT_SD = 0.15, 0.3  # of the slopes of the two terms that stand for the design
_SPACING_A_RANGE = 1.6  # patches this far apart err as one over the same area as an exponential
_NEGLIGIBLE = 1e-4  # a variance, as a squared share of the plots' mean


@dataclass(frozen=True)
class Sites:
    """Plots or cells, in units of the response."""

    offset: np.ndarray  # the part of the mean that has no slope
    places: Places
    nugget: np.ndarray  # the variance that a unit of the nugget gives
    known: np.ndarray  # the variance of a single plot or pixel that takes no parameter


@dataclass(frozen=True)
class LinearModel:
    """One response as a regression with a residual, made linear about its pilot."""

    unit: float  # that the response is divided by
    terms: Terms
    trend: Trend
    rungs: list[Rung]  # the ladder, and then those for what gaps and noise hide of the map
    prior: VariancePrior
    # The powers of the trend that the variances of the local and the regional rungs grow as.
    local_power: float = LOCAL_POWER
    regional_power: float = REGIONAL_POWER

    @classmethod
    def of(
        cls, ground: Ground, response: Response, values: np.ndarray, used: np.ndarray
    ) -> LinearModel:
        """From the plots at which `used` is true."""
        detail, seen = ground.detail, ground.observations
        unit = float(values[used].mean()) if response is Response.AMOUNT else 1.0
        points, scaled = ground.of_plots().of(np.flatnonzero(used)), values[used] / unit
        pixel = finest_km(ground)
        blur = math.hypot(pixel, 2 * float(np.median(seen.plots.moved)))
        terms = Terms.of(ground, points, scaled, max(blur, detail.pixel_km))
        at_points = terms.at(ground, points)
        trend = fit_trend(
            response, scaled, at_points, points.averaging, _shrunk(ground, terms, response)
        )

        ladder = ladder_for(seen.cells, pixel)
        rungs = [Rung(km, FIRST_RUNG + step) for step, km in enumerate(ladder)]
        ranges = [reach for reach in detail.layers.unknown if reach]
        rungs += [Rung(_SPACING_A_RANGE * reach * detail.pixel_km, 0) for reach in ranges]
        patchiness = 1.0
        if response is Response.AMOUNT:
            patchiness = concentration(trend.over(at_points, points.averaging).mean)
        plots_km = math.sqrt(seen.counted_hectares.sum() / 100 / len(values))  # in every fold too
        prior = variance_prior(ladder, blur, plots_km, response.shrinkage, patchiness, trend.power)
        return cls(unit, terms, trend, rungs, prior)

    @property
    def ladder(self) -> list[Rung]:
        """The rungs whose variances are learnt."""
        return [rung for rung in self.rungs if rung.variance]

    def plots(self, ground: Ground, weights: np.ndarray | None) -> Sites:
        """Every plot of the ground. `weights` are the survey's, where the user gave them."""
        sites, trend = self.sites(ground, ground.of_plots(), ground.observations.plots.xy)
        nugget = trend.scatter + BARE**self.trend.power
        bare = self.trend.response.size(trend.mean) < BARE
        known = sites.known + trend.spread + bare * self.trend.noise * nugget
        terms = sites.places.terms
        if weights is not None:
            # Plots may differ from the land in step with their weights. Over the land this is zero.
            usual = np.average(weights, weights=weights * nugget)
            terms[:, -1] = _WEIGHT_SD * nugget * (weights - usual) / weights.mean()
        return replace(sites, nugget=nugget * ~bare, known=known)

    def own_error(self, sites: Sites) -> np.ndarray:
        """(plot, variance), as in `Regression.own`."""
        own = np.zeros((len(sites.offset), 1 + len(self.prior.names)))
        own[:, 0], own[:, NUGGET] = sites.known, sites.nugget
        return own

    def regression(
        self, ground: Ground, plots: Sites, values: np.ndarray, used: np.ndarray
    ) -> Regression:
        """The likelihood of the plots at which `used` is true."""
        own = self.own_error(plots)[used]
        return Regression(
            (values / self.unit - plots.offset)[used],
            plots.places.take(used),
            ground.observations.plots.moved[used],
            own,
            self.rungs,
            [*(SHRINKAGE * _shrunk(ground, self.terms, self.trend.response)).tolist(), 0, 0],
            own @ np.exp(np.append(0, self.prior.centre)),
        )

    def sites(self, ground: Ground, points: Points, xy: np.ndarray) -> tuple[Sites, Linearised]:
        """The places to which the points belong, and the pilot's trend there."""
        trend = self.trend.over(self.terms.at(ground, points), points.averaging)
        size = self.trend.response.size(trend.mean)
        # With this term the weighted fit leaves residuals that add up to zero, as a survey's do.
        calibration = _CALIBRATION_SD * trend.scatter * np.minimum(size / BARE, 1) ** 2
        terms = np.column_stack([trend.gradient, calibration, np.zeros(len(xy))])
        known, *hidden = self._hidden(ground, points, trend)
        sizes = self.trend.response.size(trend.at_points)
        local = np.sqrt(points.averaging @ sizes**self.local_power)
        regional = size ** (self.regional_power / 2)
        loads = [regional if rung.spacing > REGIONAL_KM else local for rung in self.ladder]
        places = Places(xy, terms, np.column_stack([*loads, *map(np.sqrt, hidden)]))
        offset = trend.mean - trend.gradient @ self.trend.slopes
        return Sites(offset, places, trend.scatter, known), trend

    def _hidden(self, ground: Ground, points: Points, trend: Linearised) -> list[np.ndarray]:
        """The variance that the map's gaps and noise leave: in single pixels, then by range."""
        layers, terms = ground.detail.layers, self.terms
        if not layers.unknown:
            return [np.zeros(len(trend.mean))]
        growth = terms.derivatives(terms.read(ground, points), self.trend.slopes[1:])
        along_map = points.averaging @ growth[:, : len(MAP_SDS)].sum(axis=1) / terms.root_sd
        steepness = along_map * trend.gradient[:, 0] / INTERCEPT_SD
        scale = steepness**2 / terms.map_mean
        return [
            np.maximum(scale * (points.averaging @ ground.map_at(each, points)) - _NEGLIGIBLE, 0)
            for each in layers.unknown.values()
        ]


def _shrunk(ground: Ground, terms: Terms, response: Response) -> np.ndarray:
    """Which slopes, the intercept first, share the variance that the plots choose.

    A stratum's amount does not. Pulled towards the well-sampled strata, it would bias the total.
    """
    land, classes = ground.observations.land, list[bool]()
    strata = land.survey_strata if land is not None and response is Response.AMOUNT else None
    for each in ground.partitions:
        counts = np.bincount(each.of_plot, minlength=len(each.names))
        counts[counts.argmax()] = 0  # it sets the level of any stratum that has too few plots
        classes += ((counts < 2) | (each is not strata)).tolist()
    return np.array([False, *[True] * (len(terms.centres) - len(classes)), *classes])


def finest_km(ground: Ground) -> float:
    """The side of a pixel of the finest raster."""
    return math.sqrt(math.prod(ground.detail.cell_km) / math.prod(ground.detail.parts))
