"""Starting points that are far apart, made from the data alone."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..model.joint import Point, Problem
from ..model.parameters import is_positive
from ..spatial.ranges import RangeGuess
from .state import ChainState, generator


def starting_states(
    problem: Problem, guess: RangeGuess, seed: int, chains: int
) -> list[ChainState]:
    smooth = _smoothed_log_map(problem)
    level = float(np.median(smooth))
    forested = problem.plot_biomass > 0
    nugget = max(guess.nugget, 0.02)
    tracks = 1.0 if problem.cell_tracks is None else 1 / float(np.mean(1 / problem.cell_tracks))
    dispersion = nugget / (1 + nugget / 2)  # Var(log x) is about phi + phi^2 / 2
    middle = {
        "alpha_x": level,
        "sigma_x": guess.sigma,
        "rho_x": guess.fine,
        "phi_x": dispersion * (1.0 if problem.cell_tracks is None else 0.3),
        "phi_g": dispersion * 0.7 * tracks,
        "alpha_y": math.log(problem.plot_biomass[forested].mean()),
        "sigma_y": 1.5 / problem.priors.y.sigma_rate,
        "rho_y": guess.coarse,
        "phi_y": 0.6,
        "alpha_z": float(special.logit(np.clip(forested.mean(), 0.01, 0.99))),
        "sigma_z": 0.7 / problem.priors.z.sigma_rate,
        "rho_z": guess.coarse,
    }
    fields = {part: np.zeros(problem.coarse.size) for part in problem.parts}
    fields["x"] = smooth - level
    states = []
    for chain in range(chains):
        rng, values = generator(seed, chain, 0), {}
        for name in problem.names:
            jitter = rng.uniform(-0.5, 0.5)
            usual = middle.get(name, 0.0)
            values[name] = usual * math.exp(jitter) if is_positive(name) else usual + jitter
        states.append(ChainState(chain, 0, Point(values, fields), {}, {}))
    return states


def _smoothed_log_map(problem: Problem) -> np.ndarray:
    """The log of the local mean of the map at each vertex, near which Newton's method is safe."""
    basis = problem.fine.basis(problem.cell_xy)
    log_values = np.log(problem.cell_biomass)
    slight = 0.02  # weight of the overall level, which fills the gaps
    weight = basis.T @ np.ones(len(log_values)) + slight
    local = (basis.T @ log_values + slight * log_values.mean()) / weight
    excess = basis.T @ np.exp(log_values - basis @ local) + slight
    return local + np.log(excess / weight)
