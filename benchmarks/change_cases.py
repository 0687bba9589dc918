"""Fits of change on real forests and on mosaics of stands, each with its truth."""

from __future__ import annotations

import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from jzig import core
from jzig.core.analysis.verdict import all_checks
from jzig.core.data.settings import Effort, Settings
from jzig.core.data.sources import ChangeInputs, Layer, PlotSource, RasterSource
from jzig.core.legacy.change.fit import fit_legacy_change
from jzig.core.simulation.revisited import DATES, simulate_change

from .estate_cases import DATA, FORESTS, YEARS, Case, Frame, change_case
from .harness import measured
from .landscapes import square_blocks
from .yardstick import kriged

PATCHES = ("acre_a", "acre_b", "mato_grosso_east", "para_east", "tapajos_a")
SENSORS = ("lidar", "height")
HISTORIES = ("lidar", "planted", "felled", "grown", "logged", "burnt", "still")
MAPS = {"both": slice(2), "later": slice(1, 2), "earlier": slice(1), "none": slice(0)}
MOSAIC_KM, MOSAIC_SIDES = 150, (1, 10, 25, 50)

Result = dict[str, Any]

_FIGURES = [
    f"{stem}_{end}" for stem in ("agbd", "from", "to") for end in ("mean", "sd", "lo", "hi")
]


def estate_case(forest: str, history: str, sensor: str, seed: int, folder: Path) -> Case:
    """Each forest, history and sensor has its own errors for a seed."""
    numbers = (*PATCHES, *FORESTS).index(forest), HISTORIES.index(history), SENSORS.index(sensor)
    seed = 1000 * seed + int(np.dot(numbers, (100, 10, 1)))
    if history == "lidar":
        first, last = (DATA / f"brazil/{forest}_{year}.tif" for year in YEARS)
        return change_case(first, last, sensor, seed, folder, 60)
    path = DATA / f"lidar/{forest}.tif"
    if history in ("planted", "felled"):
        return change_case(path, history, sensor, seed, folder)
    frame = Frame(path)
    later = frame.read(path) * _share_left(history, frame, np.random.default_rng([seed, 1]))
    return change_case(path, frame.write(folder / "later.tif", later), sensor, seed, folder)


def estate(forest: str, history: str, sensor: str, maps: str, seed: int, **options: Any) -> Result:
    """The last value of each list is the whole area's. `maps` is one of `MAPS`."""
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        case = estate_case(forest, history, sensor, seed, Path(folder))
        options.update(list(zip(("map_from", "map_to"), case.maps))[MAPS[maps]], area=case.area)
        fit, result = _fitted(case.plots, YEARS, Path(folder), options)
        if maps == "both":
            result["rival"] = [each.tolist() for each in kriged(case)]
    result.update(_estimates(fit, case.zones), sides=case.sides.tolist())
    result["truth"] = case.true_means().tolist()
    result["stocks"] = [[stock[each].mean() for each in case.pixels()] for stock in case.stocks]
    result["pairs_mean"] = case.values.mean()
    result["pairs_se"] = case.values.std(ddof=1) / np.sqrt(len(case.values))
    return result


def mosaic(kind: str, history: str, maps: str, seed: int, **options: Any) -> Result:
    """About 900 displaced sites, visited every seven years. `history` is "stands" or "still"."""
    logging.disable(logging.WARNING)
    forest = simulate_change(kind, MOSAIC_KM, seed, still=history == "still")
    with tempfile.TemporaryDirectory() as folder:
        files = forest.write(folder)
        named = zip(("map_from", "map_to"), (files[f"optical_{year}"] for year in DATES))
        options.update(list(named)[MAPS[maps]], area=forest.area)
        fit, result = _fitted(forest.visits, DATES, Path(folder), options)
    zones, sides, stocks = _blocks(forest.grid, [forest.truths[year] for year in DATES])
    result.update(_estimates(fit, zones), sides=sides, stocks=stocks.tolist())
    result["truth"] = (stocks[1] - stocks[0]).tolist()
    result.update(pairs_mean=result["dir_mean"], pairs_se=result["dir_se"])
    return result


def older_mosaic(kind: str, seed: int) -> list[float]:
    """The means that version 0.4's model gives. A quick fit settles those, if not its intervals."""
    logging.disable(logging.WARNING)
    forest = simulate_change(kind, MOSAIC_KM, seed)
    with tempfile.TemporaryDirectory() as folder:
        files = forest.write(folder)
        first, last = (RasterSource(str(files[f"optical_{year}"])) for year in DATES)
        plots = PlotSource(forest.visits, "agbd")
        inputs = ChangeInputs(plots, "year", *DATES, None, first, last, forest.area)
        fit = fit_legacy_change(inputs, Settings(effort=Effort.QUICK, workers=0))
    return _blocks(forest.grid, [core.predict(fit, ["mean"])["mean"]])[2][0].tolist()


def _fitted(
    visits: Layer, dates: tuple[int, int], folder: Path, options: Result
) -> tuple[core.ChangeFit, Result]:
    """The cost is from the inputs to a saved fit and three written rasters."""
    with measured() as usage:
        fit = core.fit_change(visits, "agbd", "year", *dates, workers=0, **options)
        core.save_fit(fit, folder / "fit.jzig")
        maps = core.predict(fit, fit.summary_maps)
        for raster in maps.rasters:
            maps.write(raster, folder / f"fitted-{raster}.tif")
    return fit, {
        "failed": [check.headline for check in all_checks(fit, maps["mean"]) if not check.passed],
        "converged": fit.converged,
        "cpu_seconds": usage.cpu_seconds,
        "gigabytes": usage.gigabytes,
    }


def _estimates(fit: core.ChangeFit, zones: Layer) -> Result:
    """All for a hectare."""
    whole = core.headline(fit).estimate
    rows = [*core.estimate_areas(fit, zones), whole]
    found = {
        name: [
            row[name] / (1 if name.startswith("agbd") else row["area_ha"] * row["covered"])
            for row in rows
        ]
        for name in _FIGURES
    }
    return {**found, "dir_mean": whole["dir_mean"], "dir_se": whole["dir_se"]}


def _blocks(grid: Any, rasters: list[np.ndarray]) -> tuple[Layer, list[int], np.ndarray]:
    """Square zones; their sides, and 0 for the whole; and each raster's means over them."""
    shapes, sides, means = [], [], []
    for side in MOSAIC_SIDES:
        some, count = slice(None, None, 61 if side == 1 else 1), MOSAIC_KM // side
        shapes += square_blocks(grid, side, some).shapes or []
        blocks = np.reshape(rasters, (-1, count, side, count, side)).mean(axis=(2, 4), dtype=float)
        means.append(blocks.reshape(len(rasters), -1)[:, some])
        sides += [side] * means[-1].shape[1]
    means.append(np.mean(rasters, axis=(1, 2), dtype=float)[:, None])
    return Layer("blocks", grid.crs, [], [[]] * len(shapes), shapes), [*sides, 0], np.hstack(means)


def _share_left(history: str, frame: Frame, rng: np.random.Generator) -> np.ndarray:
    """The later stock over the earlier."""

    def field(metres: float) -> np.ndarray:
        values = ndimage.gaussian_filter(rng.standard_normal(frame.shape), metres / frame.metres)
        return values / values.std()

    grown = np.exp(0.15 + 0.05 * field(200))
    if history == "logged":  # in half of the forest, one pixel in five loses its largest trees
        cut = (field(500) > 0) & (rng.random(frame.shape) < 0.2)
        return grown * np.where(cut, rng.uniform(0.3, 0.8, frame.shape), 1)
    if history == "burnt":  # seven tenths of the land, more severely towards the middle
        heat = field(1000) + 0.3 * field(100)
        return grown * np.exp(-2 * np.maximum(heat - np.quantile(heat, 0.3), 0) ** 0.5)
    return grown if history == "grown" else np.ones(frame.shape)
