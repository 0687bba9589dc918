"""Drawing the cell in which each plot truly lies, and the parameters that those cells pin down.

Given the cells, a model's `detail_parameters` would barely move. So they move with the cells summed
out, and the cells are then drawn afresh.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ..model.joint import JointDensity
from ..model.problem import Point
from .hamiltonian import acceptance_probability
from .proposals import Proposal, to_position, to_values
from .small_moves import Group, slice_sample

_STEPS = 5  # of Metropolis in a sweep; each costs one pass over the plots' candidate cells


def move_details(
    joint: JointDensity, point: Point, proposal: Proposal, angle: float, rng: np.random.Generator
) -> tuple[Point, float]:
    """Returns the new point, and the mean acceptance probability."""
    (height, weights), accepted = _summed_out(joint, point), 0.0
    for _ in range(_STEPS):
        end, log_ratio = proposal.step(to_position(point.values, proposal.names), angle, rng)
        try:
            moved = point.with_values(to_values(end, proposal.names))
            new_height, new_weights = _summed_out(joint, moved)
        except (OverflowError, ZeroDivisionError):  # far out in a tail
            continue
        probability = acceptance_probability(log_ratio + new_height - height)
        accepted += probability / _STEPS
        if rng.random() < probability:
            point, height, weights = moved, new_height, new_weights
    return _with_new_cells(joint, point, weights, rng), accepted


def slice_details(joint: JointDensity, point: Point, rng: np.random.Generator) -> Point:
    """Slower than `move_details`, but it needs no tuning."""
    group = Group.of(
        "details",
        list(joint.model.detail_parameters),
        point.values,
        lambda values: _summed_out(joint, point.with_values(values))[0],
    )
    point = point.with_values(slice_sample(group, rng))
    return _with_new_cells(joint, point, joint.plots.mixture(point)[1], rng)


def _summed_out(joint: JointDensity, point: Point) -> tuple[float, np.ndarray]:
    height, weights = joint.plots.mixture(point)
    return height + joint.log_prior(joint.model.detail_parameters, point.values), weights


def _with_new_cells(
    joint: JointDensity, point: Point, weights: np.ndarray, rng: np.random.Generator
) -> Point:
    candidates = joint.plots.candidates
    if not candidates.uncertain:
        return point
    cells = candidates.choose(weights, rng.random(len(candidates.first)))
    return dataclasses.replace(point, true_cells=cells)
