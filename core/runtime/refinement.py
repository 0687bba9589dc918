"""Judging the meshes by the ranges that a fit finds, and planning finer ones."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

from ..data.errors import InputError
from ..data.settings import Backend, Effort, Sampler, Settings
from ..inputs.observations import Observations
from ..spatial.mesh import EDGES_A_RANGE, LEAST_EDGES_A_RANGE
from . import costs
from .planning import Plan, plan_meshes, rounded_edge, shortest_useful_edge
from .posterior import Posterior

_MOST_COST = 3.0  # times the first plan's; past it, the user decides


@dataclass(frozen=True)
class Resolution:
    """One mesh against the range of its fields, in km."""

    name: str
    edge: float
    range: float
    shortest: float  # of any use

    @property
    def resolves(self) -> bool:
        return self.edge <= self.range / LEAST_EDGES_A_RANGE

    @property
    def better_edge(self) -> float | None:
        if self.resolves or self.edge <= 1.1 * self.shortest:
            return None
        return rounded_edge(max(self.range / EDGES_A_RANGE, self.shortest))


def resolutions(
    observations: Observations, settings: Settings, edges: tuple[float, float], posterior: Posterior
) -> tuple[Resolution, Resolution]:
    """Of the fine mesh and the coarse."""
    medians = {row.parameter: row.median for row in posterior.summary}
    coarse_range = min(medians["rho_y"], medians.get("rho_z", math.inf))
    shortest = shortest_useful_edge(observations, settings)
    return (
        Resolution("fine", edges[0], medians["rho_x"], shortest),
        Resolution("coarse", edges[1], coarse_range, observations.cells.size),
    )


def finer_plan(
    observations: Observations, settings: Settings, plan: Plan, posterior: Posterior
) -> Plan | None:
    """None if the automatic edges will do, or if finer ones would cost too much."""
    if settings.effort is Effort.QUICK or settings.sampler is Sampler.PAPER:
        return None  # their ranges are too rough to act on
    found = resolutions(observations, settings, (plan.fine_edge, plan.coarse_edge), posterior)
    fine, coarse = (
        chosen or each.better_edge or each.edge
        for each, chosen in zip(found, (settings.fine_edge, settings.coarse_edge))
    )
    if (fine, coarse) == (plan.fine_edge, plan.coarse_edge):
        return None
    edges = dataclasses.replace(settings, fine_edge=fine, coarse_edge=coarse)
    try:
        finer = plan_meshes(observations, edges, plan.guess)
    except InputError:  # too large for this machine
        return None
    # The choice must not depend on this machine's cores or libraries.
    plain = dataclasses.replace(settings, workers=1, backend=Backend.SCIPY)
    old, new = (costs.estimate(each.size, plain).seconds for each in (plan, finer))
    return finer if new <= _MOST_COST * old else None
