"""The time and memory of whole jobs. Name the jobs to run, or none for all but the largest.

With --released, version 0.4.0 is taken from the repository's history and timed as well.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from jzig.core.data.sources import Layer
from jzig.core.io import geometry
from jzig.core.io.vectors import write_geopackage
from jzig.core.simulation.mosaic import simulate_mosaic

from .estate_cases import DATA, YEARS, Frame, change_case, stock_case
from .harness import RESULTS, measured, print_table, saved_result
from .landscapes import landscape, share_of_paper_size
from .mosaics import FIRST_SEED, KM

_RELEASED = "f3273a6"
_FOREST = DATA / "lidar/betul.tif"
_INPUTS = ("plots", "map", "tracks", "area", "position_error")

Options = dict[str, Any]


def _estate(folder: Path, plots: int = 100, times: int = 1) -> Options:
    """A larger estate is the real forest, mirrored again and again."""
    frame, truth = Frame(_FOREST), _FOREST
    if times > 1:
        stock = frame.read(_FOREST)
        margins = [(0, round(side * (times**0.5 - 1))) for side in stock.shape]
        stock = np.pad(stock, margins, "symmetric")
        frame.shape = len(stock), stock.shape[1]
        truth = frame.write(folder / "truth.tif", stock)
    case = stock_case(truth, "height", 1, folder, plots)
    corners = np.random.default_rng(1).choice(np.argwhere(np.isfinite(case.truth)), 1000)
    square = 7 * np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
    shapes = [geometry.polygon(case.frame.to_map(corner + square)) for corner in corners]
    zones = Layer("zones", frame.wkt, [], [[]] * len(shapes), [*shapes])
    files: Options = {"map": case.maps[0]}
    for layer in (case.plots, case.area, *[zones] * (times == 1 and plots == 100)):
        files[layer.name] = folder / f"{layer.name}.gpkg"
        write_geopackage(files[layer.name], layer)
    return files


def _estate_of_change(folder: Path) -> Options:
    case = change_case(_FOREST, "felled", "height", 1, folder)
    files: Options = {"years": YEARS, "map_from": case.maps[0], "map_to": case.maps[1]}
    for layer in (case.plots, case.area):
        files[layer.name] = folder / f"{layer.name}.gpkg"
        write_geopackage(files[layer.name], layer)
    return files


def _inputs(files: Options | None, **settings: Any) -> Options:
    if files is None:
        raise SystemExit("JZIG_DATA does not hold that landscape.")
    return {**{name: files[name] for name in _INPUTS if name in files}, **settings}


JOBS = {
    "estate": _estate,
    "estate-preview": lambda folder: {**_estate(folder), "zones": None, "effort": "quick"},
    "estate-change": _estate_of_change,
    "estate-tenfold": lambda folder: _estate(folder, 1000, 10),
    "estate-5000-plots": lambda folder: _estate(folder, 5000),
    "mosaic": lambda folder: _inputs(simulate_mosaic("mountain", KM, FIRST_SEED).write(folder)),
    "new-york": lambda _: _inputs(landscape("new-york")),
    "new-york-preview": lambda _: _inputs(landscape("new-york"), effort="quick"),
    "new-york-scipy": lambda _: _inputs(landscape("new-york"), backend="scipy"),
    "pacific": lambda _: _inputs(landscape("pacific"), fine_edge=2.5),
    "pacific-tenfold": lambda _: _inputs(share_of_paper_size(10), fine_edge=2.5),
}


def timed(job: str, version: str) -> Options:
    """In a fresh process, so that no other job's memory counts."""
    environment = dict(os.environ)
    if version == "released":
        environment["PYTHONPATH"] = str(_released_plugins())
    with tempfile.TemporaryDirectory() as folder:
        options = json.dumps(JOBS[job](Path(folder)), default=str)
        command = [sys.executable, str(Path(__file__).with_name("one_job.py")), folder, options]
        process = subprocess.Popen(command, env=environment, stdout=subprocess.PIPE)
        with measured(process.pid) as usage:
            printed = process.communicate()[0]
    return {**json.loads(printed), "gigabytes": usage.gigabytes, "cpu": usage.cpu_seconds}


def _released_plugins() -> Path:
    folder = RESULTS / "released"
    if not folder.exists():
        archive = RESULTS / "released.tar"
        command = ["git", "archive", "--prefix=jzig/", f"--output={archive}", _RELEASED]
        subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
        shutil.unpack_archive(archive, folder)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(JOBS)}")
    parser.add_argument("--released", action="store_true")
    options, rows = parser.parse_args(), []
    RESULTS.mkdir(exist_ok=True)
    for job in options.jobs or list(JOBS)[:-1]:
        for version in ["current", "released"][: 1 + options.released]:
            rows.append({"job": job, "of": version, **saved_result("speed", timed, job, version)})
    columns = list({name: None for row in rows for name in row})
    print_table(columns, ([row.get(name, "") for name in columns] for row in rows))


if __name__ == "__main__":
    main()
