"""What the exact sampler learns in warm-up, pooled over the chains and then held fixed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .conditional import Sites
from .model import Model, Point, Problem
from .proposals import Proposal
from .references import to_position, to_values

_SMALL_MESH = 4000  # vertices; below this a factorisation costs about as much as a few solves
_NARROW = 0.25  # the most posterior SD, on the log scale, for which one frozen factor serves


@dataclass(frozen=True)
class Tuning:
    centre: Point
    sites: dict[str, Sites]
    proposals: dict[str, Proposal]  # for each block's hyperparameters
    joint_moves: dict[str, int]  # a sweep
    frozen: bool  # whether the fine block keeps one factor


def summands(model: Model, point: Point) -> dict[str, np.ndarray]:
    """The arrays whose posterior means make the best Gaussian stand-in."""
    arrays = {}
    for part, likelihood in model.likelihoods.items():
        eta = model.linear_predictor(part, point)
        arrays[f"terms_{part}"] = np.array([eta, likelihood.score(eta), likelihood.weight(eta)])
        arrays[f"field_{part}"] = point.fields[part]
    return arrays


def tune(problem: Problem, means: dict[str, np.ndarray], draws: np.ndarray) -> Tuning:
    """From the means of `summands`, and parameter draws with a column for each name."""
    names = problem.names
    positions = np.array([to_position(dict(zip(names, draw)), names) for draw in draws])
    fields = {part: means[f"field_{part}"] for part in problem.parts}
    sites, proposals = {}, {}
    for part in problem.parts:
        eta, score, weight = means[f"terms_{part}"]
        sites[part] = Sites(score + weight * eta, weight)
        moved = [name for name in _moved_with(part) if name in names]
        proposals[part] = Proposal.fitted(moved, positions[:, [names.index(n) for n in moved]])
    frozen = problem.fine.size > _SMALL_MESH
    centre = Point(to_values(positions.mean(axis=0), names), fields)
    return Tuning(centre, sites, proposals, {"x": 2, "y": 2, "z": 2}, frozen)


def _moved_with(part: str) -> list[str]:
    dispersions = {"x": ["phi_x", "phi_g"], "y": ["phi_y"], "z": []}[part]
    return [f"sigma_{part}", f"rho_{part}", *dispersions]
