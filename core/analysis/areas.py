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
from typing import Any

import numpy as np
from scipy import sparse

from ..data.errors import InputError
from ..data.feedback import Feedback
from ..runtime.results import Fit
from .area_columns import COLUMNS, FIGURES
from .design_based import DesignEstimator
from .identity import fit_id, status_of
from .joint_draws import joint_totals
from .predictive import (
    DEFAULT_LEVEL,
    DEFAULT_PLOT_AREA,
    CellDraws,
    Predictor,
    check_level,
    interval,
    plots_in,
)
from .zones import Zone

DEFAULT_CARBON_FRACTION = 0.47  # the IPCC's default
ZONES_AT_ONCE = 2500

Estimate = dict[str, Any]  # by column; None where there is no figure

CO2_PER_CARBON = 44 / 12
_LEAST_SAMPLES = 2000
_LARGEST_ROOT_RATIO = 5.0  # a larger figure is probably a percentage


@dataclass(frozen=True)
class _Sums:
    """Arrays are (zone, draw): the mean given the draw, and the variance left about it."""

    biomass: np.ndarray
    biomass_variance: np.ndarray
    forest: np.ndarray
    forest_variance: np.ndarray
    # (zone, source): the Mg that one SD of each cell's own error, and of each patch, adds.
    loadings: sparse.spmatrix


class AreaEstimator:
    def __init__(
        self,
        fit: Fit,
        level: float = DEFAULT_LEVEL,
        carbon_fraction: float = DEFAULT_CARBON_FRACTION,
        plot_area: float = DEFAULT_PLOT_AREA,
        root_ratio: float | None = None,
    ) -> None:
        check_level(level)
        if not 0 < carbon_fraction <= 1:
            raise InputError(
                "settings", f"The carbon fraction is {carbon_fraction}. Give one such as 0.47."
            )
        if root_ratio is not None and not 0 <= root_ratio <= _LARGEST_ROOT_RATIO:
            raise InputError(
                "settings", f"The root ratio is {root_ratio}. Give one such as 0.24, or none."
            )
        self.survey = DesignEstimator(fit.observations)
        self.settings: Estimate = {
            "ci_level": level,
            "c_fraction": carbon_fraction,
            "root_ratio": root_ratio,
            "fit_id": fit_id(fit),
            "fit_status": status_of(fit),
        }
        self._fit, self._predictor = fit, Predictor(fit)
        vertices = fit.coarse.vertices
        self._bounds = np.array([vertices.min(axis=0), vertices.max(axis=0)])
        self._level, self._carbon_fraction, self._plot_area = level, carbon_fraction, plot_area
        self._root_ratio = root_ratio
        self._repeats = math.ceil(_LEAST_SAMPLES / self._predictor.count)

    def one(self, zone: Zone, feedback: Feedback) -> tuple[Estimate, np.ndarray]:
        """The whole row for a zone that has cells, and samples of its mean in Mg/ha."""
        ((_, figures, samples),) = self.with_model([zone], feedback)
        return self.joined(self.without_model(zone), figures), samples

    @staticmethod
    def joined(without_model: Estimate, with_model: Estimate) -> Estimate:
        row = {**without_model, **with_model}
        if row["dir_se"] is not None:
            row["rel_eff"] = (row["dir_se"] / row["agbd_sd"]) ** 2
        return row

    def without_model(self, zone: Zone) -> Estimate:
        """The zone's area, and what the plots alone and the map alone say."""
        observations = self._fit.observations
        row: Estimate = {**dict.fromkeys(COLUMNS), **self.settings}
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
        if survey := self.survey.estimate(zone):
            row.update(dir_mean=survey.direct, dir_se=survey.direct_se)
            row.update(ma_mean=survey.assisted, ma_se=survey.assisted_se)
        return row

    def with_model(
        self, zones: list[Zone], feedback: Feedback
    ) -> Iterator[tuple[int, Estimate, np.ndarray]]:
        """For each zone with cells: its number, its figures, and samples of its mean in Mg/ha."""
        # Neighbours go together, so that few cells are computed twice.
        order = sorted((zone.cells[0], n) for n, zone in enumerate(zones) if len(zone.cells))
        for start in range(0, len(order), ZONES_AT_ONCE):
            numbers = [number for _, number in order[start : start + ZONES_AT_ONCE]]
            stretch = start / len(order), len(numbers) / len(order)
            sums = self._add_up([zones[number] for number in numbers], stretch, feedback)
            for row, number in enumerate(numbers):
                feedback.stop_if_cancelled()
                yield number, *self._summarise(zones[number], sums, row)

    def joint_draws(self, zones: list[Zone], feedback: Feedback) -> np.ndarray:
        """(zone, sample) totals in Mg, with NaN for a zone that has no cells."""
        inside = [number for number, zone in enumerate(zones) if len(zone.cells)]
        draws = np.full((len(zones), self._repeats * self._predictor.count), np.nan)
        if inside:
            sums = self._add_up([zones[number] for number in inside], (0, 1), feedback)
            shared = (sums.loadings @ sums.loadings.T).toarray()
            rng = np.random.default_rng(self._fit.settings.seed)
            draws[inside] = joint_totals(
                sums.biomass, sums.biomass_variance, shared, self._repeats, rng
            )
        return draws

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
            patches = [covered @ each for each in self._patch_errors(cells[block], drawn)]
            own_sd = np.sqrt(np.mean(own * mean**2, axis=1, dtype=float))[part.col]
            where_shared = part.row, part.col + block.start
            alone = sparse.coo_matrix((whole * own_sd, where_shared), weights.shape)
            return rows, parts, [alone, *patches]

        sums, loadings = np.zeros((4, len(zones), predictor.count)), []
        for block, (rows, parts, patches) in predictor.in_blocks(len(cells), add_block, feedback):
            sums[:, rows] += parts
            loadings.append([each.tocoo() for each in patches])
            feedback.progress("Adding up", stretch[0] + stretch[1] * block.stop / len(cells))
        of_cells, *of_patches = map(_sum_of, zip(*loadings))
        for variances, patch in zip((sums[1], sums[3]), of_patches):
            variances += np.asarray(patch.power(2).sum(axis=1))
        # Patches that no zone touches are dropped, since there may be many millions.
        used = [each[:, np.unique(each.indices)] for each in (of_cells, *of_patches[:1])]
        return _Sums(sums[0], sums[1], sums[2], sums[3], sparse.hstack(used, "csr"))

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
        size = self._repeats, self._predictor.count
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
        co2e = carbon * CO2_PER_CARBON
        found = {"agbd": biomass / area, "agb": biomass, "c": carbon, "co2e": co2e, "fha": forest}
        if (ratio := self._root_ratio) is not None:
            found.update(bgb=biomass * ratio, cr=carbon * (1 + ratio), co2er=co2e * (1 + ratio))
        figures = {
            f"{name}_{figure}": value
            for name, values in found.items()
            for figure, value in zip(FIGURES, values.tolist())
        }
        for level in (90, 95):
            lower, upper = interval(totals, level)
            figures[f"u{level}"] = float(50 * (upper - lower) / biomass[0])
        return figures, totals / area

    def _figures(self, mean: np.ndarray, variance: np.ndarray, samples: np.ndarray) -> np.ndarray:
        sd = math.sqrt(mean.var() + variance.mean())
        return np.array([mean.mean(), sd, *interval(samples, self._level)])


def _sum_of(pieces: Sequence[sparse.coo_matrix]) -> sparse.csr_matrix:
    data, row, col = (
        np.concatenate([getattr(p, n) for p in pieces]) for n in ("data", "row", "col")
    )
    return sparse.csr_matrix((data, (row, col)), pieces[0].shape)
