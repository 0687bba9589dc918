"""Finds a proposal for the variances. It decides how fast the chains mix, never what they draw."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from .surrogate import Surrogate
from .variances import Proposal, Target

_TRIALS_A_SLOPE = 2  # of the surrogate, in the first round
_MOST_ROUNDS, _LATER_TRIALS = 8, 40
_GOOD_ERROR, _WORST_ERROR = 0.35, 3.0  # of the surrogate's log density: on average, and at a trial
_REFITS, _GUESSES = 2, 2000  # of the proposal to the surrogate, and the points that each draws


def tune(posterior: Target, rng: np.random.Generator) -> Proposal:
    """Fit the surrogate to trials, in rounds, until it predicts the next round well.

    Later trials are drawn from the surrogate itself, so they test any false peak that it has.
    """
    proposal, prior = posterior.laplace(), posterior.prior
    points = proposal.centre[None]
    densities = posterior.densities(points)
    trials = proposal.draw(rng, _TRIALS_A_SLOPE * Surrogate.size(len(prior.names)))
    for number in range(_MOST_ROUNDS):
        found = posterior.densities(trials)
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
    return Proposal.of(centre, scale, old.surrogate)
