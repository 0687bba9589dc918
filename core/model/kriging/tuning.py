"""Finds a proposal for the variances. It decides how fast the chains mix, never what they draw."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np
from scipy import linalg, special

from .surrogate import Surrogate
from .variances import Proposal, VariancePosterior, Visit

_STEP = 1e-4  # of finite differences, on the log scale
_TRIALS_A_SLOPE = 2  # of the surrogate, in the first round
_MOST_ROUNDS, _LATER_TRIALS = 8, 40
_GOOD_ERROR, _WORST_ERROR = 0.35, 3.0  # of the surrogate's log density: on average, and at a trial
_REFITS, _GUESSES = 2, 2000  # of the proposal to the surrogate, and the points that each draws


def tune(
    posterior: VariancePosterior, rng: np.random.Generator, pause: Callable[[], None] = lambda: None
) -> Proposal:
    """Fit the surrogate to trials, in rounds, until it predicts the next round well.

    Later trials are drawn from the surrogate itself, so they test any false peak that it has.
    `pause` may raise to cancel.
    """
    mode, prior = posterior.mode(pause), posterior.prior
    proposal = _laplace(posterior, mode)
    points, densities = mode.free[None], np.array([mode.log_density])
    trials = proposal.draw(rng, _TRIALS_A_SLOPE * Surrogate.size(len(mode.free)))
    for number in range(_MOST_ROUNDS):
        found = np.empty(len(trials))
        for row, trial in enumerate(trials):
            pause()
            found[row] = posterior.visit(trial).log_density
        errors, kept = found - posterior.guess(trials, proposal), np.isfinite(found)
        points, densities = np.vstack([points, trials[kept]]), np.append(densities, found[kept])
        likelihoods = densities - prior.log_density(prior.to_logs(points))
        surrogate = Surrogate.fitted(posterior.coordinates(points), likelihoods)
        proposal = replace(proposal, surrogate=surrogate)
        for _ in range(_REFITS):
            guesses = proposal.draw(rng, _GUESSES)
            excess = posterior.guess(guesses, proposal) - proposal.log_density(guesses)
            proposal = _refitted(proposal, guesses, special.softmax(excess))
        if number and _usual_size(errors) < _GOOD_ERROR:
            break
        trials = guesses[np.argsort(excess + rng.gumbel(size=_GUESSES))[-_LATER_TRIALS:]]
    return proposal


def _laplace(posterior: VariancePosterior, mode: Visit) -> Proposal:
    prior = posterior.prior
    nudged = prior.to_logs(mode.free) + _STEP * np.identity(len(mode.free))
    to_free = (prior.to_free(nudged) - mode.free) / _STEP
    scale = to_free.T @ np.linalg.solve(posterior.information(mode), to_free)
    return Proposal(mode.free, _root(scale))


def _usual_size(errors: np.ndarray) -> float:
    """About their median, since a density is known only up to a constant."""
    errors = np.maximum(errors, -1e30)
    return float(np.mean(np.minimum(np.abs(errors - np.median(errors)), _WORST_ERROR)))


def _refitted(old: Proposal, points: np.ndarray, weights: np.ndarray) -> Proposal:
    """The weighted points' mean and covariance, blended with the old as far as they are few."""
    effective = 1 / np.sum(weights**2)
    trust = effective / (effective + 2 * points.shape[1])
    centre = old.centre + trust * (weights @ points - old.centre)
    spread = (weights * (points - centre).T) @ (points - centre)
    scale = trust * spread + (1 - trust) * old.root @ old.root.T
    return replace(old, centre=centre, root=_root(scale))


def _root(scale: np.ndarray) -> np.ndarray:
    """In row order, as workers and files give it back. Column order would round differently."""
    return np.ascontiguousarray(linalg.cholesky(scale, lower=True))
