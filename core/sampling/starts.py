"""Starting points that are far apart, made from the data alone."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..model.constants import smoothed_log_map
from ..model.problem import Point, Problem
from ..spatial.ranges import RangeGuess
from .proposals import to_position, to_values
from .state import ChainState, generator


def starting_states(
    problem: Problem, guess: RangeGuess, seed: int, chains: int
) -> list[ChainState]:
    smooth = smoothed_log_map(problem.fine.basis(problem.cell_xy), problem.cell_biomass)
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
        "kappa_x": 0.8,
        "taper_y": 0.1,
    }
    names = problem.model.names
    fields = {part: np.zeros(problem.coarse.size) for part in problem.model.parts}
    fields["x"] = smooth - level  # near which Newton's method is safe
    usual, states = to_position({name: middle.get(name, 0.0) for name in names}, names), []
    for chain in range(chains):
        jitter = generator(seed, chain, 0).uniform(-0.5, 0.5, len(names))
        states.append(ChainState(chain, 0, Point(to_values(usual + jitter, names), fields), {}, {}))
    return states
