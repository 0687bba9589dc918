"""The predictive distribution of one cell or one polygon, for a look at the map."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Optional

import numpy as np

from ..data.feedback import Feedback
from ..data.sources import DEFAULT_CARBON_FRACTION, Layer
from ..data.wording import with_bounds
from ..io.geometry import Placer
from ..runtime.results import Fit
from .areas import CO2_PER_CARBON, AreaEstimator, Estimate
from .headline import Amount
from .predictive import DEFAULT_LEVEL, DEFAULT_PLOT_AREA, Predictor, interval, plots_in
from .verdict import model_check
from .zones import ZoneFinder

_NEAREST = 3
_LEAST_SAMPLES = 4000


@dataclass(frozen=True)
class CellView:
    outline: np.ndarray  # its corners, in the map's CRS
    samples: np.ndarray  # Mg/ha
    mean: float
    sd: float
    lower: float
    upper: float
    forest: float
    satellite: Optional[float]
    tracks: Optional[int]
    nearest_plots: list[tuple[float, float]]  # km away, and Mg/ha

    @property
    def carbon(self) -> list[Amount]:
        density = np.array([self.mean, self.lower, self.upper]) * DEFAULT_CARBON_FRACTION
        return [
            Amount("Carbon", *with_bounds(*density), "Mg C/ha"),
            Amount("CO2e", *with_bounds(*density * CO2_PER_CARBON), "Mg/ha"),
        ]


@dataclass(frozen=True)
class AreaView:
    samples: np.ndarray
    estimate: Estimate
    warning: str | None


def inspect_cell(fit: Fit, x: float, y: float, crs: str) -> CellView | None:
    """None outside the study area."""
    cells, plots = fit.observations.cells, fit.observations.plots
    index = cells.grid.index_of(Placer(crs, cells.grid).pixels(np.array([[x, y]])))
    found = cells.find(index)
    cell = int(found[0])
    if cell < 0:
        return None
    predictor, tiles = Predictor(fit), plots_in(cells.area[found], DEFAULT_PLOT_AREA)
    whole = predictor.whole_cells(found, tiles)
    mean, sd = whole.moments()
    rng = np.random.default_rng([fit.settings.seed, cell])
    repeats = range(math.ceil(_LEAST_SAMPLES / predictor.count))
    samples = np.concatenate([whole.simulate(rng)[0] for _ in repeats])
    lower, upper = interval(samples, DEFAULT_LEVEL)
    distances = np.linalg.norm(plots.xy - cells.xy[cell], axis=1)
    nearest = np.argsort(distances)[:_NEAREST]
    seen = not np.isnan(cells.biomass[cell])
    return CellView(
        cells.grid.to_map(cells.grid.corner_of(index) + np.array([[0, 0], [1, 0], [1, 1], [0, 1]])),
        samples,
        float(mean[0]),
        float(sd[0]),
        float(lower),
        float(upper),
        float(whole.draws.forest.mean()),
        float(cells.biomass[cell]) if seen else None,
        int(cells.tracks[cell]) if seen and cells.tracks is not None else None,
        list(zip(distances[nearest].tolist(), plots.biomass[nearest].tolist())),
    )


def inspect_area(fit: Fit, shape: bytes, crs: str, feedback: Feedback) -> AreaView | None:
    zone = ZoneFinder(fit.observations, Layer("drawn area", crs, [], [], [])).find(shape)
    if not len(zone.cells):
        return None
    (estimate, samples), check = AreaEstimator(fit).one(zone, feedback), model_check(fit)
    return AreaView(samples, estimate, None if check.passed else str(check))
