"""Change on forests of stands, against the truth and four simpler estimates.

The yardstick scales the maps' difference by the plots' stock over the maps', and shifts it in
proportion to stock until it matches the paired plots. `still` forests do not change at all.
"""

from __future__ import annotations

import argparse
import functools
import itertools
import logging
import multiprocessing
import os
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from jzig import core
from jzig.core.analysis.verdict import all_checks
from jzig.core.data.sources import Layer, RasterSource
from jzig.core.io.geometry import Placer
from jzig.core.io.rasters import Raster
from jzig.core.simulation.revisited import DATES, simulate_change
from jzig.core.simulation.stands import KINDS
from jzig.core.spatial.grid import Grid

from .harness import RESULTS, in_processes, measured, print_table, saved_result
from .landscapes import square_blocks
from .mosaics import KM

FIRST_SEED = 101  # the model was chosen on seeds 1 to 6
SIDES = (1, 10, 25, 50, KM)
SAMPLED = {side: slice(None, None, 61 if side == 1 else 1) for side in SIDES}  # of the blocks
CASES = ("two-maps", "one-map", "no-map", "still")
RIVALS = ("No change", "Paired plots", "Map difference", "Yardstick", "Model")

Result = dict[str, Any]


def measure(source: Path | None, case: str, kind: str, seed: int) -> Result:
    """A `source` has a folder KIND-SEED with visits.csv, optical_YEAR.tif, and the truths."""
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        files = _files(source, case, kind, seed, Path(folder))
        maps = [files[f"optical_{year}"] for year in DATES]
        path = RESULTS / _name(source) / f"{case}-{kind}-{seed}.jzig"
        before, after = (_read(files[f"truth_{year}"]) for year in DATES)
        grid = Raster(RasterSource(str(files[f"truth_{DATES[0]}"])), "map").grid
        if not path.exists():
            named = list(zip(("map_from", "map_to"), maps))
            options: Result = dict(named[{"one-map": 1, "no-map": 2}.get(case, 0) :], workers=0)
            options.update(area=square_blocks(grid, KM), position_error=0.805)
            core.save_fit(core.fit_change(files["visits"], "agbd", "year", *DATES, **options), path)
        first, last = (_block_means(_read(each), 10) for each in maps)
    fit = core.load_fit(path)
    assert isinstance(fit, core.ChangeFit)
    checks = all_checks(fit, core.predict(fit, ["mean"])["mean"])
    result: Result = {
        "seconds": fit.seconds,
        "failed": [c.headline for c in checks if not c.passed],
    }
    yardstick = _yardstick(fit, first, last, grid)
    shapes = [each for s in SIDES for each in square_blocks(grid, s, SAMPLED[s]).shapes or []]
    every = iter(
        core.estimate_areas(fit, Layer("blocks", grid.crs, [], [[]] * len(shapes), shapes))
    )
    for side, some in SAMPLED.items():
        true = _block_means(after - before, side).ravel()[some]
        rows = list(itertools.islice(every, len(true)))
        names = "agbd_mean", "agbd_lo", "agbd_hi", "plots_mean"
        mean, low, high, plots = np.array([[row[n] for row in rows] for n in names], float)
        result[f"coverage {side}"] = float(np.mean((low <= true) & (true <= high)))
        result[f"width {side}"] = float(np.mean(high - low))
        on_maps = (_block_means(x, side).ravel()[some] for x in (last - first, yardstick))
        for name, values in zip(RIVALS, (0, np.nan_to_num(plots), *on_maps, mean)):
            result[f"{name} {side}"] = float(np.sqrt(np.mean((values - true) ** 2)))
    result["error"] = float(mean[0] - true[0])
    return result


def _files(source: Path | None, case: str, kind: str, seed: int, folder: Path) -> dict[str, Path]:
    if source is None:
        return simulate_change(kind, KM, seed, still=case == "still").write(folder)
    found = {path.stem: path for path in (source / f"{kind}-{seed}").iterdir()}
    return {f"truth_{DATES[1]}": found["truth"], **found}


def _yardstick(fit: core.ChangeFit, first: np.ndarray, last: np.ndarray, grid: Grid) -> np.ndarray:
    history, sites = fit.history, fit.observations
    pairs = history.pairs
    pixels = Placer(sites.crs, grid).pixels(1000 * sites.plots.xy[pairs.site])
    at, stock = grid.index_of(np.clip(pixels, 0, KM - 1e-6)), (first + last) / 2
    scaled = (last - first) * sites.plots.biomass[pairs.site].mean() / stock.flat[at].mean()
    gap = history.years * np.mean(pairs.change / pairs.years) - scaled.flat[at].mean()
    return scaled + gap * stock / stock.flat[at].mean()


def _read(path: Path) -> np.ndarray:
    raster = Raster(RasterSource(str(path)), "map")
    return raster.read(1, raster.grid.whole).astype(float)


def _block_means(raster: np.ndarray, side: int) -> np.ndarray:
    return raster.reshape(len(raster) // side, side, -1, side).mean(axis=(1, 3))


def _name(source: Path | None) -> str:
    return "change" if source is None else f"change-{source.name}"


def _saved(source: Path | None, job: tuple[str, str, int]) -> Result:
    return saved_result(_name(source), functools.partial(measure, source), *job)


def print_results(results: dict[tuple[str, str, int], Result]) -> None:
    def column(name: str, case: str, kind: str | None) -> np.ndarray:
        return np.array(
            [r[name] for (c, k, _), r in results.items() if c == case and kind in (k, None)]
        )

    def share(values: np.ndarray) -> str:
        return f"{100 * values.mean():.1f}% ({100 * values.std(ddof=1) / len(values) ** 0.5:.1f})"

    groups = list(itertools.product(dict.fromkeys(job[0] for job in results), (*KINDS, None)))
    print_table(
        ["Case", "Forest", "km", *RIVALS, "Width"],
        (
            [case, kind or "all", side]
            + [column(f"{name} {side}", case, kind).mean() for name in (*RIVALS, "width")]
            for (case, kind), side in itertools.product(groups, (10, 50))
        ),
    )
    print_table(
        ["Case", "Forest", *(f"{side} km" for side in SIDES), "Mean error", "Median seconds"],
        (
            [case, kind or "all", *(share(column(f"coverage {s}", case, kind)) for s in SIDES)]
            + [column("error", case, kind).mean(), float(np.median(column("seconds", case, kind)))]
            for case, kind in groups
        ),
    )
    print(Counter((job[0], name) for job, r in results.items() for name in r["failed"]))


def remeasured() -> None:
    """Real FIA pairs of the North Cascades, from the folder JZIG_DATA, with no map."""
    folder, path = Path(os.environ["JZIG_DATA"], "remeasured"), RESULTS / "remeasured.jzig"
    if not path.exists():
        options: Result = {"area": folder / "area.gpkg", "position_error": 0.805}
        core.save_fit(
            core.fit_change(folder / "plots.csv", "agbd", "date", *DATES, **options), path
        )
    fit = core.load_fit(path)
    print(*core.headline(fit).lines(), f"{fit.seconds:.0f} s", sep="\n")
    print(*all_checks(fit, core.predict(fit, ["mean"])["mean"]), sep="\n")
    study = core.cross_validate(fit)
    print(study.fold_check)
    groups = study.coverage_by_group().items()
    print_table(["Pairs", "Number", "Covered"], ([n, len(g), f"{g.mean():.1%}"] for n, g in groups))
    print_table(["Method", "RMSE", "CRPS"], ([s.method, s.rmse, s.crps] for s in study.scores))
    core.write_report(fit, path.with_suffix(".html"))
    core.write_report(study, path.with_name("remeasured-folds.html"))


def speed() -> None:
    """From files to rasters, on a mosaic and on one of ten times its area."""
    for km in (KM, round(KM * 10**0.5)):
        with tempfile.TemporaryDirectory() as folder:
            # In a process of its own, since its memory is not the fit's.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                files = pool.apply(_written, (km, folder))
            maps: Result = {"map_from": files["optical_2010"], "map_to": files["optical_2020"]}
            with measured() as usage:
                fit = core.fit_change(files["visits"], "agbd", "year", *DATES, **maps)
                made = core.predict(fit, ["mean", "sd", "loss"])
                for name in made.rasters:
                    made.write(name, Path(folder, f"{name}.tif"))
            print(f"{km} km: {usage}, {fit.posterior.length} draws, converged: {fit.converged}")


def _written(km: int, folder: str) -> dict[str, Path]:
    return simulate_change("mountain", km, FIRST_SEED).write(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", choices=[*CASES, "remeasured", "speed"])
    parser.add_argument("--source", type=Path, help="mosaics from another simulator")
    parser.add_argument("--first", type=int, default=FIRST_SEED, help="seed")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    if "remeasured" in options.cases:
        remeasured()
    if "speed" in options.cases:
        speed()
    seeds = range(options.first, options.first + options.seeds)
    jobs = [(c, k, s) for c in options.cases if c in CASES for s in seeds for k in KINDS]
    if jobs:
        work = functools.partial(_saved, options.source)
        print_results(dict(zip(jobs, in_processes(work, jobs, options.processes))))


if __name__ == "__main__":
    main()
