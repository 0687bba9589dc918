"""Small problems whose parameters, fields and data are drawn from the model's own prior.

The draws use dense algebra and numpy's generators, and none of the sampler's code.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg, special

from jzig.core.data.priors import MaternPrior, Priors
from jzig.core.data.settings import Backend
from jzig.core.model.joint import Point, Problem
from jzig.core.model.parameters import PLAIN_NAMES
from jzig.core.spatial.matern import FiniteElements
from jzig.core.spatial.mesh import Mesh, build_mesh

PRIORS = Priors(
    x=MaternPrior(1.5, 0.05, 2.0, 0.2),
    y=MaternPrior(0.8, 0.05, 3.0, 0.2),
    z=MaternPrior(1.5, 0.05, 3.0, 0.2),
    intercept_sd=0.6,
    slope_sd=0.7,
    log_dispersion_mean=-1.0,
    log_dispersion_sd=0.5,
)

Draws = dict[str, np.ndarray]  # parameters by name and fields by part; the first axis is the draw


class PriorProblems:
    def __init__(self, side: int, plots: int, fine_edge: float, priors: Priors = PRIORS) -> None:
        rng = np.random.default_rng(0)
        self.priors = priors
        self.cell_xy = np.indices((side, side)).reshape(2, -1).T + 0.5
        self.tracks = rng.integers(1, 6, side**2).astype(float)
        self.plot_xy = rng.uniform(0, side, (plots, 2))
        self.fine = build_mesh(self.cell_xy, fine_edge, 0.0)
        self.coarse = build_mesh(self.plot_xy, side / 2, 0.0)

    def draw(self, count: int, rng: np.random.Generator) -> Draws:
        priors, draws = self.priors, {}
        for name in PLAIN_NAMES:
            if name.startswith("phi"):
                mean, sd = priors.log_dispersion_mean, priors.log_dispersion_sd
                draws[name] = rng.lognormal(mean, sd, count)
            elif name.startswith(("alpha", "beta")):
                sd = priors.intercept_sd if name.startswith("alpha") else priors.slope_sd
                draws[name] = rng.normal(0, sd, count)
        for part in "xyz":
            mesh = self.fine if part == "x" else self.coarse
            sigma, rho = self.draw_matern(priors.matern(part), mesh, count, rng)
            draws.update({f"sigma_{part}": sigma, f"rho_{part}": rho})
            draws[part] = _fields(mesh, sigma, rho, rng)
        return draws

    def draw_matern(
        self, prior: MaternPrior, mesh: Mesh, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        sigma = rng.exponential(prior.sigma / -math.log(prior.sigma_tail), count)
        # The sampler stops ranges at 100 times the mesh's width, so the prior must too.
        least = 1 / (100 * np.ptp(mesh.vertices, axis=0).max())
        return sigma, 1 / (least + rng.exponential(1 / prior.rho_rate, count))

    def predictors(self, draws: Draws) -> Draws:
        """The three linear predictors, each (draw, observation)."""
        shared = draws["x"] @ self.fine.basis(np.floor(self.plot_xy) + 0.5).T
        etas = {"x": draws["alpha_x"][:, None] + draws["x"] @ self.fine.basis(self.cell_xy).T}
        for part in "yz":
            own = draws[f"alpha_{part}"][:, None] + draws[part] @ self.coarse.basis(self.plot_xy).T
            etas[part] = own + draws[f"beta_{part}"][:, None] * shared
        return etas

    def observe(self, point: Point, rng: np.random.Generator) -> Problem:
        values = point.values
        draws = {name: np.array([value]) for name, value in {**values, **point.fields}.items()}
        x, y, z = (eta[0] for eta in self.predictors(draws).values())
        phi = values["phi_x"] + values["phi_g"] / self.tracks
        stocked = rng.gamma(1 / values["phi_y"], np.exp(y) * values["phi_y"])
        return Problem(
            fine=self.fine,
            coarse=self.coarse,
            cell_xy=self.cell_xy,
            cell_biomass=rng.gamma(1 / phi, np.exp(x) * phi),
            cell_tracks=self.tracks,
            plot_xy=self.plot_xy,
            plot_cell_xy=np.floor(self.plot_xy) + 0.5,
            plot_biomass=stocked * (rng.random(len(z)) < special.expit(z)),
            plot_covariates=np.empty((len(z), 0)),
            covariates=[],
            has_presence=True,
            priors=self.priors,
            backend=Backend.AUTO,
        )


def point_of(draws: Draws, number: int = 0) -> Point:
    values = {name: float(draws[name][number]) for name in PLAIN_NAMES}
    return Point(values, {part: draws[part][number] for part in "xyz"})


def _fields(mesh: Mesh, sigma: np.ndarray, rho: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In the eigenvectors of G against C, the precision is diagonal."""
    elements = FiniteElements(mesh)
    values, vectors = linalg.eigh(elements.stiffness.toarray(), np.diag(elements.mass))
    kappa2 = 8 / rho[:, None] ** 2
    sds = sigma[:, None] * np.sqrt(4 * math.pi * kappa2) / (kappa2 + np.maximum(values, 0))
    return (sds * rng.standard_normal(sds.shape)) @ vectors.T
