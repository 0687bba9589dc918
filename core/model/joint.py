"""The joint posterior density of any model, arranged in blocks for a sampler.

A block is one part's field with that part's coefficients. The log density is the sum of each
field's Matern prior, each other parameter's normal prior, and each part's likelihood.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..linalg.assembly import Design, Pattern
from ..linalg.backends import Factoriser, factoriser
from ..linalg.sharing import SharedArrays
from .field_prior import FieldPrior
from .likelihoods import Likelihood
from .parameters import Normal
from .plot_terms import PlotTerms
from .problem import Point, Problem
from .rough_map import RoughMap


class Block:
    """A field and its coefficients, stacked into one vector theta."""

    def __init__(
        self, part: str, field_prior: FieldPrior, priors: dict[str, Normal], problem: Problem
    ) -> None:
        self.part = part
        self.field_prior = field_prior
        self.vertices = problem.mesh(part).size
        self.coefficients = list(priors)
        self.coefficient_precision = np.array([prior.precision for prior in priors.values()])
        self.pattern = Pattern(field_prior.elements, len(self.coefficients))
        self.designs: dict[str, Design] = {}  # for each part whose likelihood involves this block
        self._backend = problem.backend

    @cached_property
    def factorise(self) -> Factoriser:
        return factoriser(self._backend, self.pattern.template)

    def add_design(self, part: str, points: np.ndarray, with_coefficients: bool) -> None:
        """Let the observations of `part`, at these points, depend on this block."""
        regressors = len(self.coefficients) if with_coefficients else 0
        located = self.field_prior.elements.mesh.locate(points)
        self.designs[part] = Design(self.pattern, located, self.vertices, regressors)

    def read(self, point: Point) -> np.ndarray:
        coefficients = [point.values[name] for name in self.coefficients]
        return np.concatenate([point.fields[self.part], coefficients])

    def write(self, point: Point, theta: np.ndarray) -> Point:
        coefficients = dict(zip(self.coefficients, theta[self.vertices :].tolist()))
        return point.with_values(coefficients, {self.part: theta[: self.vertices]})


class JointDensity:
    def __init__(self, problem: Problem, shared: SharedArrays | None = None) -> None:
        shared = shared or SharedArrays()
        self.model, self.priors = problem.model, problem.priors
        priors = {name: each.prior(self.priors) for name, each in self.model.parameters.items()}
        self.normal_priors = {n: prior for n, prior in priors.items() if isinstance(prior, Normal)}
        fine = FieldPrior(problem.fine, problem.backend, shared.under("fine"))
        coarse = FieldPrior(problem.coarse, problem.backend, shared.under("coarse"))
        self.blocks = {}
        for part in self.model.parts:
            own = {name: self.normal_priors[name] for name in self.model.coefficients(part)}
            self.blocks[part] = Block(part, fine if part == "x" else coarse, own, problem)
        block = self.blocks["x"]
        block.pattern.share(shared.under("pattern"))
        block.add_design("x", problem.cell_xy, with_coefficients=True)
        block.designs["x"].share(shared.under("cells"))
        basis = block.designs["x"].matrix[:, : block.vertices]
        self.rough_map = RoughMap(basis, problem.cell_biomass, shared.under("rough"))
        self._watched = problem.watched
        self._watched_bases = {p: problem.mesh(p).basis(problem.watched.xy) for p in self.blocks}
        self.place_plots(problem)

    def place_plots(self, problem: Problem) -> None:
        """Take the plots of a problem that is otherwise the same as this one."""
        self.plots = PlotTerms(self.model, problem)
        self.map_likelihood = self.model.map_likelihood(problem.cell_biomass, problem.cell_tracks)
        self.likelihoods: dict[str, Likelihood] = {"x": self.map_likelihood}
        self.likelihoods.update(self.plots.likelihoods)
        self._recent_map_sums: deque[tuple[np.ndarray, float, np.ndarray]] = deque(maxlen=4)
        published = problem.candidates.cells.xy[problem.candidates.first]
        for part, plots in self.plots.plots.items():
            self.blocks["x"].add_design(part, published[plots], self.signal_holds_level)
            self.blocks[part].add_design(part, problem.plot_xy[plots], with_coefficients=True)

    @property
    def signal_holds_level(self) -> bool:
        """Whether the plots see alpha_x + eta_x, rather than eta_x alone."""
        return "alpha_x" in self.model.signal_parameters

    def linear_predictor(self, part: str, point: Point) -> np.ndarray:
        if part != "x":
            return self.plots.linear_predictor(part, point)
        block = self.blocks["x"]
        return block.designs["x"].matrix @ block.read(point)

    def statistics(self, part: str, point: Point) -> np.ndarray:
        """Of the part's likelihood. Summing over the map is slow, so recent sums are cached."""
        if part != "x":
            return self.likelihoods[part].statistics(self.linear_predictor(part, point))
        # These two are the whole of the map's block, which is all that its predictor reads.
        field, level = point.fields["x"], point.values["alpha_x"]
        for known_field, known_level, sums in self._recent_map_sums:
            if known_field is field and known_level == level:
                return sums
        sums = self.map_likelihood.statistics(self.linear_predictor("x", point))
        self._recent_map_sums.append((field, level, sums))
        return sums

    def log_likelihood(self, parts: Iterable[str], point: Point) -> float:
        return sum(
            self.likelihoods[part].log_likelihood(point.values, self.statistics(part, point))
            for part in parts
        )

    def log_prior(self, names: Iterable[str], values: dict[str, float]) -> float:
        """Of parameters with normal priors, on the scales on which they are sampled."""
        parameters = self.model.parameters
        return sum(
            self.normal_priors[name].log_kernel(parameters[name].scale.position(values[name]))
            for name in names
        )

    def matern_log_density(
        self, part: str, values: dict[str, float], forms: tuple[float, float, float]
    ) -> float:
        """Of a field, given by its quadratic forms, with its log sigma and log rho."""
        sigma, rho = values[f"sigma_{part}"], values[f"rho_{part}"]
        field = self.blocks[part].field_prior.log_density(sigma, rho, forms)
        return field + self.priors.matern(part).log_density(sigma, rho)

    def log_density(self, block: Block, point: Point) -> float:
        """Every term of the log posterior that involves the block, or what may move with it."""
        forms = block.field_prior.elements.quadratic_forms(point.fields[block.part])
        return (
            self.matern_log_density(block.part, point.values, forms)
            + self.log_prior(self.normal_priors, point.values)
            + self.log_likelihood(block.designs, point)
        )

    def area_mean(self, point: Point) -> float:
        """The mean biomass of an even sample of the study area's cells, in Mg/ha."""
        fields = {part: basis @ point.fields[part] for part, basis in self._watched_bases.items()}
        signal = self.model.signal(point.values, fields["x"], self._watched)
        forest, forest_mean = self.model.plot_means(point.values, signal, fields, self._watched)
        return float(np.mean(forest * forest_mean))
