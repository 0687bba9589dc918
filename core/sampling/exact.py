"""The exact sampler: every move leaves the true posterior unchanged."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ..linalg.backends import NotPositiveDefinite
from ..linalg.sharing import SharedArrays
from ..model.joint import Block, Model, Point
from .conditional import Conditional
from .hamiltonian import QUARTER_TURN, acceptance_probability, trajectory
from .hyperparameters import groups, overrelax, rescale, shift_level, slice_sample
from .references import Frozen, Gaussian, Refactorised, Reference, to_position, to_values
from .state import ChainState
from .tuning import Tuning

_HMC_ACCEPTANCE = 0.9
# Turning past a quarter offsets the memory that a coarse block's coefficients get from the rest.
_TURNS = {"x": QUARTER_TURN, "y": 1.15 * QUARTER_TURN, "z": 1.15 * QUARTER_TURN}
_JOINT_ACCEPTANCE = 0.3
_OVERRELAXED = ("matern_x", "dispersion_x")
_OVERRELAXED_SHARE = 0.9  # of sweeps; slice sampling in the rest frees a chain from any tail


@dataclass(frozen=True)
class _Place:
    """A point with what the moves of one block need to know about it."""

    point: Point
    gaussian: Gaussian
    log_density: float


class ExactSampler:
    def __init__(self, model: Model, tuning: Tuning, shared: SharedArrays | None = None) -> None:
        self._model, self._tuning = model, tuning
        self._references: dict[str, Reference] = {}
        centre, sites = tuning.centre, tuning.sites
        self._first_steps = {f"{move}_{part}": 1.0 for move in ("hmc", "joint") for part in "xyz"}
        # For one acceptance rate, a step shrinks about as the eighth root of the dimension.
        self._first_steps["hmc_x"] = min(2 * model.blocks["x"].vertices ** -0.125, 0.5)
        for part, block in model.blocks.items():
            if part == "x" and tuning.frozen:
                proposal, shared = tuning.proposals[part], shared or SharedArrays()
                self._references[part] = Frozen(model, centre, sites, proposal, shared)
            else:
                self._references[part] = Refactorised(model, block, centre, sites)

    def sweep(self, state: ChainState, rng: np.random.Generator, adapting: int) -> ChainState:
        """`adapting` counts the sweeps of a warm-up round from 1, and is 0 after the warm-up."""
        point, steps = state.point, dict(state.steps)

        def step_size(move: str, part: str) -> float:
            return float(steps.get(f"{move}_{part}", self._first_steps[f"{move}_{part}"]))

        def adapt(move: str, part: str, surplus: float) -> None:
            if adapting:
                size = step_size(move, part) * math.exp(1.2 * surplus / (adapting + 1) ** 0.6)
                steps[f"{move}_{part}"] = np.array(min(max(size, 1e-3), QUARTER_TURN))

        for part, block in self._model.blocks.items():
            place = self._place(block, point, self._references[part].at(point))
            place, probability = self._hamiltonian_move(block, place, step_size("hmc", part), rng)
            adapt("hmc", part, probability - _HMC_ACCEPTANCE)
            for _ in range(self._tuning.joint_moves[part]):
                place, probability = self._joint_move(block, place, step_size("joint", part), rng)
                adapt("joint", part, probability - _JOINT_ACCEPTANCE)
            point = place.point if part == "x" else rescale(self._model, part, place.point, rng)

        point = shift_level(self._model, self._move_with_fields_still(point, rng), rng)
        return dataclasses.replace(state, point=point, modes={}, steps=steps)

    def _place(self, block: Block, point: Point, gaussian: Gaussian) -> _Place:
        return _Place(point, gaussian, self._model.log_density(block, point))

    def _hamiltonian_move(
        self, block: Block, old: _Place, step: float, rng: np.random.Generator
    ) -> tuple[_Place, float]:
        gradient = Conditional(self._model, block, old.point).rough_gradient
        start, turn = block.read(old.point), _TURNS[block.part]
        theta, log_ratio = trajectory(gradient, old.gaussian, start, turn, step, rng)
        new = self._place(block, block.write(old.point, theta), old.gaussian)
        return _choose(old, new, log_ratio, rng)

    def _joint_move(
        self, block: Block, old: _Place, angle: float, rng: np.random.Generator
    ) -> tuple[_Place, float]:
        """Propose new hyperparameters and carry the block along, so that it cannot pin them."""
        proposal, reference = self._tuning.proposals[block.part], self._references[block.part]
        start = to_position(old.point.values, proposal.names)
        end, log_ratio = proposal.step(start, angle, rng)
        try:
            point = old.point.with_values(to_values(end, proposal.names))
            gaussian = reference.at(point)
            theta, log_jacobian = reference.transport(
                block.read(point), old.gaussian, gaussian, end - start
            )
            new = self._place(block, block.write(point, theta), gaussian)
        except (NotPositiveDefinite, OverflowError, ZeroDivisionError):  # far out in a tail
            return old, 0.0
        return _choose(old, new, log_ratio + log_jacobian, rng)

    def _move_with_fields_still(self, point: Point, rng: np.random.Generator) -> Point:
        changes = {}
        for group in groups(self._model, point):
            suits = self._tuning.frozen and group.name in _OVERRELAXED
            if suits and rng.random() < _OVERRELAXED_SHARE:
                changes.update(overrelax(group, self._tuning.centre, rng))
            else:
                changes.update(slice_sample(group, rng))
        return point.with_values(changes)


def _choose(
    old: _Place, new: _Place, log_ratio: float, rng: np.random.Generator
) -> tuple[_Place, float]:
    """The Metropolis test, given every term of the log ratio but the two densities."""
    log_ratio += new.log_density - old.log_density
    probability = acceptance_probability(log_ratio) if math.isfinite(new.log_density) else 0.0
    return (new if rng.random() < probability else old), probability
