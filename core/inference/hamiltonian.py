"""Split Hamiltonian Monte Carlo (Shahbaba et al. 2014) about a Gaussian reference."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np

from .references import Gaussian

QUARTER_TURN = math.pi / 2  # gives an independent draw where the reference is exact

_MOST_STEPS = 40


def acceptance_probability(log_ratio: float) -> float:
    return 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))


def trajectory(
    gradient: Callable[[np.ndarray], np.ndarray],
    reference: Gaussian,
    theta: np.ndarray,
    turn: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """Returns the proposed theta and the kinetic energy that it gave up.

    In the reference's whitened coordinates, motion under the reference is an exact rotation.
    What the true density adds acts as a kick in the middle of each step. The proposal keeps
    volume and is reversible whatever the kick, so `gradient` may be rough.
    """
    # The jitter keeps stiff corners of the posterior from trapping a chain.
    steps = min(math.ceil(turn / step * rng.uniform(0.8, 1.3)), _MOST_STEPS)
    angle = min(turn * rng.uniform(0.9, 1.1) / steps, 1.25 * step)
    factor = reference.factor
    position, motion = factor.whiten(theta - reference.mean), rng.standard_normal(len(theta))
    kinetic = 0.5 * float(motion @ motion)
    for by in [angle / 2] + [angle] * (steps - 1):
        position, motion = _rotate(position, motion, by)
        force = gradient(reference.mean + factor.colour(position))
        if not math.isfinite(force.sum()):
            return theta, -math.inf
        motion += angle * (factor.whiten_force(force) + position)
    position, motion = _rotate(position, motion, angle / 2)
    return reference.mean + factor.colour(position), kinetic - 0.5 * float(motion @ motion)


def _rotate(position: np.ndarray, motion: np.ndarray, by: float) -> tuple[np.ndarray, np.ndarray]:
    cosine, sine = math.cos(by), math.sin(by)
    return cosine * position + sine * motion, cosine * motion - sine * position
