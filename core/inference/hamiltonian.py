"""Split Hamiltonian Monte Carlo (Shahbaba et al. 2014) about a Gaussian reference."""

from __future__ import annotations

import math

import numpy as np

from .conditional import Conditional
from .references import Gaussian

QUARTER_TURN = math.pi / 2  # gives an independent draw where the reference is exact


def acceptance_probability(log_ratio: float) -> float:
    return 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))


def split_hmc(
    conditional: Conditional,
    reference: Gaussian,
    theta: np.ndarray,
    step: float,
    most_steps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """One transition. Returns the next theta and the probability that the proposal had.

    With the reference's precision H as the mass matrix, motion under the reference is an exact
    rotation. What the true density adds acts as a kick in the middle of each step.
    """
    # The jitter keeps stiff corners of the posterior from trapping a chain.
    steps = min(math.ceil(QUARTER_TURN / step * rng.uniform(0.8, 1.3)), most_steps)
    angle = min(QUARTER_TURN * rng.uniform(0.9, 1.1) / steps, 1.25 * step)
    offset = theta - reference.mean
    velocity = reference.factor.colour(rng.standard_normal(len(theta)))
    # Second rows are H times the first; rotating them too saves a product with H each step.
    position = np.array([offset, reference.precision @ offset])
    motion = np.array([velocity, reference.precision @ velocity])
    energy = 0.5 * float(motion[0] @ motion[1]) - conditional.log_density(theta)

    for turn in [angle / 2] + [angle] * (steps - 1):
        position, motion = _rotate(position, motion, turn)
        force = angle * (conditional.gradient(reference.mean + position[0]) + position[1])
        if not math.isfinite(force.sum()):
            return theta, 0.0
        motion[0] += reference.factor.solve(force)
        motion[1] += force
    position, motion = _rotate(position, motion, angle / 2)

    proposal = reference.mean + position[0]
    new_energy = 0.5 * float(motion[0] @ motion[1]) - conditional.log_density(proposal)
    probability = acceptance_probability(energy - new_energy) if math.isfinite(new_energy) else 0.0
    return (proposal if rng.random() < probability else theta), probability


def _rotate(position: np.ndarray, motion: np.ndarray, by: float) -> tuple[np.ndarray, np.ndarray]:
    cosine, sine = math.cos(by), math.sin(by)
    return cosine * position + sine * motion, cosine * motion - sine * position
