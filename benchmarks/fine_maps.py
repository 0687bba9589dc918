"""Other maps of the stand mosaics: a wall-to-wall one at 100 m, and GEDI's with its errors.

Stands are random rectangles, and the truth is known for every hectare.
"""

from __future__ import annotations

import argparse
import itertools
import logging
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from jzig import core
from jzig.core.data.sources import Layer
from jzig.core.io import geometry
from jzig.core.io.geotiff import write_geotiff
from jzig.core.simulation.mosaic import mosaic_with_detail
from jzig.core.simulation.revisited import optical_reading
from jzig.core.simulation.stands import KINDS, PIXELS_A_KM, smooth_field
from jzig.core.spatial.grid import Grid

from .harness import RESULTS, in_processes, load_biomass_fit, print_table, saved_result
from .mosaics import KM, LEAST_MEAN, scores_by_side

FIRST_SEED = 101  # the constants for fine maps were set on seed 1
MAPS = ("optical", "tracks", "errors", "neither")  # the last three are GEDI's, with that layer
STANDS = {"10 to 30 ha": (10, 30), "30 to 100 ha": (30, 100)}

_STANDS_OF_A_SIZE = 1000

Result = dict[str, Any]


def optical_map(truth: np.ndarray, kind: str, rng: np.random.Generator) -> np.ndarray:
    """It errs in patches of 3, 5 and 100 km."""
    sizes = (0.15, 3), (0.15, 5), (0.2, 100)
    patches = sum(sd * smooth_field(len(truth), km, rng) for sd, km in sizes)
    return optical_reading(truth, kind, np.exp(patches), rng)


def measure(kind: str, seed: int, which: str) -> Result:
    logging.disable(logging.WARNING)
    (landscape, forest, errors), rng = (
        mosaic_with_detail(kind, KM, seed),
        np.random.default_rng(seed),
    )
    hectares, raw = landscape.grid.in_blocks(*[1 / PIXELS_A_KM] * 2), landscape.rasters["map"]
    path = RESULTS / "mosaics" / f"{kind}-{seed}-{'extended' if which == 'tracks' else which}.jzig"
    with tempfile.TemporaryDirectory() as folder:
        files, other = landscape.write(folder), Path(folder, "other.tif")
        options: Result = {"area": files["area"], "workers": 0}
        if which == "optical":
            pixels = optical_map(forest.biomass, kind, np.random.default_rng([seed, 1]))
            write_geotiff(files["map"], hectares, pixels, "AGB", "Mg/ha")
            raw = pixels.reshape(KM, PIXELS_A_KM, KM, -1).mean((1, 3))
        if which == "errors":
            write_geotiff(other, landscape.grid, errors, "SE", "Mg/ha")
            options["map_error"] = other
        if which == "tracks":
            options["tracks"] = files["tracks"]
        if not path.exists():
            core.save_fit(core.fit(files["plots"], "agbd", files["map"], **options), path)
    fit = load_biomass_fit(path)
    result = {"seconds": fit.seconds, "converged": fit.converged}
    result.update(scores_by_side(fit, landscape, raw, (1, 10)))
    for name, sizes in STANDS.items():
        result.update(
            {
                f"{k} {name}": v
                for k, v in stand_scores(fit, forest.biomass, hectares, sizes, rng).items()
            }
        )
    return result


def stand_scores(
    fit: core.Fit, truth: np.ndarray, grid: Grid, sizes: tuple[int, int], rng: np.random.Generator
) -> Result:
    """The RMSE of the estimates and of the cells' means, and the coverage."""
    sides = np.array(
        [
            (a, b)
            for a, b in np.ndindex(15, 15)
            if sizes[0] <= a * b <= sizes[1] and a <= 2 * b <= 4 * a
        ]
    )
    spans = sides[rng.integers(len(sides), size=_STANDS_OF_A_SIZE)]
    corners, square = (
        rng.integers(0, len(truth) - spans),
        np.array([[0, 0], [1, 0], [1, 1], [0, 1]]),
    )
    shapes: list[bytes | None] = [
        geometry.polygon(grid.to_map(c + s * square)) for c, s in zip(corners, spans)
    ]
    rows = core.estimate_areas(fit, Layer("stands", grid.crs, [], [[] for _ in shapes], shapes))
    mean, low, high = np.array([[r[f"agbd_{n}"] for r in rows] for n in ("mean", "lo", "hi")])
    of_cells = np.kron(core.predict(fit, ["mean"])["mean"], np.ones((PIXELS_A_KM,) * 2))
    true, plain = (
        np.array([raster[y : y + h, x : x + w].mean() for (x, y), (w, h) in zip(corners, spans)])
        for raster in (truth, of_cells)
    )
    return {
        "model": float(np.sqrt(np.mean((mean - true) ** 2))),
        "raw": float(np.sqrt(np.mean((plain - true) ** 2))),
        "coverage": float(((low <= true) & (true <= high))[mean > LEAST_MEAN].mean()),
    }


def _saved(job: tuple[str, int, str]) -> Result:
    return saved_result("fine-maps", measure, *job)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", help=f"any of {', '.join(MAPS)}")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="seed")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    seeds, maps = range(options.first, options.first + options.seeds), options.maps or MAPS
    jobs = list(itertools.product(KINDS, seeds, maps))
    results, rows = in_processes(_saved, jobs, options.processes), []
    for which, kind in itertools.product(maps, KINDS):
        own = [r for (k, _, m), r in zip(jobs, results) if (k, m) == (kind, which)]
        mean = {name: np.mean([r[name] for r in own]) for name in own[0]}
        scores = [
            f"{mean[f'raw {s}']:.1f}, {mean[f'model {s}']:.1f}, {mean[f'coverage {s}']:.1%}"
            for s in (*STANDS, 1, 10)
        ]
        rows.append([which, kind, *scores, mean["converged"], mean["seconds"]])
    print("RMSE of the cells' means (for stands) or of the raw map, that of the fit, and coverage")
    print_table(["Map", "Forest", *STANDS, "1 km", "10 km", "Converged", "Seconds"], rows)


if __name__ == "__main__":
    main()
