"""The posterior of the variances, and a sampler that proposes from an approximation to it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Callable, Optional, cast

import numpy as np
from scipy import linalg

from ...linalg.backends import NotPositiveDefinite
from .solvers import Solution, Solver
from .surrogate import Surrogate

_FREEDOM = 6  # of the proposal's t distribution, whose tails must outweigh the posterior's
_CANDIDATES = 40  # that the surrogate chooses among at each step
_MOST_SEARCH_STEPS, _LONGEST_SEARCH_STEP, _LEAST_RISE = 30, 1.5, 0.02
_STEP = 1e-4  # of finite differences, on the log scale
_SIMULATIONS = 32  # their noise moves the mode by about 0.2 posterior SDs


@dataclass(frozen=True)
class VariancePrior:
    """A Gaussian prior for the logs of the variances, all but variance 0, which is 1.

    Its methods take one point, or one in each row.
    """

    names: list[str]
    centre: np.ndarray
    covariance: np.ndarray
    scatter: np.ndarray  # which of them add up to a plot's scatter about the trend

    @cached_property
    def whitening(self) -> np.ndarray:
        """The inverse of the covariance's Cholesky factor."""
        return linalg.inv(linalg.cholesky(self.covariance, lower=True))

    def log_density(self, logs: np.ndarray) -> np.ndarray:
        """The log prior density of the log variances, up to a constant."""
        return -np.sum(((logs - self.centre) @ self.whitening.T) ** 2, axis=-1) / 2

    def to_free(self, logs: np.ndarray) -> np.ndarray:
        """Coordinates in which the posterior is nearer to Gaussian. The Jacobian is 1.

        Plots tell the sum of their scatter far better than its parts. So the first variance gives
        its place to the log of that sum, and the other parts become log ratios to the first.
        """
        free = logs - self.scatter * logs[..., :1]
        free[..., :1] = self._log_sum(logs)
        return free

    def to_logs(self, free: np.ndarray) -> np.ndarray:
        """The inverse of `to_free`."""
        logs = free.copy()
        logs[..., 0] = 0
        return logs + self.scatter * (free[..., :1] - self._log_sum(logs))

    def variances_at(self, free: np.ndarray) -> np.ndarray:
        """The variances at one point, with the fixed 1 first."""
        with np.errstate(all="ignore"):  # a wild proposal overflows, and is rejected
            return np.exp(np.append(0.0, self.to_logs(free)))

    def _log_sum(self, logs: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce(logs[..., self.scatter], axis=-1, keepdims=True)


@dataclass(frozen=True)
class Proposal:
    """A multivariate t distribution, in the prior's free coordinates."""

    centre: np.ndarray
    root: np.ndarray  # the lower Cholesky factor of its scale
    surrogate: Optional[Surrogate] = None  # without one the chains mix more slowly

    @classmethod
    def of(
        cls, centre: np.ndarray, scale: np.ndarray, surrogate: Surrogate | None = None
    ) -> Proposal:
        """From its scale matrix."""
        # In row order, as workers and files give it back. Column order would round differently.
        return cls(centre, np.ascontiguousarray(linalg.cholesky(scale, lower=True)), surrogate)

    @cached_property
    def _whitening(self) -> np.ndarray:
        return linalg.inv(self.root)

    def fits(self, count: int) -> bool:
        """Whether it is whole, and for that many variances."""
        arrays = self.centre, self.root, *(vars(self.surrogate).values() if self.surrogate else ())
        shapes = (count,), (count, count), (count,), (count,), (Surrogate.size(count),)
        return all(a.shape == shape and np.isfinite(a).all() for a, shape in zip(arrays, shapes))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Random points from the proposal, as (point, coordinate)."""
        normals = rng.standard_normal((count, len(self.centre))) @ self.root.T
        return self.centre + normals * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))

    def log_density(self, free: np.ndarray) -> np.ndarray:
        """The log density of each row, up to a constant."""
        distances = np.sum(((free - self.centre) @ self._whitening.T) ** 2, axis=-1)
        return -(_FREEDOM + len(self.centre)) / 2 * np.log1p(distances / _FREEDOM)


@dataclass(frozen=True)
class Visit:
    """The posterior at one point."""

    free: np.ndarray
    variances: np.ndarray  # with the fixed 1 first
    log_density: float
    solution: Solution | None  # None if it cannot be factorised, or another process did that


class Target(ABC):
    """The posterior as the sampler and its tuning see it, wherever its density is worked out."""

    prior: VariancePrior

    @abstractmethod
    def visit(self, free: np.ndarray) -> Visit:
        """The density at a point of the free coordinates."""

    @abstractmethod
    def laplace(self) -> Proposal:
        """A proposal with about the posterior's mode, and its curvature there."""

    def densities(self, points: np.ndarray) -> np.ndarray:
        """The log density at each row."""
        return np.array([self.visit(point).log_density for point in points])

    def step(self, here: Visit, proposal: Proposal, rng: np.random.Generator) -> Visit:
        """One step of a chain that leaves the posterior exactly as it is.

        Importance resampling among the present point and some candidates is reversible for the
        surrogate posterior. The true density then accepts or rejects its choice (Liu 2001).
        """
        points = np.vstack([here.free, proposal.draw(rng, _CANDIDATES)])
        guessed = self.guess(points, proposal)
        chosen = np.argmax(guessed - proposal.log_density(points) + rng.gumbel(size=len(points)))
        if not chosen:
            return here
        there = self.visit(points[chosen])
        surprise = there.log_density - here.log_density - (guessed[chosen] - guessed[0])
        return there if -rng.exponential() < surprise else here

    def guess(self, free: np.ndarray, proposal: Proposal) -> np.ndarray:
        """The surrogate's log density for each row. Without one, the proposal stands for it."""
        if proposal.surrogate is None:
            return proposal.log_density(free)
        in_prior = self.prior.log_density(self.prior.to_logs(free))
        return proposal.surrogate(self.coordinates(free)) + in_prior

    def coordinates(self, free: np.ndarray) -> np.ndarray:
        """For the surrogate. The likelihood is about quadratic in the shares of the scatter."""
        at = self.prior.to_logs(free)
        at[:, self.prior.scatter] = np.exp(at[:, self.prior.scatter] - free[:, :1])
        at[:, 0] = free[:, 0]
        return at


class VariancePosterior(Target):
    """The effects are integrated out, so only about ten numbers are left to sample."""

    def __init__(self, solver: Solver, prior: VariancePrior) -> None:
        self.solver, self.prior = solver, prior

    def visit(self, free: np.ndarray) -> Visit:
        with np.errstate(all="ignore"):  # a wild proposal overflows, and is rejected
            logs = self.prior.to_logs(free)
            variances = np.exp(np.append(0.0, logs))
            try:
                solution = self.solver.solve(variances) if np.abs(logs).max() < 50 else None
            except NotPositiveDefinite:
                solution = None
        if solution is None or not math.isfinite(solution.log_likelihood):
            return Visit(free, variances, -math.inf, None)
        density = solution.log_likelihood + float(self.prior.log_density(logs))
        return Visit(free, variances, density, solution)

    def laplace(self, pause: Callable[[], None] = lambda: None) -> Proposal:
        prior, mode = self.prior, self.mode(pause)
        nudged = prior.to_logs(mode.free) + _STEP * np.identity(len(mode.free))
        to_free = (prior.to_free(nudged) - mode.free) / _STEP
        return Proposal.of(mode.free, to_free.T @ np.linalg.solve(self.information(mode), to_free))

    def mode(self, pause: Callable[[], None] = lambda: None) -> Visit:
        """About the most probable variances, by Newton steps. `pause` may raise to cancel."""
        prior = self.prior
        here = self.visit(prior.to_free(prior.centre))
        for _ in range(_MOST_SEARCH_STEPS):
            pause()
            logs = prior.to_logs(here.free)
            step = np.linalg.solve(self.information(here), self.gradient(here))
            step /= max(np.abs(step).max() / _LONGEST_SEARCH_STEP, 1)
            tried = (self.visit(prior.to_free(logs + step / 3**cut)) for cut in range(3))
            before = here
            here = next((each for each in tried if each.log_density > here.log_density), here)
            if here.log_density < before.log_density + _LEAST_RISE:
                break
        return here

    def gradient(self, here: Visit, simulations: int = _SIMULATIONS) -> np.ndarray:
        """Of the log density, along the logs of the variances. It needs no further factorisation.

        Each variance is pulled up by the squares of the residuals that it could explain, and down
        by their expectation. That is averaged over simulated values (Monte Carlo REML).
        """
        effects, prior = self.solver.effects, self.prior
        simulated = self.solver.simulate(here.variances, np.random.default_rng(0), simulations)[1]
        pull = self._whitened(here, np.column_stack([effects.regression.values, simulated]))
        signs = np.append(1, np.full(simulations, -1 / simulations))
        by_effect = (effects.design.T @ pull) ** 2 @ signs
        squares = np.bincount(effects.variance_of, by_effect, len(here.variances))
        squares += pull**2 @ signs @ effects.own
        away = prior.whitening @ (prior.to_logs(here.free) - prior.centre)
        return (here.variances * squares)[1:] / 2 - away @ prior.whitening

    def _whitened(self, here: Visit, values: np.ndarray) -> np.ndarray:
        """(plot, column) values, times the inverse of the plots' covariance."""
        effects, solution = self.solver.effects, cast(Solution, here.solution)
        misfit = values - effects.design @ solution.effects_for(values)
        return misfit / (effects.own @ here.variances)[:, None]

    def information(self, here: Visit) -> np.ndarray:
        """The prior's precision for the logs, plus the plots' average information (AI-REML)."""
        effects, whitening = self.solver.effects, self.prior.whitening
        pull = self._whitened(here, effects.regression.values[:, None])
        belongs = effects.variance_of[:, None] == np.arange(len(here.variances))
        parts = effects.design @ (belongs * (effects.design.T @ pull)) + effects.own * pull
        parts = (parts * here.variances)[:, 1:]
        return parts.T @ self._whitened(here, parts) / 2 + whitening.T @ whitening
