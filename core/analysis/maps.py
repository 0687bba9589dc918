"""Rasters of the predictive distribution, on the map's own grid."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..data.errors import InputError
from ..data.feedback import Feedback, Stage
from ..data.sources import Layer
from ..data.wording import counted
from ..inputs import region
from ..inputs.notes import Notes
from ..io.atomic import PathLike
from ..io.geotiff import check_destination, write_geotiff
from ..runtime.results import Fit
from ..spatial.grid import Grid
from .identity import fit_id, status_of
from .predictive import DEFAULT_LEVEL, DEFAULT_PLOT_AREA, Predictor, check_level, interval, plots_in
from .verdict import tail_check

DESCRIPTIONS = {
    "mean": "Mean biomass",
    "sd": "Standard deviation of biomass",
    "lower": "Lower bound of the {level:g}% interval",
    "upper": "Upper bound of the {level:g}% interval",
    "forest": "Probability of forest",
    "difference": "Mean minus the satellite map",
    "exceedance": "Probability of more than {threshold:g} Mg/ha",
}
PROBABILITIES = ("forest", "exceedance")
FIT_ITEM = "JZIG_FIT"  # the metadata item that says which fit a raster comes from


@dataclass(frozen=True)
class Maps:
    grid: Grid
    rasters: dict[str, np.ndarray]  # (row, column), NaN outside the study area
    descriptions: dict[str, str]
    status: str  # "converged", "not converged" or "preview"
    fit_id: str
    level: float  # of the bounds, per cent

    def __getitem__(self, name: str) -> np.ndarray:
        return self.rasters[name]

    def write(self, name: str, path: PathLike) -> None:
        check_destination(path)
        unit = "probability" if name in PROBABILITIES else "Mg/ha"
        metadata = {"JZIG_STATUS": self.status, FIT_ITEM: self.fit_id}
        if name in ("lower", "upper"):
            metadata["JZIG_LEVEL"] = f"{self.level:g}"
        write_geotiff(path, self.grid, self[name], self.descriptions[name], unit, metadata)


def predict(
    fit: Fit,
    names: Iterable[str] = ("mean", "sd"),
    *,
    area: Layer | None = None,
    level: float = DEFAULT_LEVEL,
    threshold: float | None = None,
    plot_area: float = DEFAULT_PLOT_AREA,
    feedback: Feedback | None = None,
) -> Maps:
    """Make any of: mean, sd, lower, upper, forest, difference and exceedance.

    All are Mg/ha but forest and exceedance, which are probabilities. `level` is the interval's
    percentage, `threshold` is in Mg/ha, and `plot_area` is the hectares that a plot stands for.
    `area` limits the maps to part of the study area.
    """
    feedback, wanted = feedback or Feedback(), list(names)
    _check_request(wanted, level, threshold)
    cells, predictor = fit.observations.cells, Predictor(fit)
    chosen = np.arange(len(cells)) if area is None else _cells_in(area, fit, feedback)
    tiles = plots_in(cells.area[chosen], plot_area)

    def summarise(block: slice) -> dict[str, np.ndarray]:
        whole = predictor.whole_cells(chosen[block], tiles[block])
        mean, sd = whole.moments()
        result = {
            "mean": mean,
            "sd": sd,
            "forest": whole.draws.forest.mean(axis=1),
            "difference": mean - cells.biomass[chosen[block]],
        }
        if {"lower", "upper", "exceedance"} & set(wanted):
            rng = np.random.default_rng([fit.settings.seed, block.start])
            samples = whole.simulate(rng)
            result["lower"], result["upper"] = interval(samples, level)
            result["exceedance"] = np.mean(samples > (threshold or 0), axis=1)
        return result

    columns = {name: np.full(len(cells), np.nan, np.float32) for name in {"mean", *wanted}}
    for block, result in predictor.in_blocks(len(chosen), summarise, feedback):
        for name, column in columns.items():
            column[chosen[block]] = result[name]
        feedback.progress(Stage.MAPPING, block.stop / len(chosen))
    tail = tail_check(fit, columns["mean"])
    if not tail.passed:
        feedback.warn(str(tail))
    return Maps(
        cells.grid,
        {name: cells.as_raster(columns[name]) for name in wanted},
        {name: DESCRIPTIONS[name].format(level=level, threshold=threshold) for name in wanted},
        status_of(fit),
        fit_id(fit),
        level,
    )


def _check_request(names: list[str], level: float, threshold: float | None) -> None:
    check_level(level)
    for name in names:
        if name not in DESCRIPTIONS:
            raise InputError(
                "settings", f"There is no '{name}' map. Choose from {[*DESCRIPTIONS]}."
            )
    if "exceedance" in names and (threshold is None or not 0 <= threshold < math.inf):
        raise InputError(
            "settings", "The probability of exceeding a threshold needs one. Give it in Mg/ha."
        )


def _cells_in(area: Layer, fit: Fit, feedback: Feedback) -> np.ndarray:
    cells = fit.observations.cells
    rings = region.area_rings(area, cells.grid, Notes(feedback))
    inside = region.touched(rings, cells.grid.whole)
    chosen = np.flatnonzero(inside.flat[cells.index])
    if not len(chosen):
        raise InputError(
            "area", f"The area '{area.name}' lies outside the fit's study area. Check its CRS."
        )
    beyond = np.count_nonzero(inside) - len(chosen)
    if beyond:
        feedback.warn(
            f"{counted(beyond, 'cell')} of '{area.name}' lie outside the fit's study area and "
            "stay empty. To fill them, fit again with this area."
        )
    return chosen
