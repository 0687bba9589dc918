"""A model on simulated forests of stands, against the truth, the raw map and the plots alone."""

from __future__ import annotations

import argparse
import itertools
import logging
import tempfile
from collections import Counter
from typing import Any

import numpy as np

from jzig import core
from jzig.core.analysis.validation import scores
from jzig.core.analysis.verdict import all_checks
from jzig.core.data.sources import Layer
from jzig.core.simulation.landscape import Landscape
from jzig.core.simulation.mosaic import simulate_mosaic
from jzig.core.simulation.stands import KINDS

from .harness import in_processes, measured, print_table, saved_result
from .landscapes import square_blocks

KM = 150
SIDES = (1, 5, 10, 25, 50, KM)
MODELS = ("extended", "extended-0.4", "paper")

FIRST_SEED = 121  # the models were chosen on seeds below it
LEAST_MEAN = 10.0  # Mg/ha; below it, nearly any interval covers

Result = dict[str, Any]


def measure(kind: str, seed: int, model: str) -> Result:
    logging.disable(logging.WARNING)
    landscape = simulate_mosaic(kind, KM, seed)
    with tempfile.TemporaryDirectory() as folder:
        files = landscape.write(folder)
        options: Result = {"tracks": files["tracks"], "area": files["area"], "model": model}
        with measured() as usage:
            fit = core.fit(files["plots"], "agbd", files["map"], workers=0, **options)
            mean = core.predict(fit)["mean"]
    return {
        **scores_by_side(fit, landscape, landscape.rasters["map"], SIDES),
        "bias": float(mean.sum() / landscape.rasters["truth"].sum() - 1),
        "failed": [check.headline for check in all_checks(fit, mean) if not check.passed],
        "cpu_seconds": usage.cpu_seconds,
    }


def scores_by_side(
    fit: core.Fit, landscape: Landscape, raw: np.ndarray, sides: tuple[int, ...]
) -> Result:
    """For blocks of each side: the RMSE of the fit and of its rivals, and its coverage."""
    truth = landscape.rasters["truth"]
    maps, plots = core.predict(fit, ["mean", "lower", "upper"]), fit.observations.plots
    cells = fit.observations.cells
    near = cells.as_raster(scores.nearest_plots(plots.xy, plots.biomass, cells.xy).mean(axis=1))
    result: Result = {}
    blocks = {side: square_blocks(landscape.grid, side).shapes or [] for side in sides if side > 1}
    shapes = list(itertools.chain(*blocks.values()))
    zones = Layer("blocks", landscape.grid.crs, [], [[]] * len(shapes), shapes)
    every = iter(core.estimate_areas(fit, zones))
    for side in sides:
        true, seen = _block_means(truth, side), _block_means(raw, side)
        if side == 1:
            mean, low, high = (maps[name].ravel() for name in ("mean", "lower", "upper"))
        else:
            rows = list(itertools.islice(every, len(blocks[side])))
            names = "agbd_mean", "agbd_lo", "agbd_hi"
            mean, low, high = np.array([[row[name] for row in rows] for name in names])
        for method, values in (("model", mean), ("raw", seen), ("plots", _block_means(near, side))):
            errors = (values - true)[~np.isnan(seen)]
            result[f"{method} {side}"] = float(np.sqrt(np.mean(errors**2)))
        covered = ((low <= true) & (true <= high))[mean > LEAST_MEAN]
        result[f"coverage {side}"] = float(covered.mean())
    return result


def _block_means(raster: np.ndarray, side: int) -> np.ndarray:
    """Over the cells that have a value."""
    blocks = raster.reshape(KM // side, side, -1, side)
    with np.errstate(invalid="ignore"):
        return (np.nansum(blocks, (1, 3)) / np.isfinite(blocks).sum((1, 3))).ravel()


def _saved(job: tuple[str, int, str]) -> Result:
    return saved_result("mosaics", measure, *job)


def print_results(results: dict[tuple[str, int, str], Result]) -> None:
    def column(name: str, kind: str | None = None) -> np.ndarray:
        return np.array([r[name] for (k, _, _), r in results.items() if kind in (k, None)])

    def with_error(values: np.ndarray) -> str:
        return f"{100 * values.mean():.1f}% ({100 * values.std(ddof=1) / len(values) ** 0.5:.1f})"

    print_table(
        ["Forest", "km", "Raw map", "Plots alone", "Model"],
        (
            [kind, side, *(column(f"{by} {side}", kind).mean() for by in ("raw", "plots", "model"))]
            for kind, side in itertools.product(KINDS, (1, 10, 25))
        ),
    )
    print_table(
        ["Forest", *(f"{side} km" for side in SIDES), "Bias of the total"],
        (
            [kind or "all"]
            + [with_error(column(f"coverage {side}", kind)) for side in SIDES]
            + [with_error(column("bias", kind))]
            for kind in (*KINDS, None)
        ),
    )
    for headline, count in Counter(h for r in results.values() for h in r["failed"]).items():
        print(f"{count} of {len(results)} verdicts say: {headline}")
    seconds = column("cpu_seconds")
    print(f"A median of {np.median(seconds):.0f} CPU seconds, and at most {seconds.max():.0f}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=MODELS, default=MODELS[0])
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="seed")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    jobs = [(kind, seed, options.model) for seed in seeds for kind in KINDS]
    print_results(dict(zip(jobs, in_processes(_saved, jobs, options.processes))))


if __name__ == "__main__":
    main()
