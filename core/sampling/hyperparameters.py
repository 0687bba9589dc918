"""Updates of the Matern parameters and the dispersions that need no solve.

A few sums over the field or the data make each density below almost free to evaluate.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..model.joint import Model, Point
from ..model.likelihoods import Gamma
from .hamiltonian import acceptance_probability
from .proposals import Proposal

_SLICE_WIDTH = 2.0
_NEWTON_STEPS = 2
_DIFFERENCE_STEP = 1e-3
_FREEDOM = 30.0
_OVERRELAXED_ANGLE = 2.7  # keeps -0.9 of the distance from the mode


@dataclass(frozen=True)
class Group:
    """Parameters that are updated together, in coordinates where they are nearly independent.

    The coordinates come from the parameters' logs with unit Jacobian.
    """

    name: str
    position: list[float]
    position_of: Callable[[dict[str, float]], list[float]]
    values_at: Callable[[list[float]], dict[str, float]]
    density: Callable[[dict[str, float]], float]
    width: float = _SLICE_WIDTH

    def log_density(self, position: list[float]) -> float:
        return self.density(self.values_at(position))


def groups(model: Model, point: Point) -> Iterator[Group]:
    """In the paper's order. Given the fields, they are independent of one another."""
    yield from (_dispersions(model, part, point) for part in "yx")
    yield from (_matern(model, part, point) for part in model.parts)


def slice_sample(group: Group, rng: np.random.Generator, passes: int = 1) -> dict[str, float]:
    """By shrinkage (Neal 2003), which needs no tuning."""
    position, height = list(group.position), group.log_density(group.position)
    for axis in list(range(len(position))) * passes:
        level = height - rng.standard_exponential()
        start = position[axis]
        low = start - group.width * rng.random()
        high = low + group.width
        while True:
            position[axis] = low + (high - low) * rng.random()
            height = group.log_density(position)
            if height >= level or high - low < 1e-12:
                break
            if position[axis] < start:
                low = position[axis]
            else:
                high = position[axis]
    return group.values_at(position)


def overrelax(group: Group, centre: Point, rng: np.random.Generator) -> dict[str, float]:
    """Jump to the far side of the conditional's mode (Adler 1981), with a Metropolis test.

    The field remembers the last value, so a fresh draw would stay near it. This cancels much
    of that memory. The mode is sought from `centre`, never from the current value.
    """
    mode = np.array(group.position_of(centre.values))
    for _ in range(_NEWTON_STEPS):
        slope, curvature = _derivatives(group, mode)
        if not (np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 1):
            return slice_sample(group, rng)
        mode = mode + np.clip(np.linalg.solve(curvature, slope), -1, 1)
    proposal = Proposal([], mode, np.linalg.cholesky(np.linalg.inv(curvature)), _FREEDOM)
    position, log_ratio = proposal.step(np.array(group.position), _OVERRELAXED_ANGLE, rng)
    log_ratio += group.log_density(position.tolist()) - group.log_density(group.position)
    accepted = rng.random() < acceptance_probability(log_ratio)
    return group.values_at(position.tolist()) if accepted else {}


def _derivatives(group: Group, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradient of the log density and minus its Hessian, by finite differences."""
    nudges = _DIFFERENCE_STEP * np.eye(len(at))
    here = group.log_density(at.tolist())
    up, down = (
        np.array([group.log_density(p) for p in (at + sign * nudges).tolist()]) for sign in (1, -1)
    )
    curvature = np.diag(2 * here - up - down)
    if len(at) == 2:
        both = group.log_density((at + _DIFFERENCE_STEP).tolist())
        curvature[0, 1] = curvature[1, 0] = up.sum() - here - both
    return (up - down) / (2 * _DIFFERENCE_STEP), curvature / _DIFFERENCE_STEP**2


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


def rescale(model: Model, part: str, point: Point, rng: np.random.Generator) -> Point:
    """Multiply a coarse field and its sigma alike, which the field's own prior does not notice.

    It needs no factorisation, and moves furthest where sigma is small and joint moves fail.
    """
    name, block, likelihood = f"sigma_{part}", model.blocks[part], model.likelihoods[part]
    sigma, rho, field = point.values[name], point.values[f"rho_{part}"], point.fields[part]
    effect = block.designs[part].matrix @ np.append(field, np.zeros(len(block.coefficients)))
    rest = model.linear_predictor(part, point) - effect
    precision, prior = likelihood.precision(point.values), model.priors.matern(part)

    def density(values: dict[str, float]) -> float:
        fit = float(np.sum(precision * likelihood.kernel(rest + values[name] / sigma * effect)))
        return fit + prior.log_density(values[name], rho)

    changes = slice_sample(_lone(name, point, density), rng)
    return Point({**point.values, **changes}, {**point.fields, part: changes[name] / sigma * field})


def _lone(name: str, point: Point, density: Callable[[dict[str, float]], float]) -> Group:
    return Group(
        name,
        [math.log(point.values[name])],
        lambda values: [math.log(values[name])],
        lambda at: {name: math.exp(at[0])},
        density,
    )


def _matern(model: Model, part: str, point: Point) -> Group:
    """A field pins down sigma / rho far better than either."""
    sigma, rho = f"sigma_{part}", f"rho_{part}"
    forms = model.blocks[part].field_prior.elements.quadratic_forms(point.fields[part])

    def position_of(values: dict[str, float]) -> list[float]:
        return [math.log(values[sigma] / values[rho]), math.log(values[rho])]

    return Group(
        f"matern_{part}",
        position_of(point.values),
        position_of,
        lambda at: {sigma: math.exp(at[0] + at[1]), rho: math.exp(at[1])},
        lambda values: model.matern_log_density(part, values, forms),
        # A wide first bracket would have far-off log-determinants of a large mesh tabulated.
        min(max(60 / math.sqrt(len(point.fields[part])), 0.3), _SLICE_WIDTH),
    )


def _dispersions(model: Model, part: str, point: Point) -> Group:
    """Two dispersions become their sum at a typical track count, and their ratio."""
    likelihood = model.likelihoods[part]
    totals = model.totals(part, point)
    tracks = likelihood.typical_tracks if isinstance(likelihood, Gamma) else 1.0
    names = likelihood.dispersions

    def position_of(values: dict[str, float]) -> list[float]:
        base = values[names[0]]
        if len(names) == 1:
            return [math.log(base)]
        extra = values[names[1]] / tracks
        return [math.log(base + extra), math.log(base / extra)]

    def values_at(at: list[float]) -> dict[str, float]:
        if len(at) == 1:
            return {names[0]: math.exp(at[0])}
        share = math.exp(at[0]) / (1 + math.exp(at[1]))
        return {names[0]: share * math.exp(at[1]), names[1]: share * tracks}

    return Group(
        f"dispersion_{part}",
        position_of(point.values),
        position_of,
        values_at,
        lambda values: model.data_log_density(part, values, totals),
    )
