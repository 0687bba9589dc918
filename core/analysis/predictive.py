"""The posterior predictive distribution of plots and cells. Arrays are (place, draw)."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Callable, TypeVar

import numpy as np

from ..data import machine
from ..data.errors import InputError
from ..data.feedback import Feedback
from ..model.parameters import slope_names
from ..runtime.results import Fit
from ..spatial.matern import unresolved_variance

T = TypeVar("T")

DEFAULT_LEVEL = 95.0  # per cent
DEFAULT_PLOT_AREA = 1.0  # ha

_BLOCK_VALUES = 2**18  # places times draws: small enough to stay in the processor's cache
_SPREAD_DRAWS = 24
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Draws:
    """A plot is forest with probability `forest`, and then Gamma(`stocked`, `phi`)."""

    forest: np.ndarray
    stocked: np.ndarray
    phi: np.ndarray  # (draw,)

    @property
    def mean(self) -> np.ndarray:
        return self.forest * self.stocked

    @property
    def plot_variance(self) -> np.ndarray:
        return self.mean * self.stocked * (1 + self.phi - self.forest)

    def moments(self, plots: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the SD of what `simulate` gives, in closed form."""
        means = self.mean
        mean, between = means.mean(axis=1).astype(float), means.var(axis=1)
        within = (1 + spread) * self.plot_variance.mean(axis=1) / plots
        return mean, np.sqrt(between + spread * (between + mean**2) + within)

    def simulate(
        self,
        rng: np.random.Generator,
        plots: np.ndarray | int = 1,
        spread: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        """The mean of `plots` plots, times a lognormal of mean 1 and variance `spread`."""
        tiles = np.reshape(plots, (-1, 1))
        forested = rng.binomial(tiles, self.forest)
        values = rng.standard_gamma(forested / self.phi) * (self.stocked * self.phi) / tiles
        variance = np.log1p(np.reshape(spread, (-1, 1)))
        noise = rng.standard_normal(values.shape, np.float32)
        return values * np.exp(np.sqrt(variance) * noise - variance / 2)


class Predictor:
    def __init__(self, fit: Fit) -> None:
        self._fit, self._fields = fit, fit.posterior.fields
        self._values = {n: fit.posterior.kept(n).astype(np.float32) for n in fit.posterior.names}
        self._covariates = [covariate.name for covariate in fit.observations.covariates]
        self._unresolved_sd = np.sqrt(
            unresolved_variance(
                self._values["sigma_x"], self._values["rho_x"], fit.fine.area_per_vertex
            )
        )
        self.count = len(self._values["phi_y"])

    def at(self, cells: np.ndarray, xy: np.ndarray | None = None) -> Draws:
        """At the centres of these cells of the study area, or at the points `xy` in them."""
        fit, values = self._fit, self._values
        centres = fit.observations.cells.xy[cells]
        shared = fit.fine.basis(centres).astype(np.float32) @ self._fields["x"]
        basis = fit.coarse.basis(centres if xy is None else xy).astype(np.float32)

        def linear(part: str) -> np.ndarray:
            eta = basis @ self._fields[part]
            eta += values[f"alpha_{part}"]
            eta += values[f"beta_{part}"] * shared
            for column, name in enumerate(slope_names(part, self._covariates)):
                eta += fit.observations.cells.covariates[cells, column][:, None] * values[name]
            return eta

        stocked = np.exp(linear("y"))
        if "z" not in self._fields:
            return Draws(np.ones_like(stocked), stocked, values["phi_y"])
        return Draws(1 / (1 + np.exp(np.minimum(-linear("z"), 60))), stocked, values["phi_y"])

    def spread(self, draws: Draws, plots: np.ndarray) -> np.ndarray:
        """Each cell's relative variance from detail of the shared field finer than the mesh.

        The fit has absorbed that detail's mean, so it widens intervals and moves no mean.
        It is zero for a single plot, whose phi_y has absorbed it too.
        """
        some = slice(None, None, math.ceil(self.count / _SPREAD_DRAWS))
        forest = np.ascontiguousarray(draws.forest[:, some])
        first, second = np.zeros_like(forest), np.zeros_like(forest)
        for node, weight in zip(_NODES.tolist(), _WEIGHTS.tolist()):
            nudge = node * self._unresolved_sd[some]
            factor = np.exp(np.clip(self._values["beta_y"][some] * nudge, -10, 10))
            if "z" in self._fields:
                odds = np.exp(np.clip(self._values["beta_z"][some] * nudge, -10, 10))
                factor = factor * odds / (1 - forest + forest * odds)
            first += weight * factor
            second += weight * factor**2
        # Weighted as the variance itself is, by each draw's squared mean.
        weights = (forest * draws.stocked[:, some]).astype(float) ** 2 + 1e-300
        return np.maximum(np.average(second / first**2 - 1, 1, weights), 0) * (plots > 1)

    def forest_spread(self, draws: Draws) -> np.ndarray:
        """The variance that the same detail adds to the share of forest, to first order."""
        slope = self._values.get("beta_z", np.float32(0)) * self._unresolved_sd
        binary = draws.forest * (1 - draws.forest)
        return np.minimum((slope * binary) ** 2, binary)

    def in_blocks(
        self, places: int, work: Callable[[slice], T], feedback: Feedback
    ) -> Iterator[tuple[slice, T]]:
        """Run `work` over slices of the places, in threads, and yield the results in order."""
        size, threads = max(_BLOCK_VALUES // self.count, 1), min(machine.core_count(), 8)
        pending: deque[tuple[slice, Future[T]]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            for start in range(0, places, size):
                block = slice(start, min(start + size, places))
                pending.append((block, pool.submit(work, block)))
                while len(pending) > (2 * threads if block.stop < places else 0):
                    feedback.stop_if_cancelled()
                    done, future = pending.popleft()
                    yield done, future.result()


def plots_in(area: np.ndarray, plot_area: float) -> np.ndarray:
    """How many plots tile each area."""
    if not 1e-4 <= plot_area < math.inf:
        raise InputError("settings", f"The plot area is {plot_area} ha. Give 0.0001 or more.")
    return np.maximum(np.rint(area / plot_area), 1).astype(np.int64)


def check_level(level: float) -> None:
    if not 1 <= level <= 99.9:
        raise InputError(
            "settings", f"The interval level is {level}. Give a percentage from 1 to 99.9."
        )


def interval(samples: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Equal-tailed, along the last axis.

    A new value falls below the k-th of n samples with probability k / (n + 1). numpy's default
    rule ignores that, and with 200 samples its 95% interval covers 94%.
    """
    ordered, count = np.sort(samples, axis=-1), samples.shape[-1]
    bounds = []
    for probability in (0.5 - level / 200, 0.5 + level / 200):
        rank = min(max(probability * (count + 1) - 1, 0), count - 1)
        low, share = int(rank), rank % 1
        bounds.append((1 - share) * ordered[..., low] + share * ordered[..., math.ceil(rank)])
    return bounds[0], bounds[1]
