"""The joint zero-inflated gamma model of May and Finley, as three blocks.

    x ~ Gamma(exp(alpha_x + eta_x), phi_x + phi_g / N)               map cells
    y ~ Gamma(exp(alpha_y + eta_y + beta_y eta_x), phi_y)            forested plots
    z ~ Bernoulli(expit(alpha_z + eta_z + beta_z eta_x))             all plots

"x", "y" and "z" each name a set of observations, its field, and the block made of that field
and its coefficients. Covariates add linear terms to "y" and "z".
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Optional

import numpy as np

from ..data.priors import Priors
from ..data.settings import Backend
from ..linalg.assembly import Design, Pattern
from ..linalg.backends import Factoriser, factoriser
from ..linalg.sharing import SharedArrays
from ..spatial.mesh import Mesh
from .field_prior import FieldPrior
from .likelihoods import Bernoulli, Gamma, Likelihood
from .parameters import names_in_model, slope_names
from .rough_map import RoughMap

SHARED_COLUMN = 4  # of a plot design's entries: after three basis weights and the intercept


@dataclass(frozen=True)
class Problem:
    """All that a sampler needs, as plain arrays."""

    fine: Mesh
    coarse: Mesh
    cell_xy: np.ndarray  # cells that have a value
    cell_biomass: np.ndarray  # above zero
    cell_tracks: Optional[np.ndarray]
    plot_xy: np.ndarray
    plot_cell_xy: np.ndarray  # the centre of each plot's cell, where eta_x is read
    plot_biomass: np.ndarray
    plot_covariates: np.ndarray  # (plot, covariate), standardised
    covariates: list[str]
    has_presence: bool
    priors: Priors
    backend: Backend

    @property
    def parts(self) -> str:
        return "xyz" if self.has_presence else "xy"

    @property
    def names(self) -> list[str]:
        return names_in_model(self.cell_tracks is not None, self.has_presence, self.covariates)

    def mesh(self, part: str) -> Mesh:
        return self.fine if part == "x" else self.coarse

    def plots_of(self, part: str) -> np.ndarray:
        """Which plots are observations of "y" or "z"."""
        return self.plot_biomass > 0 if part == "y" else np.ones(len(self.plot_biomass), bool)


@dataclass(frozen=True)
class Point:
    """One value of every parameter and field."""

    values: dict[str, float]
    fields: dict[str, np.ndarray]

    def with_values(self, changes: dict[str, float]) -> Point:
        return Point({**self.values, **changes}, self.fields)


class Block:
    """A field and its coefficients, stacked into one vector theta."""

    def __init__(self, part: str, field_prior: FieldPrior, problem: Problem) -> None:
        self.part = part
        self.field_prior = field_prior
        self.vertices = problem.mesh(part).size
        self.coefficients = [f"alpha_{part}"]
        if part != "x":
            self.coefficients += [f"beta_{part}", *slope_names(part, problem.covariates)]
        self.coefficient_precision = np.array(
            [problem.priors.precision(name) for name in self.coefficients]
        )
        self.pattern = Pattern(field_prior.elements, len(self.coefficients))
        self.designs: dict[str, Design] = {}
        self._backend = problem.backend

    @cached_property
    def factorise(self) -> Factoriser:
        return factoriser(self._backend, self.pattern.template)

    def add_design(self, part: str, points: np.ndarray) -> None:
        """Let the observations of `part`, at these points, depend on this block."""
        regressors = len(self.coefficients) if part == self.part else 0
        located = self.field_prior.elements.mesh.locate(points)
        self.designs[part] = Design(self.pattern, located, self.vertices, regressors)

    def read(self, point: Point) -> np.ndarray:
        coefficients = [point.values[name] for name in self.coefficients]
        return np.concatenate([point.fields[self.part], coefficients])

    def write(self, point: Point, theta: np.ndarray) -> Point:
        coefficients = dict(zip(self.coefficients, theta[self.vertices :].tolist()))
        return Point(
            {**point.values, **coefficients}, {**point.fields, self.part: theta[: self.vertices]}
        )


class Model:
    def __init__(self, problem: Problem, shared: SharedArrays | None = None) -> None:
        shared = shared or SharedArrays()
        self.priors = problem.priors
        self.parts = problem.parts
        self.names = problem.names
        fine = FieldPrior(problem.fine, problem.backend, shared.under("fine"))
        coarse = FieldPrior(problem.coarse, problem.backend, shared.under("coarse"))
        self.blocks = {
            part: Block(part, fine if part == "x" else coarse, problem) for part in self.parts
        }
        block = self.blocks["x"]
        block.pattern.share(shared.under("pattern"))
        block.add_design("x", problem.cell_xy)
        block.designs["x"].share(shared.under("cells"))
        basis = block.designs["x"].matrix[:, : block.vertices]
        self.rough_map = RoughMap(basis, problem.cell_biomass, shared.under("rough"))
        self.place_plots(problem)

    def place_plots(self, problem: Problem) -> None:
        """Take the plots of a problem that is otherwise the same as this model's."""
        self.likelihoods = self._likelihoods_of(problem)
        self._recent_totals: deque[tuple[np.ndarray, float, np.ndarray]] = deque(maxlen=4)
        self._fine_at_plots = {}
        for part in self.parts[1:]:
            rows = problem.plots_of(part)
            self.blocks["x"].add_design(part, problem.plot_cell_xy[rows])
            self.blocks[part].add_design(part, problem.plot_xy[rows])
            self._fine_at_plots[part] = problem.fine.basis(problem.plot_cell_xy[rows])
            covariate_columns = slice(SHARED_COLUMN + 1, None)
            entries = self.blocks[part].designs[part].entries
            entries[:, covariate_columns] = problem.plot_covariates[rows]

    @staticmethod
    def _likelihoods_of(problem: Problem) -> dict[str, Likelihood]:
        dispersions = ("phi_x",) if problem.cell_tracks is None else ("phi_x", "phi_g")
        forested = problem.plot_biomass > 0
        likelihoods: dict[str, Likelihood] = {
            "x": Gamma(problem.cell_biomass, dispersions, problem.cell_tracks),
            "y": Gamma(problem.plot_biomass[forested], ("phi_y",)),
            "z": Bernoulli(forested),
        }
        return {part: likelihoods[part] for part in problem.parts}

    def shared_effect(self, part: str, point: Point) -> np.ndarray:
        """eta_x at the plots of "y" or "z"."""
        return self._fine_at_plots[part] @ point.fields["x"]

    def own_effect(self, part: str, point: Point) -> np.ndarray:
        """All of the linear predictor of "y" or "z" but the shared field's term."""
        block = self.blocks[part]
        theta = block.read(point)
        theta[block.vertices + 1] = 0.0
        return block.designs[part].matrix @ theta

    def linear_predictor(self, part: str, point: Point) -> np.ndarray:
        if part == "x":
            block = self.blocks["x"]
            return block.designs["x"].matrix @ block.read(point)
        slope = point.values[f"beta_{part}"]
        return self.own_effect(part, point) + slope * self.shared_effect(part, point)

    def totals(self, part: str, point: Point) -> np.ndarray:
        """Of the part's likelihood. The map's are dear, and a sweep wants them several times."""
        if part != "x":
            return self.likelihoods[part].totals(self.linear_predictor(part, point))
        field, level = point.fields["x"], point.values["alpha_x"]
        for known_field, known_level, totals in self._recent_totals:
            if known_field is field and known_level == level:
                return totals
        totals = self.likelihoods["x"].totals(self.linear_predictor("x", point))
        self._recent_totals.append((field, level, totals))
        return totals

    def matern_log_density(
        self, part: str, values: dict[str, float], forms: tuple[float, float, float]
    ) -> float:
        """Of a field, given by its quadratic forms, with its log sigma and log rho."""
        sigma, rho = values[f"sigma_{part}"], values[f"rho_{part}"]
        field = self.blocks[part].field_prior.log_density(sigma, rho, forms)
        return field + self.priors.matern(part).log_density(sigma, rho)

    def data_log_density(self, part: str, values: dict[str, float], totals: np.ndarray) -> float:
        """Of one set of observations, given by its totals, with its log dispersions."""
        likelihood = self.likelihoods[part]
        prior = sum(self.priors.dispersion_log_density(values[n]) for n in likelihood.dispersions)
        return likelihood.log_likelihood(values, totals) + prior

    def log_density(self, block: Block, point: Point) -> float:
        """Every term of the log posterior that involves the block or its hyperparameters."""
        forms = block.field_prior.elements.quadratic_forms(point.fields[block.part])
        total = self.matern_log_density(block.part, point.values, forms)
        for part in block.designs:
            total += self.data_log_density(part, point.values, self.totals(part, point))
            for name in self.blocks[part].coefficients:
                total -= 0.5 * self.priors.precision(name) * point.values[name] ** 2
        return total
