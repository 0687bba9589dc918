"""The share of forest: a second regression on the same terms, with variances near their mode."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ...data.feedback import Feedback
from ...data.settings import Backend
from ...inputs.land.ground import Ground
from ...inputs.observations import Plots
from ...model.kriging.regression import Effects, Regression
from ...model.kriging.residual import Residual
from ...model.kriging.solvers import Solution, Solver
from ...model.kriging.variances import VariancePosterior
from .building import LinearModel
from .trend import Response

_DRAWS = 400


@dataclass(frozen=True)
class ForestModel:
    """Gives the area of forest, and the chance that a plot is zero. It moves no biomass."""

    model: LinearModel
    regression: Regression
    variances: np.ndarray

    @classmethod
    def fitted(
        cls, ground: Ground, weights: np.ndarray | None, backend: Backend, feedback: Feedback
    ) -> ForestModel | None:
        """Fit the model, or return None where every plot is wholly forest."""
        if np.all(forest_shares(ground.observations.plots) == 1):
            return None
        model, regression = forest_regression(ground, weights, None)
        posterior = VariancePosterior(Solver(Effects(regression), backend), model.prior)
        return cls(model, regression, posterior.mode(feedback.stop_if_cancelled).variances)

    def residual(self, seed: int) -> Residual:
        """The fitted regression, with draws in mirrored pairs, so that their mean is exact."""
        solver = Solver(Effects(self.regression), Backend.SCIPY)
        solution: Solution = solver.solve(self.variances)
        draws = solver.draw(solution, self.variances, np.random.default_rng(seed), _DRAWS // 2)
        mirrored = 2 * solution.effects_for(self.regression.values[:, None]) - draws
        variances = np.tile(self.variances[:, None], _DRAWS)
        return Residual(solver.effects, variances, np.hstack([draws, mirrored]))


def forest_regression(
    ground: Ground, weights: np.ndarray | None, used: np.ndarray | None
) -> tuple[LinearModel, Regression]:
    """The model and the likelihood of the plots at which `used` is true, or of all."""
    shares = forest_shares(ground.observations.plots)
    used = np.ones(len(shares), bool) if used is None else used
    model = LinearModel.of(ground, Response.SHARE, shares, used)
    return model, model.regression(ground, model.plots(ground, weights), shares, used)


def forest_shares(plots: Plots) -> np.ndarray:
    """Each plot's share of forest, as the layer gives it, or else 1 if the plot holds anything."""
    given = plots.forest_share
    return cast(np.ndarray, (plots.biomass > 0) * 1.0 if given is None else given)


def presence_from(shares: np.ndarray, plots: Plots, used: np.ndarray) -> np.ndarray:
    """The chance that a plot holds anything, from its expected share of forest."""
    ratio = np.count_nonzero(plots.biomass[used]) / max(forest_shares(plots)[used].sum(), 1e-9)
    return np.clip(ratio * shares, 0, 1)
