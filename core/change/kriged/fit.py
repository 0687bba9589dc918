"""A fit of the model of change."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.checks import Check
from ...analysis.findings import Findings
from ...analysis.predictive import DEFAULT_LEVEL, DEFAULT_PLOT_AREA
from ...analysis.survey.estimates import Survey
from ...analysis.totals.estimator import Estimate
from ...analysis.validation.folds import CHAINS
from ...analysis.validation.study import Refit
from ...analysis.zones import Zone
from ...data.feedback import Feedback, Stage
from ...data.settings import Backend, Effort, Settings
from ...data.sources import DEFAULT_CARBON_FRACTION, Label
from ...fitting.job import FitJob
from ...inputs.history import History
from ...inputs.notes import Silence
from ...io.atomic import PathLike
from ...model.kriging.regression import Effects
from ...model.parameters import Normal
from ...runtime.chains import Chains, Run
from ...runtime.costs import Forecast
from ...runtime.kriging import Block, KrigingProblem, effect_weights, kriging_schedule
from ...runtime.kriging_costs import sampling_cost
from ...runtime.pool import open_pool
from ...runtime.schedule import Schedule
from ..checks import PairChecks
from ..fit import ChangeFit
from ..predictor import ChangePredictor
from ..survey import PairedSurvey
from . import checks, saved
from .areas import KrigedChangeEstimator
from .building import build_model
from .model import ChangeModel
from .predictor import KrigedChangePredictor
from .priors import CHANGE, LEVEL, marginals

_WATCHED_CELLS = 20_000  # the stopping rule watches the mean of about so many
_FOLD_DRAWS = 100
_METHOD = (
    "Visits to each site were paired. The sum of the two dates' stocks and their difference were "
    "each modelled by regression kriging: a trend on the maps and any covariates, strata and "
    "classes, plus a Gaussian residual at several ranges. Where two maps are given, their drift is "
    "divided out, their abrupt changes have a prior near the maps' own figure, and their slow "
    "changes count only as far as the plots bear them out. In every draw, each cell's change is "
    "limited so that neither stock is negative, and cells are then added up."
)


@dataclass(frozen=True)
class KrigedChangeFit(ChangeFit):
    """Regression kriging of the level of stock, and of its change."""

    kind = "change"
    problem_type = KrigingProblem
    smallest_tested_zone = 4.0

    history: History
    model: ChangeModel
    settings: Settings
    run: Run
    versions: dict[str, str]
    seconds: float
    label: Label = Label()

    @classmethod
    def plan(cls, history: History, settings: Settings) -> Forecast:
        sites, cells = len(history.sites.plots), len(history.sites.cells)
        pixels = history.detail.map.size * (1 + len(history.sites.covariates))
        cost = sampling_cost(sites, 2, settings).plus(
            seconds=4e-6 * pixels + 4e-5 * cells,
            memory=150 * pixels + 600 * cells,
            disk=8 * pixels + 250 * cells,
        )
        return Forecast(cost)

    @classmethod
    def fitted(cls, history: History, settings: Settings, job: FitJob) -> KrigedChangeFit:
        cost = cls.plan(history, settings).cost
        job.announce(cost, history.sites)
        if settings.fine_edge or settings.coarse_edge:
            job.feedback.info("The model of change has no meshes, so their edges are not used.")
        job.feedback.progress(Stage.WARMING_UP, 0.0)
        model = build_model(history, np.ones(len(history.sites.plots), bool), job.feedback)
        fit = cls(history, model, settings, Run([]), {}, 0.0, job.label)
        return job.sample(fit, fit.problem(), cost.workers)

    @property
    def workers(self) -> int:
        return self.plan(self.history, self.settings.on_this_machine()).cost.workers

    @property
    def schedule(self) -> Schedule:
        return kriging_schedule(self.settings)

    def problem(self) -> KrigingProblem:
        model, cells = self.model, self.observations.cells
        rows = slice(None, None, len(cells) // _WATCHED_CELLS + 1)
        hectares = self.observations.counted_hectares[rows].astype(float) + 1e-9
        weights = model.unit * hectares / hectares.sum()
        coupled = weights * model.in_cells.relative[rows]
        blocks, offset = [], -float(coupled @ model.in_cells.level[rows])
        for name, part, each in ((LEVEL, model.level, coupled), (CHANGE, model.change, weights)):
            linear, regression = part.cells.take(rows), part.regression
            places = linear.places(cells.xy[rows], len(regression.rungs))
            in_area = effect_weights(Effects(regression), places, each)
            blocks.append(Block(name, regression, part.prior, in_area))
            offset += float(each @ linear.offset)
        return KrigingProblem(blocks, offset, self.settings.backend)

    def predictor(self, most_draws: int | None = None) -> KrigedChangePredictor:
        return KrigedChangePredictor(self, most_draws)

    def estimator(
        self,
        level: float = DEFAULT_LEVEL,
        carbon_fraction: float = DEFAULT_CARBON_FRACTION,
        plot_area: float = DEFAULT_PLOT_AREA,
        root_ratio: float | None = None,
    ) -> KrigedChangeEstimator:
        return KrigedChangeEstimator(self, level, carbon_fraction, root_ratio)

    @contextlib.contextmanager
    def refitter(self, folds: int, feedback: Feedback) -> Iterator[Refit[ChangePredictor]]:
        """Each fold is built afresh, from the maps' drift to the variance functions."""
        settings = replace(self.settings, backend=Backend.AUTO, effort=Effort.STANDARD)
        settings, quiet = replace(settings, max_draws=_FOLD_DRAWS), _Quiet(feedback)
        done = itertools.count()

        def refit(seen: np.ndarray, seed: int) -> Iterator[ChangePredictor]:
            feedback.progress("Cross-validating", next(done) / folds)
            fit = self.replace(model=build_model(self.history, seen, feedback), settings=settings)
            problem = fit.problem()
            # The proposal decides only how fast the chains mix, so the whole fit's will do.
            tuning = self.run.tuning
            if problem.names != self.posterior.names or not tuning.is_reusable:
                tuning = None
            with open_pool(problem, 0, quiet) as pool:
                chains = Chains(problem, settings.sampler, fit.schedule, seed, pool, quiet)
                run = chains.finish(chains.start(CHAINS, tuning))
            yield fit.replace(run=run).predictor(CHAINS * _FOLD_DRAWS)

        yield refit

    def check_contents(self) -> None:
        super().check_contents()
        saved.check_contents(self)

    def survey_to_extend(self) -> Survey:
        return PairedSurvey(self.history).of_sites

    def data_checks(self, mean: np.ndarray) -> list[Check]:
        on_maps = [checks.mapped_loss_check(self)] if len(self.history.maps) == 2 else []
        return [PairChecks(self).level(mean), checks.wild_pair_check(self), *on_maps]

    def caveats(self) -> list[Check]:
        return checks.caveats(self)

    def zone_problems(self, zones: list[Zone], rows: list[Estimate]) -> dict[str, int]:
        return checks.zone_problems(self, zones)

    def write_report(
        self, path: PathLike, feedback: Feedback, found: Findings | None = None
    ) -> None:
        from .report import KrigedChangeReport  # reports alone need matplotlib

        KrigedChangeReport(self, feedback, found).write(path)

    @property
    def setting_rows(self) -> dict[str, str]:
        spacings = (f"{rung.spacing:.3g}" for rung in self.model.change.regression.rungs)
        return {"Spacings of the residual's patches": f"{', '.join(spacings)} km"}

    @property
    def report_priors(self) -> dict[str, Normal]:
        return {**marginals(self.model.level.prior), **marginals(self.model.change.prior)}

    @property
    def method_text(self) -> str:
        return (
            f"{_METHOD} The variances were sampled from their posterior in "
            f"{len(self.posterior.draws)} chains of {self.posterior.length:,} draws. It is not "
            "the model of May and Finley."
        )


class _Quiet(Silence):
    """For a fold's chains, which can be cancelled but have no progress of their own."""

    def progress(self, stage: str, fraction: float, seconds_left: float | None = None) -> None:
        self.stop_if_cancelled()
