"""Simulation-based calibration (Talts et al. 2018) of the default model's sampler and totals.

Each problem is drawn from the prior by dense algebra, with a height for every patch.
"""

from __future__ import annotations

import argparse
import functools
from typing import cast

import numpy as np
from scipy import sparse, stats

from jzig.core.data.settings import Backend
from jzig.core.model.kriging.ladder import Rung, spacings
from jzig.core.model.kriging.regression import Effects, Places, Regression
from jzig.core.model.kriging.residual import Pieces, Residual
from jzig.core.model.kriging.solvers import Solution, Solver
from jzig.core.model.kriging.tuning import tune
from jzig.core.model.kriging.variances import VariancePosterior
from jzig.core.stock.kriged.priors import FIRST_RUNG, NUGGET, SHRINKAGE, variance_prior

from .harness import in_processes, print_table, saved_result

_PLOTS, _CELLS, _KM, _SLOPES = 60, 200, 6.0, 4
_RANKED, _THINNING = 9, 10
_LADDER = spacings(0.06, 0.6 * _KM)
_RUNGS = [Rung(km, FIRST_RUNG + step) for step, km in enumerate(_LADDER)]
_PRIOR = variance_prior(_LADDER, 0.03, _KM / _PLOTS**0.5, 0.01)
_TERM_VARIANCES = [0, *[SHRINKAGE] * _SLOPES]


def ranks(seed: int) -> list[int]:
    """Of each true variance among its draws, then of a small zone's total, and the whole's."""
    rng, count = np.random.default_rng(seed), _PLOTS + _CELLS
    true = np.exp(np.append(0, rng.multivariate_normal(_PRIOR.centre, _PRIOR.covariance)))
    terms = np.column_stack([np.ones(count), rng.standard_normal((count, _SLOPES))])
    loads = np.tile(rng.uniform(0.5, 1.5, (count, 1)), len(_RUNGS))
    places = Places(rng.uniform(0, _KM, (count, 2)), terms, loads)
    surface = terms @ rng.normal(0, np.sqrt(true[_TERM_VARIANCES]))
    for rung, load in zip(_RUNGS, loads.T):
        keys, weights = rung.patches(places.xy)
        patch = np.unique(keys.ravel(), return_inverse=True)[1].reshape(keys.shape)
        heights = rng.normal(0, np.sqrt(true[rung.variance]), patch.max() + 1)
        surface += load * np.sum(weights * heights[patch], axis=1)
    own = np.outer(loads[:_PLOTS, 0] ** 2, np.arange(len(true)) == NUGGET)
    values = surface[:_PLOTS] + rng.normal(0, np.sqrt(own @ true))
    plots, cells = places.take(slice(_PLOTS)), places.take(slice(_PLOTS, None))
    effects = Effects(Regression(values, plots, np.zeros(_PLOTS), own, _RUNGS, _TERM_VARIANCES))

    posterior = VariancePosterior(Solver(effects, Backend.AUTO), _PRIOR)
    proposal, here, kept = tune(posterior, rng), posterior.mode(), []
    for _ in range(_RANKED):
        for _ in range(_THINNING):
            here = posterior.step(here, proposal, rng)
        drawn = posterior.solver.draw(cast(Solution, here.solution), here.variances, rng)
        kept.append((here.variances, drawn[:, 0]))
    variances, draws = (np.transpose(each) for each in zip(*kept))

    zones = sparse.csr_matrix(np.array([cells.xy.sum(axis=1) < _KM / 2, [1] * _CELLS], float))
    sums = Residual(effects, variances, draws).sums(cells, Pieces(zones, zones, np.ones(_CELLS)))
    found = np.vstack([variances[1:], rng.normal(sums.means, np.sqrt(sums.error_variances))])
    return np.sum(found < np.append(true[1:], zones @ surface[_PLOTS:])[:, None], axis=1).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=400)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    work = functools.partial(saved_result, "kriging-calibration", ranks)
    found = np.array(in_processes(work, range(options.problems), options.processes))
    counts = [np.bincount(column, minlength=_RANKED + 1) for column in found.T]
    names = [*_PRIOR.names, "a small zone", "the whole area"]
    print_table(["Quantity", "p"], zip(names, (float(stats.chisquare(c).pvalue) for c in counts)))


if __name__ == "__main__":
    main()
