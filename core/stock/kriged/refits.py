"""Refitting the default model without some of its plots, for cross-validation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np

from ...analysis.validation.folds import CHAINS
from ...data.feedback import Feedback
from ...model.kriging.regression import Effects
from ...model.kriging.residual import Residual
from ...model.kriging.solvers import Solution, Solver
from ...model.kriging.tuning import tune
from ...model.kriging.variances import VariancePosterior
from ...runtime.kriging import KrigingTuning
from .building import LinearModel
from .forest import ForestModel, forest_regression, presence_from
from .predictor import FoldPredictor, at_new_plots
from .trend import Response

if TYPE_CHECKING:
    from .fit import KrigedFit

_WARM_UP, _BATCH, _MOST_BATCHES = 15, 60, 6  # steps of each chain


class Refitter:
    """The pilot, the slopes and the variances are all estimated again.

    Only the sampler's proposal and the forest's variances come from the whole fit.
    """

    def __init__(self, fit: KrigedFit, folds: int, feedback: Feedback) -> None:
        self._fit, self._folds, self._feedback, self._done = fit, folds, feedback, 0

    def __call__(self, seen: np.ndarray, seed: int) -> Iterator[FoldPredictor]:
        fit, plots, rng = self._fit, self._fit.observations.plots, np.random.default_rng(seed)
        self._feedback.progress("Refitting without each fold", self._done / self._folds)
        self._done += 1
        model = LinearModel.of(fit.ground, Response.AMOUNT, plots.biomass, seen)
        sites, presence = model.plots(fit.ground, fit.weights), self._presence(seen, seed)
        effects = Effects(model.regression(fit.ground, sites, plots.biomass, seen))
        solver = Solver(effects, fit.settings.on_this_machine().backend)
        posterior = VariancePosterior(solver, model.prior)
        tuning = cast(KrigingTuning, fit.run.method.tuning)
        proposal = tuning.proposals[0] if tuning.is_reusable else tune(posterior, rng)
        chains = [posterior.visit(proposal.centre)] * CHAINS
        kept: list[list[np.ndarray]] = [[] for _ in chains]
        for step in range(1 - _WARM_UP, _BATCH * _MOST_BATCHES + 1):
            self._feedback.stop_if_cancelled()
            chains = [posterior.step(here, proposal, rng) for here in chains]
            for here, draws in zip(chains, kept if step > 0 else []):
                drawn = solver.draw(cast(Solution, here.solution), here.variances, rng)
                draws.append(np.append(here.variances, drawn))
            if step > 0 and step % _BATCH == 0:
                variances, drawn = np.split(np.vstack(kept).T, [effects.own.shape[1]])
                residual = Residual(effects, variances, drawn)
                yield FoldPredictor(model, sites, plots.moved, residual, presence)

    def _presence(self, seen: np.ndarray, seed: int) -> np.ndarray:
        fit, plots = self._fit, self._fit.observations.plots
        if fit.forest is None or not fit.observations.has_presence:
            return np.ones(len(plots))
        model, regression = forest_regression(fit.ground, fit.weights, seen)
        residual = ForestModel(model, regression, fit.forest.variances).residual(seed).thinned(1)
        sites, every = model.plots(fit.ground, fit.weights), np.ones(len(plots), bool)
        shares = at_new_plots(model, sites, plots.moved, residual, every)[0][:, 0]
        return presence_from(shares, plots, seen)
