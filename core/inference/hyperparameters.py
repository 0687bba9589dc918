"""Updates of the Matern parameters and the dispersions with the fields held still.

A few sums over the field or the data make each density below almost free to evaluate.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable

import numpy as np

from .likelihoods import Gamma
from .model import Model, Point

_SLICE_WIDTH = 2.0


@dataclass(frozen=True)
class Group:
    """Parameters that are updated together, in coordinates where they are nearly independent.

    The coordinates come from the parameters' logs with unit Jacobian.
    """

    name: str
    position: list[float]
    values_at: Callable[[list[float]], dict[str, float]]
    density: Callable[[dict[str, float]], float]

    def log_density(self, position: list[float]) -> float:
        return self.density(self.values_at(position))


def groups(model: Model, point: Point) -> Iterator[Group]:
    """In the paper's order. Given the fields, they are independent of one another."""
    yield from (_dispersions(model, part, point) for part in "yx")
    yield from (_matern(model, part, point) for part in model.parts)


def slice_update(model: Model, point: Point, rng: np.random.Generator, passes: int = 1) -> Point:
    """Slice sampling by shrinkage (Neal 2003), which needs no tuning."""
    changes = {}
    for group in groups(model, point):
        position, height = group.position, group.log_density(group.position)
        for axis in list(range(len(position))) * passes:
            level = height - rng.standard_exponential()
            start = position[axis]
            low = start - _SLICE_WIDTH * rng.random()
            high = low + _SLICE_WIDTH
            while True:
                position[axis] = low + (high - low) * rng.random()
                height = group.log_density(position)
                if height >= level or high - low < 1e-12:
                    break
                if position[axis] < start:
                    low = position[axis]
                else:
                    high = position[axis]
        changes.update(group.values_at(position))
    return point.with_values(changes)


def shift_level(model: Model, point: Point, rng: np.random.Generator) -> Point:
    """Add c to the shared field and take it off the intercepts.

    No likelihood changes, so c is exactly Gaussian. Without this the plots pin the field's
    level, and alpha_x crawls.
    """
    values, field = point.values, point.fields["x"]
    elements = model.blocks["x"].field_prior.elements
    pull = elements.precision_times(values["sigma_x"], values["rho_x"], np.ones(len(field)))
    precision, linear = float(pull.sum()), -float(pull @ field)
    slopes = {f"alpha_{part}": values.get(f"beta_{part}", 1.0) for part in model.parts}
    for name, slope in slopes.items():
        precision += model.priors.precision(name) * slope**2
        linear += model.priors.precision(name) * slope * values[name]
    shift = linear / precision + rng.standard_normal() / math.sqrt(precision)
    intercepts = {name: values[name] - slope * shift for name, slope in slopes.items()}
    return Point({**values, **intercepts}, {**point.fields, "x": field + shift})


def _matern(model: Model, part: str, point: Point) -> Group:
    """A field pins down sigma / rho far better than either."""
    sigma, rho = f"sigma_{part}", f"rho_{part}"
    forms = model.blocks[part].field_prior.elements.quadratic_forms(point.fields[part])
    return Group(
        f"matern_{part}",
        [math.log(point.values[sigma] / point.values[rho]), math.log(point.values[rho])],
        lambda at: {sigma: math.exp(at[0] + at[1]), rho: math.exp(at[1])},
        lambda values: model.matern_log_density(part, values, forms),
    )


def _dispersions(model: Model, part: str, point: Point) -> Group:
    """Two dispersions become their sum at a typical track count, and their ratio."""
    likelihood = model.likelihoods[part]
    totals = likelihood.totals(model.linear_predictor(part, point))
    tracks = likelihood.typical_tracks if isinstance(likelihood, Gamma) else 1.0
    names = likelihood.dispersions
    base = point.values[names[0]]
    position = [math.log(base)]
    if len(names) == 2:
        extra = point.values[names[1]] / tracks
        position = [math.log(base + extra), math.log(base / extra)]

    def values_at(at: list[float]) -> dict[str, float]:
        if len(at) == 1:
            return {names[0]: math.exp(at[0])}
        share = math.exp(at[0]) / (1 + math.exp(at[1]))
        return {names[0]: share * math.exp(at[1]), names[1]: share * tracks}

    return Group(
        f"dispersion_{part}",
        position,
        values_at,
        lambda values: model.data_log_density(part, values, totals),
    )
