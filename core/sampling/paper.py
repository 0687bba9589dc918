"""The Laplace-within-Gibbs sampler in the appendix of May and Finley.

Laplace draws are taken as if they were exact, so it samples only approximately from the posterior.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..linalg.backends import Factoriser
from ..linalg.pruned import rough_factor
from ..model.joint import Model
from .conditional import Conditional
from .hamiltonian import acceptance_probability
from .hyperparameters import Group, groups, shift_level, slice_sample
from .laplace import find_mode
from .state import ChainState

_SETTLING_ITERATIONS = 1
_FIRST_SETTLING_ITERATIONS = 4
HUGE_MESH = 300_000  # vertices, past which a whole factor takes too much memory


class PaperSampler:
    def __init__(self, model: Model) -> None:
        self._model = model

    def sweep(self, state: ChainState, rng: np.random.Generator, adapting: int) -> ChainState:
        """Steps 1 to 6 of the appendix. Random-walk scales are set while `adapting` is not 0."""
        state = _laplace_draws(self._model, state, rng, fine_iterations=100)
        changes, steps = {}, dict(state.steps)
        for group in groups(self._model, state.point):
            if adapting:
                steps[group.name] = _random_walk_root(group)
            jump = steps[group.name] @ rng.standard_normal(len(group.position))
            proposal = (group.position + jump).tolist()
            log_ratio = group.log_density(proposal) - group.log_density(group.position)
            if rng.random() < acceptance_probability(log_ratio):
                changes.update(group.values_at(proposal))
        return dataclasses.replace(state, point=state.point.with_values(changes), steps=steps)


class SettlingSampler:
    """Brings a chain from its start to the bulk of the posterior, for either sampler.

    It takes rough Laplace draws, which are never rejected, and lets the hyperparameters move
    as far as the fields allow.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._factorise_fine = rough_factor if model.blocks["x"].vertices > HUGE_MESH else None

    def sweep(self, state: ChainState, rng: np.random.Generator, adapting: int) -> ChainState:
        iterations = _SETTLING_ITERATIONS if state.sweeps else _FIRST_SETTLING_ITERATIONS
        state = _laplace_draws(self._model, state, rng, iterations, "xyz", self._factorise_fine)
        point = state.point
        for group in groups(self._model, state.point):
            point = point.with_values(slice_sample(group, rng, passes=4))
        return dataclasses.replace(state, point=shift_level(self._model, point, rng))


def _laplace_draws(
    model: Model,
    state: ChainState,
    rng: np.random.Generator,
    fine_iterations: int,
    order: str = "yzx",
    factorise_fine: Factoriser | None = None,
) -> ChainState:
    point, modes = state.point, dict(state.modes)
    for block in (model.blocks[part] for part in order if part in model.parts):
        start = modes.get(block.part, block.read(point))
        options = (fine_iterations, factorise_fine) if block.part == "x" else ()
        mode, factor = find_mode(Conditional(model, block, point), start, *options)
        modes[block.part] = mode
        point = block.write(point, mode + factor.colour(rng.standard_normal(len(mode))))
    return dataclasses.replace(state, point=point, modes=modes)


def _random_walk_root(group: Group) -> np.ndarray:
    """The usual 2.38 / sqrt(d) times the conditional SDs, found from the curvature."""
    position, delta = np.array(group.position), 1e-3
    here = group.log_density(group.position)
    curvatures = [
        2 * here - sum(group.log_density((position + s * nudge).tolist()) for s in (1, -1))
        for nudge in delta * np.eye(len(position))
    ]
    precisions = np.clip(np.nan_to_num(np.array(curvatures) / delta**2), 1.0, 1e12)
    return np.diag(2.38 / math.sqrt(len(position)) / np.sqrt(precisions))
