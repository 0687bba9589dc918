"""A fit of the default model of stock."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Optional

import numpy as np

from ...analysis.checks import Check
from ...analysis.findings import Findings
from ...analysis.maps import CellSummariser, MapRequest
from ...analysis.predictive import plots_in
from ...analysis.survey.design import Design
from ...analysis.survey.estimates import DesignEstimator, Survey
from ...analysis.totals.table import AreaTable
from ...analysis.validation.study import Refit
from ...analysis.zones import Zone
from ...data.feedback import Feedback
from ...data.priors import EXTENDED_PRIORS
from ...data.settings import Settings
from ...data.sources import Label
from ...fitting.job import FitJob
from ...inputs.land.ground import Ground
from ...inputs.observations import Observations
from ...io.atomic import PathLike
from ...model.kriging.ladder import Rung
from ...model.kriging.regression import Effects
from ...model.kriging.residual import Residual
from ...model.kriging.variances import VariancePrior
from ...runtime.chains import Run
from ...runtime.costs import Forecast
from ...runtime.kriging import Block, KrigingProblem, effect_weights, kriging_schedule
from ...runtime.schedule import Schedule
from ...spatial.ranges import RangeGuess
from ..fit import Fit
from ..location import LocationStudy
from ..predictor import StockPredictor
from . import checks, saved
from .areas import KrigedEstimator
from .building import LinearModel
from .costs import estimate
from .forest import ForestModel, forest_shares, presence_from
from .land import LandModel
from .location import study_locations
from .method import method_text
from .predictor import KrigedPredictor, Surface
from .refits import Refitter
from .trend import Response

_FIELD = "effects"


@dataclass(frozen=True)
class Lattice:
    """One rung of the residual, under the names that scripts read from a mesh."""

    edge: float  # km between its patches
    size: int  # patches in the study area


@dataclass(frozen=True)
class KrigedFit(Fit):
    """A trend on the map, plus a residual whose size at each distance the plots decide."""

    kind = "kriged"
    problem_type = KrigingProblem
    estimator_type = KrigedEstimator
    map_draws = 500
    smallest_tested_zone = 4.0
    extension = None  # scripts may read it from any fit of stock

    observations: Observations
    settings: Settings
    model: LinearModel
    block: Block
    area_offset: float
    weights: Optional[np.ndarray]  # the survey's, where the user gave them
    forest: Optional[ForestModel]
    run: Run
    versions: dict[str, str]
    seconds: float
    label: Label = Label()

    @classmethod
    def plan(
        cls, observations: Observations, settings: Settings, guess: RangeGuess | None = None
    ) -> Forecast:
        return Forecast(estimate(observations, settings))

    @classmethod
    def fitted(cls, observations: Observations, settings: Settings, job: FitJob) -> KrigedFit:
        cost, feedback = estimate(observations, settings), job.feedback
        job.announce(cost, observations)
        _note_unused(settings, feedback)
        ground, values = Ground(observations), observations.plots.biomass
        weights, every = _given_weights(observations), np.ones(len(values), bool)
        model = LinearModel.of(ground, Response.AMOUNT, values, every)
        regression = model.regression(ground, model.plots(ground, weights), values, every)
        land = LandModel(ground, model, feedback)
        observations = replace(observations, cells=land.with_pattern())

        whole = Zone.whole(observations)
        shares = np.bincount(*land.weights_of(whole), len(land.offset)).astype(float)
        shares *= model.unit / whole.covered
        in_area = effect_weights(Effects(regression), land.places, shares)
        block, offset = Block(_FIELD, regression, model.prior, in_area), shares @ land.offset
        forest = ForestModel.fitted(ground, weights, settings.backend, feedback)
        parts = model, block, float(offset), weights, forest
        fit = cls(observations, settings, *parts, Run([]), {}, 0.0, job.label)
        return job.sample(fit, fit.problem(), cost.workers)

    def problem(self) -> KrigingProblem:
        return KrigingProblem([self.block], self.area_offset, self.settings.backend)

    @property
    def schedule(self) -> Schedule:
        return kriging_schedule(self.settings)

    @property
    def workers(self) -> int:
        return estimate(self.observations, self.settings.on_this_machine()).workers

    def check_contents(self) -> None:
        saved.check_contents(self)

    @property
    def fine(self) -> Lattice:
        """The shortest range of the residual."""
        return self._lattice(self.model.ladder[0])

    @property
    def coarse(self) -> Lattice:
        """The longest range of the residual."""
        return self._lattice(self.model.ladder[-1])

    def _lattice(self, rung: Rung) -> Lattice:
        square_km = float(self.observations.cells.area.sum(dtype=float)) / 100
        return Lattice(rung.spacing, int(np.ceil(square_km / rung.spacing**2)))

    @cached_property
    def ground(self) -> Ground:
        """The points at which the trend is read."""
        return Ground(self.observations)

    @cached_property
    def residual(self) -> Residual:
        """The regression of the plots, with every kept draw."""
        posterior = self.posterior
        sds = [np.ones(len(posterior.field_draws)), *map(posterior.kept, posterior.names)]
        return Residual(Effects(self.block.regression), np.square(sds), posterior.fields[_FIELD])

    @property
    def slopes(self) -> np.ndarray:
        """The trend's slopes as (term, draw), each over its prior SD."""
        return self.residual.draws[self.residual.effects.patch_count :]

    @cached_property
    def surface(self) -> Surface:
        """The variable over the land."""
        return Surface(LandModel(self.ground, self.model), self.residual)

    @cached_property
    def forest_surface(self) -> Surface | None:
        """The share of forest over the land, or None if every plot is all forest."""
        if self.forest is None:
            return None
        residual = self.forest.residual(self.settings.seed)
        return Surface(LandModel(self.ground, self.forest.model), residual)

    def forest_of_cells(self, rows: np.ndarray) -> np.ndarray:
        """The expected share of forest in these cells."""
        surface = self.forest_surface
        return np.ones(len(rows)) if surface is None else surface.means[rows]

    def presence_at_plots(self) -> np.ndarray:
        """The chance that each plot holds anything, as the other plots predict it."""
        plots, surface = self.observations.plots, self.forest_surface
        if surface is None or not self.observations.has_presence:
            return np.ones(len(plots))
        shares = forest_shares(plots) - surface.residual.left_out()[0]
        return presence_from(shares, plots, np.ones(len(plots), bool))

    def predictor(self, most_draws: int | None = None) -> KrigedPredictor:
        return KrigedPredictor(self, most_draws)

    def cell_summariser(self, rows: np.ndarray, request: MapRequest) -> CellSummariser:
        cells, predictor = self.observations.cells, self.predictor(self.map_draws)
        tiles, means = plots_in(cells.area[rows], request.plot_area), self.surface.means
        wanted, tail = set(request.names), 0.5 - request.level / 200
        forest = self.forest_of_cells(rows) if "forest" in wanted else np.ones(len(rows))

        def summarise(block: slice) -> dict[str, np.ndarray]:
            mean = self.model.unit * means[rows[block]]
            maps = {"mean": mean, "detail": mean, "forest": forest[block]}
            maps["difference"] = mean - cells.biomass[rows[block]]
            if wanted - set(maps):
                each = predictor.distribution(rows[block], tiles[block])
                maps.update(sd=each.sd, lower=each.quantile(tail), upper=each.quantile(1 - tail))
                maps["exceedance"] = each.exceeds(request.thresholds[block, 0])
            return maps

        return predictor, summarise

    def spread_within_cells(self) -> np.ndarray:
        return self.surface.land.with_inner_parts(super().spread_within_cells(), self.surface.at)

    @contextlib.contextmanager
    def refitter(self, folds: int, feedback: Feedback) -> Iterator[Refit[StockPredictor]]:
        yield Refitter(self, folds, feedback)

    def location_study(
        self, radius: float, repeats: int, seed: int, feedback: Feedback
    ) -> LocationStudy:
        return study_locations(self, radius, repeats, seed, feedback)

    def survey_to_extend(self) -> Survey:
        return DesignEstimator(self.observations)

    def data_checks(self, mean: np.ndarray) -> list[Check]:
        return checks.data_checks(self, mean)

    @property
    def method_text(self) -> str:
        return method_text(self)

    @property
    def report_priors(self) -> VariancePrior:
        return self.model.prior

    def write_report(
        self, path: PathLike, feedback: Feedback, found: Findings | None = None
    ) -> None:
        from .report import KrigedReport  # reports alone need matplotlib

        KrigedReport(self, feedback, found).write(path)

    def write_area_report(self, table: AreaTable, path: PathLike, feedback: Feedback) -> None:
        from .report import KrigedAreaReport

        KrigedAreaReport(table).write(path, feedback)


def _given_weights(observations: Observations) -> np.ndarray | None:
    """Uneven spacing and strata need none, since the residual and the trend allow for them."""
    if observations.plots.weights is None:
        return None
    design = Design(observations)
    return design.sample(design.every_plot).weight


def _note_unused(settings: Settings, feedback: Feedback) -> None:
    chosen = {
        "mesh edges": settings.fine_edge or settings.coarse_edge,
        "priors": settings.chosen_priors != EXTENDED_PRIORS,
        "value for zero cells": settings.map_floor,
    }
    if unused := [name for name, is_set in chosen.items() if is_set]:
        feedback.info(f"These settings apply only to the paper's model: {', '.join(unused)}.")
