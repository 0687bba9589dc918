"""A finished fit."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..data.settings import Settings
from ..inputs.observations import Observations
from ..model.joint import Problem
from ..spatial.mesh import Mesh
from .chains import Run
from .costs import Size, estimate
from .posterior import ParameterSummary, Posterior
from .schedule import ESS_TARGET, RHAT_LIMIT


@dataclass(frozen=True)
class Fit:
    """The data, the meshes and the posterior draws: all that any later step needs."""

    observations: Observations
    settings: Settings
    fine: Mesh
    coarse: Mesh
    run: Run
    versions: dict[str, str]  # of the software that made it
    seconds: float

    @property
    def posterior(self) -> Posterior:
        if self.run.posterior is None:
            raise ValueError("the fit has no draws")
        return self.run.posterior

    @property
    def parameters(self) -> list[ParameterSummary]:
        return self.posterior.summary

    @property
    def converged(self) -> bool:
        return len(self.run.states) >= 4 and all(
            row.meets(RHAT_LIMIT, ESS_TARGET) for row in self.parameters
        )

    @property
    def size(self) -> Size:
        return Size.of(self.observations, self.fine.size, self.coarse.size)

    @property
    def workers(self) -> int:
        """How many processes suit this fit on this machine."""
        return estimate(self.size, self.settings.on_this_machine()).workers

    def problem(self) -> Problem:
        return make_problem(self.observations, self.fine, self.coarse, self.settings)


def make_problem(
    observations: Observations, fine: Mesh, coarse: Mesh, settings: Settings
) -> Problem:
    cells, plots = observations.cells, observations.plots
    seen = np.flatnonzero(cells.observed)
    if cells.tracks is not None:  # so that the sum for each track count is over one slice
        seen = seen[np.argsort(cells.tracks[seen], kind="stable")]
    biomass = cells.biomass[seen].astype(float)
    return Problem(
        fine=fine,
        coarse=coarse,
        cell_xy=cells.xy[seen],
        cell_biomass=np.where(biomass > 0, biomass, observations.floor),
        cell_tracks=None if cells.tracks is None else cells.tracks[seen].astype(float),
        plot_xy=plots.xy,
        plot_cell_xy=cells.xy[plots.cell],
        plot_biomass=plots.biomass,
        plot_covariates=cells.covariates[plots.cell].astype(float),
        covariates=[covariate.name for covariate in observations.covariates],
        has_presence=observations.has_presence,
        priors=settings.chosen_priors.for_cell_size(cells.size),
        backend=settings.backend,
    )


def with_plots(problem: Problem, rows: np.ndarray) -> Problem:
    return dataclasses.replace(
        problem,
        plot_xy=problem.plot_xy[rows],
        plot_cell_xy=problem.plot_cell_xy[rows],
        plot_biomass=problem.plot_biomass[rows],
        plot_covariates=problem.plot_covariates[rows],
    )
