"""The same model and matrices in TMB (Debian: r-cran-tmb), as a speed peer and a check."""

from __future__ import annotations

import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
from scipy import io, sparse

from jzig import core
from jzig.core.parameters import is_positive
from jzig.core.spatial.matern import FiniteElements

from .harness import RESULTS, measured, print_table


def compare(fit: core.Fit) -> None:
    if not shutil.which("Rscript"):
        print("Skipped TMB: R is not installed.")
        return
    folder = RESULTS / "peer"
    _export(fit, folder)
    script = str(Path(__file__).with_suffix(".R"))
    compile_first = 'TMB::compile("peer.cpp", "-O2", framework = "TMBad")'
    subprocess.run(["Rscript", "-e", compile_first], cwd=folder, check=True, capture_output=True)
    with measured() as usage:
        text = subprocess.check_output(["Rscript", script, str(folder)], text=True)
    print(f"TMB, compiled beforehand: {usage}")
    found = {words[0]: words[1:3] for words in map(str.split, text.splitlines()) if words}
    rows = []
    for name in fit.posterior.names:
        draws = fit.posterior.chains(name)
        draws = np.log(draws) if is_positive(name) else draws
        mode, error = map(float, found[f"{'l' * is_positive(name)}{name[0]}{name[-1]}"])
        gap = (mode - np.median(draws)) / draws.std() if math.isfinite(mode) else math.nan
        rows.append([name, np.median(draws), draws.std(), mode, error, gap])
    print_table(["Parameter (logs if positive)", "Median", "SD", "TMB", "SE", "Gap in SDs"], rows)


def _export(fit: core.Fit, folder: Path) -> None:
    problem = fit.problem()
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy2(Path(__file__).with_suffix(".cpp"), folder)
    vectors = {"x": problem.cell_biomass, "N": problem.cell_tracks, "y": problem.plot_biomass}
    for name, vector in vectors.items():
        np.savetxt(folder / f"{name}.txt", np.asarray(vector))
    matrices = {
        "A": fit.fine.basis(problem.cell_xy),
        "Ap": fit.fine.basis(problem.plot_cell_xy),
        "B": fit.coarse.basis(problem.plot_xy),
    }
    for suffix, mesh in (("x", fit.fine), ("p", fit.coarse)):
        names = [f"{name}{suffix}" for name in ("C", "G", "G2")]
        matrices.update(zip(names, FiniteElements(mesh).matrices()))
    for name, matrix in matrices.items():
        io.mmwrite(str(folder / f"{name}.mtx"), sparse.coo_matrix(matrix), symmetry="general")
