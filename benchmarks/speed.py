"""Time and memory. Name the parts to run, or none for all, which takes hours."""

from __future__ import annotations

import cProfile
import math
import os
import pstats
import sys
import time
from pathlib import Path
from typing import Any, cast

import numpy as np

from jzig import core
from jzig.core import costs
from jzig.core.inference.tasks import Method, Runner, Task
from jzig.core.inputs.sources import Layer
from jzig.core.io import geometry
from tools.desktop import run_in_desktop

from . import peer
from .harness import RESULTS, Usage, in_processes, measured
from .landscapes import PAPER_PLOTS, PAPER_SIDE, landscape, log_error, simulated, whole_job

_EDGES = {"cascades": 2.0, "pacific": 2.5}


def paper_size() -> None:
    _job("pacific", "pacific")
    print(f"Fit file: {(RESULTS / 'pacific.jzig').stat().st_size / 1e6:.0f} MB")


def small() -> None:
    _job("cascades", "cascades")


def quick() -> None:
    for name in _EDGES:
        _job(name, "quick", effort="quick")


def backends() -> None:
    cholmod, scipy = (_job("cascades", name, backend=name) for name in ("cholmod", "scipy"))
    print(f"SciPy takes {scipy[1].seconds / cholmod[1].seconds:.2f} times as long")


def samplers() -> None:
    rates = []
    for name, draws in (("exact", None), ("paper", 400)):
        fit, usage = _job("cascades", name, sampler=name, max_draws=draws)
        rates.append(min(row.ess for row in fit.parameters) / usage.seconds)
    print(f"Effective draws a second: {rates[0]:.3g} against {rates[1]:.3g}")


def tmb() -> None:
    peer.compare(_saved("cascades"))


def scaling() -> None:
    for share in (0.1, 0.3, 1, 3, 10):
        files = simulated(round(PAPER_SIDE * math.sqrt(share)), round(PAPER_PLOTS * share))
        _describe(f"{share} times paper size", *whole_job(files, "scaling", fine_edge=2.5))


def profile() -> None:
    _saved("pacific")
    in_processes(_profile, ["pacific"], 1)


def zones() -> None:
    fit, rng = _saved("pacific"), np.random.default_rng(1)
    cells, turn = fit.observations.cells, np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring = 6000 * np.column_stack([np.cos(turn), np.sin(turn)])
    centres = 1000 * rng.choice(cells.xy, 10_000)
    shapes: list[bytes | None] = [geometry.polygon(centre + ring) for centre in centres]
    with measured() as usage:
        core.estimate_areas(fit, Layer("zones", fit.observations.crs, [], [], shapes))
    print(f"10,000 polygons of 108 km2: {usage}")


def fia() -> None:
    folder, filler = RESULTS / "fia", ",123.45" * 60
    folder.mkdir(parents=True, exist_ok=True)
    visits, header = range(10**14, 10**14 + 150_000), "".join(f",F{n}" for n in range(60))
    tables = {
        "PLOT": (
            "CN,PLOT,STATECD,COUNTYCD,PLOT_STATUS_CD,MEASYEAR,LON,LAT",
            "{0},{0},1,1,1,2020,-90,40",
            1,
        ),
        "COND": ("PLT_CN,CONDID,COND_STATUS_CD,CONDPROP_UNADJ", "{0},1,1,1", 1),
        "TREE": ("CN,PLT_CN,CONDID,STATUSCD,DRYBIO_AG,TPA_UNADJ", "{0}{1},{0},1,1,500,6", 29),
    }
    for name, (columns, row, repeats) in tables.items():
        with (folder / f"XX_{name}.csv").open("w") as stream:
            stream.write(f"{columns}{header}\n")
            stream.writelines(
                f"{row.format(v, n)}{filler}\n" for v in visits for n in range(repeats)
            )
    with measured() as usage:
        core.import_fia(folder)
    print(f"A TREE table of {(folder / 'XX_TREE.csv').stat().st_size / 1e9:.2f} GB: {usage}")
    (folder / "XX_TREE.csv").unlink()


def dock() -> None:
    files = cast("dict[str, Any]", landscape("pacific"))
    paths = {f"JZIG_{key.upper()}": str(files[key]) for key in ("plots", "map", "tracks")}
    libraries = next(entry for entry in sys.path if entry.startswith(sys.prefix))
    for backend in ("CHOLMOD", "SciPy"):
        script = Path(__file__).parents[1] / "tests/desktop/responsiveness.py"
        ended = run_in_desktop(
            script, RESULTS, 3600, PYTHONPATH=libraries, JZIG_BACKEND=backend, **paths
        )
        print(backend, ended.stdout[-2000:])


def _job(name: str, label: str, **settings: Any) -> tuple[core.Fit, Usage]:
    files = cast("dict[str, Any]", landscape(name))
    fit, usage = whole_job(files, label, fine_edge=_EDGES[name], **settings)
    _describe(f"{name} {settings}, log error {log_error(files, label):.3f}", fit, usage)
    return fit, usage


def _describe(title: str, fit: core.Fit, usage: Usage) -> None:
    observations = fit.observations
    size = costs.Size(
        len(observations.cells), len(observations.plots), fit.fine.size, fit.coarse.size
    )
    print(f"{title}: {usage}; forecast {costs.estimate(size, fit.settings).describe()}")
    print(f"  {size}, {fit.posterior.length} draws, converged {fit.converged}", flush=True)


def _saved(name: str) -> core.Fit:
    path = RESULTS / f"{name}.jzig"
    return core.load_fit(path) if path.exists() else _job(name, name)[0]


def _profile(name: str) -> None:
    """The paper's sampler is the yardstick by which machines can be compared."""
    fit = _saved(name)
    runner, task = Runner(fit.problem()), Task(fit.run.states[0], 1, 2, True, 2, [])
    for method in (Method("paper"), fit.run.method):
        runner.use(method)
        state, started = runner.run(task, lambda tick: None).state, time.monotonic()
        profiler = cProfile.Profile()
        profiler.runcall(runner.run, Task(state, 1, 5, False, 5, []), lambda tick: None)
        print(f"{method.name}: {(time.monotonic() - started) / 5:.2f} s a sweep")
    pstats.Stats(profiler).strip_dirs().sort_stats("tottime").print_stats(8)


if __name__ == "__main__":
    parts = (small, quick, backends, samplers, tmb, paper_size, profile, zones, fia, dock, scaling)
    if len(sys.argv) == 2:
        {part.__name__: part for part in parts}[sys.argv[1]]()
    else:  # each in a fresh process, so that one's memory does not count towards the next
        for name in sys.argv[1:] or [part.__name__ for part in parts]:
            os.spawnv(os.P_WAIT, sys.executable, [sys.executable, "-m", "benchmarks.speed", name])
