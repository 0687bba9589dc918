"""A finished fit."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from .costs import Size
from .inference.chains import Run
from .inference.model import Problem
from .inference.posterior import ParameterSummary, Posterior
from .inference.schedule import ESS_TARGET, RHAT_LIMIT
from .inputs.observations import Observations
from .settings import Settings
from .spatial.mesh import Mesh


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
        priors=settings.priors.for_cell_size(cells.size),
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
