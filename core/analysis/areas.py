"""Means and totals for polygons. Cells are summed within each draw, so correlation counts.

Given a draw, a zone that covers h hectares of cells with means m has the total sum(h m). The
variance left about that total is equation 11 of docs/model.md:

    sum(h a (1 + c) v)  +  sum(h^2 c m^2)  +  sum over patches of (sum(h s L))^2

a is a plot's area, v a plot's variance, c a cell's own relative variance, s its patch SD, and L its
loading on a patch.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Optional

import numpy as np
from scipy import sparse

from ..data.errors import InputError
from ..data.feedback import Feedback
from ..data.sources import Layer
from ..data.wording import counted
from ..runtime.results import Fit
from .predictive import (
    DEFAULT_LEVEL,
    DEFAULT_PLOT_AREA,
    CellDraws,
    Predictor,
    check_level,
    interval,
    plots_in,
)
from .verdict import convergence_check, far_limit, model_check
from .zones import Zone, ZoneFinder

DEFAULT_CARBON_FRACTION = 0.47  # the IPCC's default
# Short enough for a shapefile. Units: Mg/ha, Mg, Mg C, Mg CO2e and ha.
QUANTITIES = ("agbd", "agb", "c", "co2e", "fha")
COLUMNS = [
    *(f"{name}_{figure}" for name in QUANTITIES for figure in ("mean", "sd", "lo", "hi")),
    *("area_ha", "covered", "plots_n", "plots_mean", "plots_se", "map_mean"),
]

Estimate = dict[str, Optional[float]]

_CO2_PER_CARBON = 44 / 12
_ZONES_AT_ONCE = 2500
_LEAST_SAMPLES = 2000


@dataclass(frozen=True)
class _Sums:
    """Each is (zone, draw): the mean given the draw, and the variance left about it."""

    biomass: np.ndarray
    biomass_variance: np.ndarray
    forest: np.ndarray
    forest_variance: np.ndarray


def estimate_areas(
    fit: Fit,
    zones: Layer,
    *,
    level: float = DEFAULT_LEVEL,
    carbon_fraction: float = DEFAULT_CARBON_FRACTION,
    plot_area: float = DEFAULT_PLOT_AREA,
    feedback: Feedback | None = None,
) -> list[Estimate]:
    """A row of `COLUMNS` for each feature. Figures are for the part that the fit covers.

    Densities are Mg/ha, totals Mg, and areas ha. `level` is the intervals' percentage, and
    `plot_area` the hectares that a plot stands for.
    """
    feedback = feedback or Feedback()
    estimator = AreaEstimator(fit, level, carbon_fraction, plot_area)
    finder, found = ZoneFinder(fit.observations, zones), []
    for number, shape in enumerate(zones.shapes or []):
        feedback.stop_if_cancelled()
        feedback.progress("Measuring the zones", number / len(zones.shapes or []))
        found.append(finder.find(shape))
    rows = [estimator.without_model(zone) for zone in found]
    for number, row, _ in estimator.with_model(found, feedback):
        rows[number].update(row)
    _log(fit, zones, rows, finder.placer.repaired, feedback)
    return rows


class AreaEstimator:
    def __init__(
        self,
        fit: Fit,
        level: float = DEFAULT_LEVEL,
        carbon_fraction: float = DEFAULT_CARBON_FRACTION,
        plot_area: float = DEFAULT_PLOT_AREA,
    ) -> None:
        check_level(level)
        if not 0 < carbon_fraction <= 1:
            raise InputError(
                "settings", f"The carbon fraction is {carbon_fraction}. Give one such as 0.47."
            )
        self._fit, self._predictor = fit, Predictor(fit)
        vertices = fit.coarse.vertices
        self._bounds = np.array([vertices.min(axis=0), vertices.max(axis=0)])
        self._level, self._carbon_fraction, self._plot_area = level, carbon_fraction, plot_area

    def without_model(self, zone: Zone) -> Estimate:
        """The zone's area, and what the plots alone and the map alone say."""
        observations = self._fit.observations
        row: Estimate = dict.fromkeys(COLUMNS)
        plots = observations.plots.biomass[zone.plots]
        row.update(plots_n=len(plots), covered=0.0)
        if zone.area > 0:
            row.update(area_ha=zone.area, covered=min(round(zone.covered / zone.area, 6), 1.0))
        if len(plots):
            row["plots_mean"] = float(plots.mean())
        if len(plots) > 1:
            row["plots_se"] = float(plots.std(ddof=1)) / math.sqrt(len(plots))
        values = observations.cells.biomass[zone.cells].astype(float)
        seen = ~np.isnan(values)
        if seen.any():
            row["map_mean"] = float(np.average(values[seen], weights=zone.hectares[seen]))
        return row

    def with_model(
        self, zones: list[Zone], feedback: Feedback
    ) -> Iterator[tuple[int, Estimate, np.ndarray]]:
        """For each zone with cells: its number, its figures, and samples of its mean in Mg/ha."""
        # Neighbours go together, so that few cells are computed twice.
        order = sorted((zone.cells[0], n) for n, zone in enumerate(zones) if len(zone.cells))
        for start in range(0, len(order), _ZONES_AT_ONCE):
            numbers = [number for _, number in order[start : start + _ZONES_AT_ONCE]]
            stretch = start / len(order), len(numbers) / len(order)
            sums = self._add_up([zones[number] for number in numbers], stretch, feedback)
            for row, number in enumerate(numbers):
                feedback.stop_if_cancelled()
                yield number, *self._summarise(zones[number], sums, row)

    def _add_up(self, zones: list[Zone], stretch: tuple[float, float], feedback: Feedback) -> _Sums:
        predictor = self._predictor
        cells, columns = np.unique(np.concatenate([z.cells for z in zones]), return_inverse=True)
        starts = np.cumsum([0] + [len(zone.cells) for zone in zones])
        weights = sparse.csr_matrix(
            (np.concatenate([zone.hectares for zone in zones]), columns, starts)
        ).tocsc()
        cell_area = self._fit.observations.cells.area[cells]
        tiles = plots_in(cell_area, self._plot_area)

        def add_block(block: slice) -> tuple[np.ndarray, list[np.ndarray], list[sparse.spmatrix]]:
            part = weights[:, block].tocoo()
            rows, where = np.unique(part.row, return_inverse=True)
            hectares = part.data.astype(float)
            one_plot = np.minimum((cell_area / tiles)[block][part.col], hectares)

            def summed(weight: np.ndarray, values: np.ndarray) -> np.ndarray:
                shape = len(rows), len(values)
                return sparse.csr_matrix((weight, (where, part.col)), shape) @ values

            drawn = predictor.whole_cells(cells[block], tiles[block])
            draws, own = drawn.draws, drawn.own_variance[:, None]
            mean, variance = draws.mean, draws.plot_variance
            # As for a map cell, a single plot's variance already holds the cell's own.
            whole = np.where(hectares > one_plot, hectares, 0)
            scatter = summed(hectares * one_plot, variance)
            scatter += summed(whole * one_plot, drawn.excess[:, None] * variance)
            parts = [
                summed(hectares, mean),
                scatter + summed(whole**2, own * mean**2),
                summed(hectares, draws.forest),
                summed(hectares * one_plot, draws.forest * (1 - draws.forest))
                + summed(whole * (hectares - one_plot), drawn.forest_variance),
            ]
            covered = sparse.csr_matrix((hectares, (part.row, part.col)), part.shape)
            return rows, parts, [covered @ each for each in self._patch_errors(cells[block], drawn)]

        sums, loadings = np.zeros((4, len(zones), predictor.count)), []
        for block, (rows, parts, patches) in predictor.in_blocks(len(cells), add_block, feedback):
            sums[:, rows] += parts
            loadings.append([each.tocoo() for each in patches])
            feedback.progress("Adding up", stretch[0] + stretch[1] * block.stop / len(cells))
        for variances, pieces in zip((sums[1], sums[3]), zip(*loadings)):
            variances += _squared_row_lengths(pieces)[:, None]
        return _Sums(*sums)

    def _patch_errors(self, rows: np.ndarray, drawn: CellDraws) -> list[sparse.spmatrix]:
        """(cell, patch): what one SD of each patch adds to a cell's biomass, and forest share."""
        if self._fit.extension is None:
            return []
        loadings = self._fit.extension.unseen.patches(
            self._fit.observations.cells.xy[rows], self._bounds
        )
        forest = drawn.draws.forest.mean(axis=1, dtype=float)
        # The share of forest errs as biomass does where it is scarce, and not where it is whole.
        squares = np.mean(drawn.draws.mean**2, axis=1, dtype=float), forest**2 * (1 - forest)
        return [sparse.diags(np.sqrt(drawn.patch_variance * each)) @ loadings for each in squares]

    def _summarise(self, zone: Zone, sums: _Sums, row: int) -> tuple[Estimate, np.ndarray]:
        """What is left about each draw's mean is drawn from a Gamma, or for forest a Beta."""
        # Seeded by the zone alone, so that its figures do not depend on the other zones.
        rng = np.random.default_rng([self._fit.settings.seed, int(zone.cells[0]), len(zone.cells)])
        size = math.ceil(_LEAST_SAMPLES / self._predictor.count), self._predictor.count
        area, tiny = zone.covered, 1e-30
        total, variance = sums.biomass[row] + tiny, sums.biomass_variance[row] + tiny
        totals = rng.gamma(total**2 / variance, variance / total, size).ravel()
        share = np.clip(sums.forest[row] / area, 1e-12, 1 - 1e-12)
        weight = share * (1 - share) / (sums.forest_variance[row] / area**2 + tiny) - 1
        weight = np.clip(weight, 1e-3, 1e12)
        forests = area * rng.beta(share * weight, (1 - share) * weight, size).ravel()

        biomass = self._figures(total, variance, totals)
        carbon = biomass * self._carbon_fraction
        forest = self._figures(sums.forest[row], sums.forest_variance[row], forests)
        figures = np.concatenate(
            [biomass / area, biomass, carbon, carbon * _CO2_PER_CARBON, forest]
        )
        return dict(zip(COLUMNS, figures.tolist())), totals / area

    def _figures(self, mean: np.ndarray, variance: np.ndarray, samples: np.ndarray) -> np.ndarray:
        sd = math.sqrt(mean.var() + variance.mean())
        return np.array([mean.mean(), sd, *interval(samples, self._level)])


def _squared_row_lengths(pieces: Sequence[sparse.coo_matrix]) -> np.ndarray:
    """Of the sum of the pieces."""
    data, row, col = (
        np.concatenate([getattr(p, n) for p in pieces]) for n in ("data", "row", "col")
    )
    total = sparse.csr_matrix((data, (row, col)), pieces[0].shape)
    return np.asarray(total.power(2).sum(axis=1)).ravel()


def _log(fit: Fit, zones: Layer, rows: list[Estimate], repaired: int, feedback: Feedback) -> None:
    inside = [row for row in rows if row["agbd_mean"] is not None]
    limit = far_limit(fit)
    cell = 100 * fit.observations.cells.size**2
    for count, problem in (
        (len(rows) - len(inside), "outside the fit, or with no polygon: the estimates are null"),
        (
            sum((row["covered"] or 0) < 1 for row in inside),
            "partly outside the fit: totals are for the covered share only",
        ),
        (
            sum((row["area_ha"] or 0) < 0.9 * cell for row in inside),
            "smaller than a map cell: the model sees no detail inside a cell",
        ),
        (sum((row["agbd_mean"] or 0) > limit for row in inside), "far above any plot in biomass"),
        (repaired, "invalid, and repaired for the sums"),
    ):
        if count:
            feedback.warn(f"'{zones.name}' has {counted(count, 'zone')} {problem}.")
    for check in (convergence_check(fit), model_check(fit)):
        if not check.passed:
            feedback.warn(str(check))
