"""Fits of the reference landscapes, against their truth or their plots."""

from __future__ import annotations

import dataclasses
import sys
from typing import Any

import numpy as np

from jzig import core

from .harness import RESULTS, measured, print_table
from .landscapes import landscape, log_error, read, whole_job


def cascades(files: dict[str, Any]) -> None:
    fit = _fitted(files, "cascades", fine_edge=2)
    maps, realised = core.predict(fit, ["mean", "lower", "upper"]), read(files["realised"])
    inside, known = (maps["lower"] <= realised) & (realised <= maps["upper"]), maps["mean"] >= 0
    print(f"Log error {log_error(files, 'cascades'):.3f}; coverage {inside[known].mean():.1%},")
    print(
        f"and {inside[maps['mean'] > 10].mean():.1%} above 10 Mg/ha; {np.sum(~known)} empty cells"
    )
    _cross_validate(fit, "cascades", "random")
    _, usage = whole_job(files, "quick", fine_edge=2, effort="quick")
    print(f"Quick effort: {usage.seconds:.0f} s, log error {log_error(files, 'quick'):.3f}")


def sumatra(files: dict[str, Any]) -> None:
    print(_fitted(files, "sumatra").observations.describe())


def northwest(files: dict[str, Any]) -> None:
    fit = _fitted(files, "northwest")
    cells, plots = fit.observations.cells, fit.observations.plots
    mean = core.predict(fit)["mean"].flat[cells.index[plots.cell]]
    for name, values in (("mean map", mean), ("input map", fit.observations.map_at_plots)):
        print(f"RMSE of the {name}: {np.sqrt(np.nanmean((values - plots.biomass) ** 2)):.1f}")
    for scheme in ("random", "spatial blocks"):
        _cross_validate(fit, "northwest", scheme)


def _fitted(files: dict[str, Any], name: str, **settings: Any) -> core.Fit:
    fit, usage = whole_job(files, name, **settings)
    print(f"## {name}: {usage}, converged {fit.converged}, {fit.posterior.length} draws a chain")
    print(f"Edges {fit.fine.edge} and {fit.coarse.edge} km; {fit.fine.size:,} fine vertices")
    print_table(vars(fit.parameters[0]), map(dataclasses.astuple, fit.parameters))
    core.write_report(fit, RESULTS / f"{name}.html")
    return fit


def _cross_validate(fit: core.Fit, name: str, scheme: str) -> None:
    with measured() as usage:
        study = core.cross_validate(fit, scheme=scheme)
    print(f"Ten folds, {scheme}: {usage.seconds:.0f} s, {usage.seconds / fit.seconds:.1f} fits")
    groups = study.coverage_by_group().items()
    print_table(["Plots", "Number", "Coverage"], ([k, len(g), 100 * g.mean()] for k, g in groups))
    print_table(vars(study.scores[0]), map(dataclasses.astuple, study.scores))
    core.write_report(study, RESULTS / f"{name}-{scheme.split()[-1]}.html")


if __name__ == "__main__":
    for run in (cascades, northwest, sumatra):
        if run.__name__ in sys.argv[1:] or not sys.argv[1:]:
            found = landscape(run.__name__)
            run(found) if found else print(f"Skipped {run.__name__}: JZIG_DATA does not hold it.")
