"""The exact sampler: every move leaves the true posterior unchanged."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from .backends import NotPositiveDefinite
from .conditional import Conditional
from .hamiltonian import QUARTER_TURN, acceptance_probability, split_hmc
from .hyperparameters import shift_level, slice_update
from .model import Block, Model, Point
from .references import Frozen, Gaussian, Refactorised, Reference, to_position, to_values
from .state import ChainState
from .tuning import Tuning

_HMC_ACCEPTANCE = 0.75
_JOINT_ACCEPTANCE = 0.3
_FIRST_STEPS = {"hmc": 0.2, "joint": 0.7}
_MOST_HMC_STEPS = 40


@dataclass(frozen=True)
class _Place:
    """A point with what a joint move needs to know about it."""

    point: Point
    gaussian: Gaussian
    log_density: float


class ExactSampler:
    def __init__(self, model: Model, tuning: Tuning) -> None:
        self._model, self._tuning = model, tuning
        self._references: dict[str, Reference] = {}
        for part, block in model.blocks.items():
            arguments = model, block, tuning.centre, tuning.sites
            if part == "x" and tuning.frozen:
                self._references[part] = Frozen(*arguments, tuning.proposals[part].names)
            else:
                self._references[part] = Refactorised(*arguments)

    def sweep(self, state: ChainState, rng: np.random.Generator, adapting: int) -> ChainState:
        """`adapting` counts the sweeps of a warm-up round from 1, and is 0 after the warm-up."""
        point, steps = state.point, dict(state.steps)

        def step_size(move: str, part: str) -> float:
            return float(steps.get(f"{move}_{part}", _FIRST_STEPS[move]))

        def adapt(move: str, part: str, surplus: float) -> None:
            if adapting:
                size = step_size(move, part) * math.exp(1.2 * surplus / (adapting + 1) ** 0.6)
                steps[f"{move}_{part}"] = np.array(min(max(size, 1e-3), QUARTER_TURN))

        for part, block in self._model.blocks.items():
            conditional = Conditional(self._model, block, point)
            gaussian = self._references[part].at(conditional)
            theta, probability = split_hmc(
                conditional,
                gaussian,
                block.read(point),
                step_size("hmc", part),
                _MOST_HMC_STEPS,
                rng,
            )
            adapt("hmc", part, probability - _HMC_ACCEPTANCE)
            point = block.write(point, theta)

            place = _Place(point, gaussian, self._model.log_density(block, point))
            for _ in range(self._tuning.joint_moves[part]):
                place, probability = self._joint_move(block, place, step_size("joint", part), rng)
                adapt("joint", part, probability - _JOINT_ACCEPTANCE)
            point = place.point

        point = shift_level(self._model, slice_update(self._model, point, rng), rng)
        return dataclasses.replace(state, point=point, modes={}, steps=steps)

    def _joint_move(
        self, block: Block, old: _Place, angle: float, rng: np.random.Generator
    ) -> tuple[_Place, float]:
        """Propose new hyperparameters and carry the block along, so that it cannot pin them."""
        proposal, reference = self._tuning.proposals[block.part], self._references[block.part]
        start = to_position(old.point.values, proposal.names)
        end, log_ratio = proposal.step(start, angle, rng)
        try:
            point = old.point.with_values(to_values(end, proposal.names))
            gaussian = reference.at(Conditional(self._model, block, point))
            theta, log_jacobian = reference.transport(
                block.read(point), old.gaussian, gaussian, end - start
            )
            point = block.write(point, theta)
            new = _Place(point, gaussian, self._model.log_density(block, point))
        except (NotPositiveDefinite, OverflowError, ZeroDivisionError):  # far out in a tail
            return old, 0.0
        log_ratio += new.log_density - old.log_density + log_jacobian
        probability = acceptance_probability(log_ratio)
        return (new if rng.random() < probability else old), probability
