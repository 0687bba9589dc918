"""Draws from the posterior, and their summary."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .diagnostics import bulk_ess, rhat


@dataclass(frozen=True)
class ParameterSummary:
    parameter: str
    mean: float
    median: float
    sd: float
    lower: float  # of the equal-tailed 95% interval
    upper: float
    rhat: float
    ess: float

    def meets(self, rhat_limit: float, ess_target: float) -> bool:
        return self.rhat <= rhat_limit and self.ess >= ess_target


def summarise(names: list[str], draws: np.ndarray) -> list[ParameterSummary]:
    rows = []
    for name, chains in zip(names, np.moveaxis(draws, 2, 0)):
        lower, median, upper = np.percentile(chains, [2.5, 50, 97.5]).tolist()
        mean, sd = float(chains.mean()), float(chains.std(ddof=1))
        rows.append(
            ParameterSummary(name, mean, median, sd, lower, upper, rhat(chains), bulk_ess(chains))
        )
    return rows


@dataclass(frozen=True)
class Posterior:
    """Every draw of the parameters, and an evenly thinned set of draws of the fields."""

    names: list[str]
    draws: np.ndarray  # (chain, draw, parameter)
    field_draws: np.ndarray  # (kept, 2): the chain and the draw that each field belongs to
    fields: dict[str, np.ndarray]  # (vertex, kept), float32

    @cached_property
    def summary(self) -> list[ParameterSummary]:
        return summarise(self.names, self.draws)

    def chains(self, name: str) -> np.ndarray:
        return self.draws[:, :, self.names.index(name)]

    def kept(self, name: str) -> np.ndarray:
        """The parameter's value at each kept draw of the fields."""
        return self.chains(name)[self.field_draws[:, 0], self.field_draws[:, 1]]
