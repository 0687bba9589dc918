"""Simulation-based calibration (Talts et al. 2018) of the sampler and the accounts of change.

One small estate fixes the terms and the variance functions. Each problem then draws the variances,
the slopes, every patch's height and the sites' values from the prior.
"""

from __future__ import annotations

import functools
import logging
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from osgeo import gdal, osr
from scipy import stats

from jzig import core
from jzig.core.analysis.zones import Zone
from jzig.core.change.kriged.fit import KrigedChangeFit
from jzig.core.change.kriged.model import Part
from jzig.core.change.kriged.predictor import ON_LAND
from jzig.core.change.kriged.priors import CHANGE, LEVEL
from jzig.core.runtime.chains import Chains
from jzig.core.runtime.pool import open_pool

from .estate_cases import YEARS, Frame, blurred, change_case
from .harness import print_table

PROBLEMS = 200
_PIXELS, _METRES, _SITES, _BINS = 24, 100, 60, 10
_SMALL_ZONE = 25  # cells


def ranks(seed: int) -> dict[str, float]:
    """The share of the posterior's draws that lie below each true value."""
    fit, rng, quiet = _estate(), np.random.default_rng(seed), core.Feedback()
    model, xy = fit.model, fit.observations.cells.xy
    while True:
        level, level_sds, in_cells = _from_prior(model.level, ON_LAND[LEVEL], xy, rng)
        change, change_sds, net = _from_prior(model.change, ON_LAND[CHANGE], xy, rng)
        # The prior allows negative stocks. Choosing by the data alone leaves the ranks uniform.
        stocks = level.regression.values + model.level.pairs.offset
        changes = change.regression.values + model.change.pairs.offset
        if np.mean(np.abs(changes) < stocks) > 0.9:
            break
    net += model.in_cells.relative * (in_cells - model.in_cells.level)

    fit = fit.replace(model=replace(model, level=level, change=change))
    problem = fit.problem()
    with open_pool(problem, 0, quiet) as pool:
        chains = Chains(problem, fit.settings.sampler, fit.schedule, seed, pool, quiet)
        fit = fit.replace(run=chains.finish(chains.start(fit.schedule.chains)))
    draws, whole = fit.predictor().values, Zone.whole(fit.observations)
    found = {name: np.mean(draws[name] < sd) for name, sd in {**level_sds, **change_sds}.items()}

    nearest = np.sort(np.argsort(np.hypot(*xy[whole.cells].T))[:_SMALL_ZONE])
    small = replace(whole, cells=whole.cells[nearest], hectares=whole.hectares[nearest])
    account = fit.estimator().accounts([small, whole], quiet)
    for row, (name, zone) in enumerate({"25 ha": small, "whole area": whole}.items()):
        both, gained = (model.unit * each[zone.cells] @ zone.hectares for each in (in_cells, net))
        found[f"net change, {name}"] = np.mean(account.net[row] < gained)
        found[f"opening stock, {name}"] = np.mean(account.opening[row] < (both - gained) / 2)
        found[f"closing stock, {name}"] = np.mean(account.closing[row] < (both + gained) / 2)
    return {name: float(share) for name, share in found.items()}


def print_ranks(results: list[dict[str, float]]) -> None:
    """A chi-squared test of uniformity for each quantity."""
    counts = {n: np.histogram([r[n] for r in results], _BINS, (0, 1))[0] for n in results[0]}
    rows = ((name, float(stats.chisquare(each).pvalue)) for name, each in counts.items())
    print_table(["Quantity", "p"], rows)


@functools.cache
def _estate() -> KrigedChangeFit:
    """A third of it was felled. Its cells are the maps' pixels, so each is one stand."""
    logging.disable(logging.WARNING)
    noise = blurred(np.random.default_rng(0).standard_normal((_PIXELS, _PIXELS)), 2)
    with tempfile.TemporaryDirectory() as name:
        path, crs = Path(name) / "stock.tif", osr.SpatialReference()
        crs.ImportFromEPSG(32633)
        blank = gdal.GetDriverByName("GTiff").Create(str(path), _PIXELS, _PIXELS)
        blank.SetGeoTransform((500_000, _METRES, 0, 5_000_000, 0, -_METRES))
        blank.SetSpatialRef(crs)
        del blank
        stock = Frame(path).write(path.with_stem("forest"), 150 * np.exp(0.3 * noise / noise.std()))
        case = change_case(stock, "felled", "lidar", 0, Path(name), _SITES)
        fit = core.fit_change(
            case.plots,
            "agbd",
            "year",
            *YEARS,
            map_from=case.maps[0],
            map_to=case.maps[1],
            cell_size=_METRES / 1000,
            position_error=0,
            effort="quick",
            workers=0,
        )
    return cast(KrigedChangeFit, fit)


def _from_prior(
    part: Part, on_land: float, xy: np.ndarray, rng: np.random.Generator
) -> tuple[Part, dict[str, float], np.ndarray]:
    """The part with new values at its sites; its true SDs; and its true value in each cell."""
    regression, prior, cells = part.regression, part.prior, part.cells
    plots, count = regression.plots, len(regression.values)
    true = np.exp(np.append(0, rng.multivariate_normal(prior.centre, prior.covariance)))
    slopes = rng.normal(0, np.sqrt(true[regression.term_variances]))
    surface = np.vstack([plots.terms, cells.terms]) @ slopes
    for rung, load in zip(regression.rungs, plots.loads.T):
        keys, weights = rung.patches(np.vstack([plots.xy, xy]))
        patch = np.unique(keys.ravel(), return_inverse=True)[1].reshape(keys.shape)
        heights = rng.normal(0, np.sqrt(true[rung.variance]), patch.max() + 1)
        surface += np.append(load, cells.load) * np.sum(weights * heights[patch], axis=1)
    in_stands = on_land * cells.own[:, 1:] @ true[1 : cells.own.shape[1]]
    surface += rng.normal(0, np.sqrt(np.append(regression.own @ true, in_stands)))
    drawn = replace(part, regression=replace(regression, values=surface[:count]))
    return drawn, dict(zip(prior.names, np.sqrt(true[1:]))), surface[count:] + cells.offset
