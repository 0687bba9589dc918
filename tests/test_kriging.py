"""Regression kriging, against dense algebra on every patch."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

from jzig.core.data.settings import Backend
from jzig.core.model.kriging.ladder import Rung
from jzig.core.model.kriging.regression import Effects, Places, Regression
from jzig.core.model.kriging.residual import Grain, Pieces, Residual
from jzig.core.model.kriging.solvers import Solver
from jzig.core.model.kriging.surrogate import Surrogate
from jzig.core.model.kriging.tuning import tune
from jzig.core.model.kriging.variances import VariancePosterior, VariancePrior

RUNGS = [Rung(0.3, 2), Rung(0.9, 3), Rung(2.7, 3)]
VARIANCES = np.array([1.0, 0.3, 0.6, 0.4])


def places(count, rng):
    terms = np.column_stack([np.ones(count), rng.standard_normal(count)])
    return Places(rng.uniform(-3, 3, (count, 2)), terms, rng.uniform(0.5, 1.5, (count, 3)))


@pytest.fixture(scope="module")
def regression():
    rng = np.random.default_rng(1)
    own = np.outer(rng.uniform(0.5, 2, 60), [0, 1, 0, 0])
    return Regression(
        2 * rng.standard_normal(60), places(60, rng), np.zeros(60), own, RUNGS, [0, 0]
    )


def prior_covariance(first, second, variances=VARIANCES):
    total = first.terms @ second.terms.T
    for number, rung in enumerate(RUNGS):
        (keys, weights), (other_keys, others) = rung.patches(first.xy), rung.patches(second.xy)
        same = keys[:, :, None, None] == other_keys
        shared = np.einsum("ia,iajb,jb->ij", weights, same, others)
        loads = np.outer(first.loads[:, number], second.loads[:, number])
        total += variances[rung.variance] * loads * shared
    return total


def plot_covariance(regression, variances=VARIANCES):
    shared = prior_covariance(regression.plots, regression.plots, variances)
    return shared + np.diag(regression.own @ variances)


SOLVERS = [(Backend.AUTO, True), (Backend.AUTO, False), (Backend.SCIPY, False)]


@pytest.mark.parametrize(("backend", "dense"), SOLVERS)
def test_the_likelihood_is_the_multivariate_normal(regression, backend, dense):
    found = Solver(Effects(regression), backend, dense).solve(VARIANCES).log_likelihood
    wanted = stats.multivariate_normal(cov=plot_covariance(regression)).logpdf(regression.values)
    assert found == pytest.approx(wanted + 30 * np.log(2 * np.pi), abs=1e-8)


@pytest.mark.parametrize(("backend", "dense"), SOLVERS)
def test_zones_have_the_kriging_mean_and_covariance(regression, backend, dense):
    rng, count = np.random.default_rng(2), 40_000
    cells, effects = places(80, rng), Effects(regression)
    cells.xy[:20] = regression.plots.xy[:20] + 0.02  # so that patches over one plot matter
    weights = sparse.random(6, 80, 0.1, "csr", random_state=3) + sparse.eye(6, 80, format="csr")
    solver = Solver(effects, backend, dense)
    draws = solver.draw(solver.solve(VARIANCES), VARIANCES, rng, count)
    residual = Residual(effects, np.tile(VARIANCES[:, None], count), draws)
    sums = residual.sums(cells, Pieces(weights, weights, np.ones(80)))

    across = weights @ prior_covariance(cells, regression.plots)
    gain = np.linalg.solve(plot_covariance(regression), across.T).T
    wanted = weights @ (weights @ prior_covariance(cells, cells)).T - gain @ across.T
    sds = np.sqrt(wanted.diagonal())
    # Four standard errors of a mean, and of a covariance, of that many draws.
    assert np.abs((sums.mean - gain @ regression.values) / sds).max() < 4 / count**0.5
    found = np.cov(sums.means) + sums.error_covariance()
    assert np.abs((found - wanted) / np.outer(sds, sds)).max() < 4 * (2 / count) ** 0.5


def test_a_rung_errs_as_one_over_its_stated_area():
    rung, rng = Rung(1.0, 1), np.random.default_rng(4)
    keys, weights = rung.patches(rng.uniform(0, 40, (1_000_000, 2)))
    means = np.bincount(np.unique(keys.ravel(), return_inverse=True)[1], weights.ravel()) / 1e6
    # The square's edges cut some patches, which takes off about one part in forty.
    assert np.sum(means**2) * 40**2 * 100 == pytest.approx(rung.hectares, rel=0.04)


@pytest.mark.parametrize("parcels", [2, 100])
def test_parcels_of_a_cell_add_up_to_it(regression, parcels):
    rng, effects = np.random.default_rng(5), Effects(regression)
    residual = Residual(effects, VARIANCES[:, None], rng.standard_normal((len(effects), 1)))
    hectares = sparse.csr_matrix(np.append(np.full(parcels, 100 / parcels), 100)[:, None])
    grain = Grain(1, np.array([9.0]), 20.0, 1.0)
    pieces = Pieces(hectares, hectares, np.array([100.0]))
    covariance = residual.sums(places(1, rng), pieces, [grain]).error_covariance()
    assert covariance[:-1, :-1].sum() == pytest.approx(covariance[-1, -1])
    assert covariance[-1, :-1].sum() == pytest.approx(covariance[-1, -1])
    assert covariance[0, 0] > 1.01 * covariance[-1, -1] / parcels**2


def test_the_chain_finds_the_posterior_of_quadrature(regression):
    prior = VariancePrior(list("abc"), np.zeros(3), np.identity(3) + 0.3, np.ones(3, bool))
    posterior = VariancePosterior(Solver(Effects(regression), Backend.AUTO), prior)
    grid = np.stack(np.meshgrid(*[np.linspace(-4.5, 3.5, 21)] * 3), -1).reshape(-1, 3)
    parts = [plot_covariance(regression, unit) for unit in np.vstack([np.zeros(4), np.eye(4)[1:]])]
    matrices = parts[0] + np.tensordot(np.exp(grid), np.array(parts[1:]) - parts[0], 1)
    solved = np.linalg.solve(matrices, np.tile(regression.values[:, None], (len(grid), 1, 1)))
    logs = -(np.linalg.slogdet(matrices)[1] + solved[..., 0] @ regression.values) / 2
    weights = np.exp(logs - logs.max()) * stats.multivariate_normal(cov=prior.covariance).pdf(grid)
    mean = np.average(grid, 0, weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, 0, weights))

    rng = np.random.default_rng(6)
    proposal, here, chain = tune(posterior, rng), posterior.mode(), []
    for _ in range(6000):
        here = posterior.step(here, proposal, rng)
        chain.append(np.log(here.variances[1:]))
    # Four standard errors, for an effective sample of a quarter of the chain.
    assert np.abs((np.mean(chain, axis=0) - mean) / sd).max() < 4 / 1500**0.5
    assert np.std(chain, axis=0) == pytest.approx(sd, rel=4 / 3000**0.5)


def test_the_gradient_is_that_of_finite_differences(regression):
    prior = VariancePrior(list("abc"), np.zeros(3), np.identity(3) + 0.3, np.ones(3, bool))
    posterior = VariancePosterior(Solver(Effects(regression), Backend.AUTO), prior)
    logs, count = np.array([-0.7, 0.4, -1.2]), 20_000
    here, *nudged = (
        posterior.visit(prior.to_free(logs + each)) for each in (0, *1e-6 * np.identity(3))
    )
    expected = [(each.log_density - here.log_density) / 1e-6 for each in nudged]
    # One simulation's variance is the information, which is at most half the number of plots.
    assert posterior.gradient(here, count) == pytest.approx(expected, abs=4 * (30 / count) ** 0.5)
    assert np.abs(expected).max() > 5


def test_tuning_finds_and_removes_a_false_peak_of_the_surrogate(regression, monkeypatch):
    prior = VariancePrior(list("abc"), np.zeros(3), np.identity(3), np.ones(3, bool))
    posterior = VariancePosterior(Solver(Effects(regression), Backend.AUTO), prior)
    fitted, fits = Surrogate.fitted, []

    def wrong_at_first(at, values):
        fits.append(len(at))
        return fitted(at, values + 30 * at[:, 1] * (len(fits) <= 2))

    monkeypatch.setattr(Surrogate, "fitted", wrong_at_first)
    proposal = tune(posterior, rng := np.random.default_rng(7))
    chain = [posterior.visit(proposal.centre)]
    for _ in range(300):
        chain.append(posterior.step(chain[-1], proposal, rng))
    assert len(fits) > 3
    assert np.mean([a is not b for a, b in zip(chain, chain[1:])]) > 0.7


def test_a_known_patch_that_the_plots_barely_see_is_not_sampled(regression):
    known = replace(regression, rungs=[Rung(0.9, 0), *RUNGS[1:]])
    faint = replace(known, usual=np.full(60, 1e3))
    exact, fewer = Effects(known), Effects(faint)
    assert np.all(fewer.touched[0].effect < 0) and np.any(exact.touched[0].effect >= 0)
    assert len(Effects(replace(known, usual=np.full(60, 1e-9)))) == len(exact)

    def plot_variances(effects):
        return effects.design.power(2) @ VARIANCES[effects.variance_of] + effects.own @ VARIANCES

    assert plot_variances(fewer) == pytest.approx(plot_variances(exact))
