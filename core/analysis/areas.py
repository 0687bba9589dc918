"""Means and totals for polygons, with their intervals."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..data.errors import InputError
from ..data.feedback import Feedback
from ..data.sources import DEFAULT_CARBON_FRACTION
from ..runtime.results import Fit
from .area_columns import COLUMNS, FIGURES
from .area_sums import Sums, ZoneAdder
from .design_based import DesignEstimator
from .identity import fit_id, status_of
from .joint_draws import joint_totals
from .predictive import DEFAULT_LEVEL, DEFAULT_PLOT_AREA, Predictor, check_level, interval
from .zones import Zone

ZONES_AT_ONCE = 2500

Estimate = dict[str, Any]  # by column; None where there is no figure

CO2_PER_CARBON = 44 / 12
_LEAST_SAMPLES = 2000
_LARGEST_ROOT_RATIO = 5.0  # a larger figure is probably a percentage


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
        self._adder = ZoneAdder(self._predictor, plot_area)
        self._level, self._carbon_fraction = level, carbon_fraction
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
        if seen.any() and observations.map_is_biomass:
            row["map_mean"] = float(
                values[seen] @ zone.stocked[seen] / zone.hectares[seen].sum(dtype=float)
            )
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
            rng = np.random.default_rng(self._fit.settings.seed)
            draws[inside] = joint_totals(
                sums.biomass, sums.biomass_variance, sums.covariance(), self._repeats, rng
            )
        return draws

    def _add_up(self, zones: list[Zone], stretch: tuple[float, float], feedback: Feedback) -> Sums:
        def report(share: float) -> None:
            feedback.progress("Adding up", stretch[0] + stretch[1] * share)

        return self._adder.add_up(zones, report, feedback)

    def _summarise(self, zone: Zone, sums: Sums, row: int) -> tuple[Estimate, np.ndarray]:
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
