"""The parts of the model of change, against dense algebra and plain sums."""

import numpy as np
import pytest
from scipy import optimize, sparse

from jzig.core.change.kriged.areas import Pieces
from jzig.core.change.kriged.loss_scatter import mapped_variance
from jzig.core.change.kriged.pilot import Ridge
from jzig.core.change.kriged.predictor import _censored, _positive
from jzig.core.data.settings import Backend
from jzig.core.model.kriging.ladder import Rung
from jzig.core.model.kriging.regression import Effects, Places, Regression
from jzig.core.model.kriging.simulation import Noise, Simulator
from jzig.core.model.kriging.solvers import Solver

RUNGS = [Rung(0.3, 2), Rung(0.9, 3), Rung(2.7, 3)]
VARIANCES = np.array([1.0, 0.3, 0.6, 0.4])
DRAWS = 20_000


def places(count, rng):
    terms = np.column_stack([np.ones(count), rng.standard_normal(count)])
    return Places(rng.uniform(-3, 3, (count, 2)), terms, rng.uniform(0.5, 1.5, (count, 3)))


def prior_covariance(first, second):
    total = first.terms @ second.terms.T
    for number, rung in enumerate(RUNGS):
        (keys, weights), (other_keys, others) = rung.patches(first.xy), rung.patches(second.xy)
        shared = np.einsum("ia,iajb,jb->ij", weights, keys[:, :, None, None] == other_keys, others)
        loads = np.outer(first.loads[:, number], second.loads[:, number])
        total += VARIANCES[rung.variance] * loads * shared
    return total


@pytest.fixture(scope="module")
def simulated():
    rng = np.random.default_rng(1)
    own = np.outer(rng.uniform(0.5, 2, 60), [0, 1, 0, 0])
    plots, cells = places(60, rng), places(40, rng)
    cells.xy[:20] = plots.xy[:20] + 0.02  # so that patches over one plot matter
    regression = Regression(2 * rng.standard_normal(60), plots, np.zeros(60), own, RUNGS, [0, 0])
    effects = Effects(regression)
    solver = Solver(effects, Backend.AUTO)
    draws = solver.draw(solver.solve(VARIANCES), VARIANCES, rng, DRAWS)
    variances = np.tile(VARIANCES[:, None], DRAWS)
    return regression, cells, Simulator(effects, variances, draws, Noise(5, 2 * DRAWS))


def test_simulated_surfaces_have_the_kriging_mean_and_covariance(simulated):
    regression, cells, simulator = simulated
    means, noise = simulator.at(cells)
    samples = np.hstack([means + noise, means - noise])

    plots, across = regression.plots, prior_covariance(cells, regression.plots)
    among = prior_covariance(plots, plots) + np.diag(regression.own @ VARIANCES)
    gain = np.linalg.solve(among, across.T).T
    wanted = prior_covariance(cells, cells) - gain @ across.T
    sds = np.sqrt(wanted.diagonal())
    # Four standard errors of a mean, and of a covariance, of that many draws.
    assert np.abs((samples.mean(axis=1) - gain @ regression.values) / sds).max() < 4 / DRAWS**0.5
    assert np.abs((np.cov(samples) - wanted) / np.outer(sds, sds)).max() < 4 * (2 / DRAWS) ** 0.5


def test_a_surface_is_the_same_whichever_cells_are_asked_for(simulated):
    _, cells, simulator = simulated
    some = np.array([31, 2, 17])
    for whole, part in zip(simulator.at(cells), simulator.at(cells.take(some))):
        np.testing.assert_allclose(part, whole[some], atol=1e-5)


def test_the_noise_of_many_cells_adds_up_as_independent_noise_does():
    count, noise = 100_000, Noise(3, 800)
    sums = np.concatenate([noise.of(np.arange(count), stream).sum(axis=0) for stream in range(3)])
    assert np.mean(sums**2) / count == pytest.approx(1, abs=4 * (2 / len(sums)) ** 0.5)


def test_the_pilot_is_a_weighted_ridge_regression():
    rng = np.random.default_rng(2)
    terms, values = rng.standard_normal((30, 4)), rng.standard_normal(30)
    noise, prior = rng.uniform(0.5, 2, 30), rng.uniform(0.1, 1, 4)
    found = optimize.minimize(
        lambda b: np.sum((values - terms @ b) ** 2 / noise) + np.sum(b**2 / prior), np.zeros(4)
    )
    np.testing.assert_allclose(Ridge.of(terms, values, noise, prior).slopes, found.x, atol=1e-5)


def test_the_scatter_of_mapped_loss_comes_from_its_rows_or_else_from_the_prior():
    rng, count = np.random.default_rng(8), 4000
    near, known, at_risk = rng.random(count) * (rng.random(count) < 0.5), 0.001, np.ones(count)
    residuals = rng.normal(0, np.sqrt(known + 0.2 * near + 0.02 * at_risk))
    assert mapped_variance(residuals, known, near, at_risk) == pytest.approx(0.2, rel=0.2)
    lognormal_mean = 0.5 * np.exp(0.5)
    assert mapped_variance(residuals, known, 0 * near, at_risk) == pytest.approx(
        lognormal_mean, 0.01
    )


def test_a_level_is_made_positive_with_its_mean_and_its_variance():
    normal = np.random.default_rng(3).standard_normal((3, 200_000))
    samples = np.array([[2.0], [0.5], [0.2]]) + 0.15 * normal
    found = _positive(samples)
    assert samples.min() < 0 < found.min()
    np.testing.assert_allclose(found.mean(axis=1), samples.mean(axis=1))
    np.testing.assert_allclose(found.std(axis=1), 0.15, rtol=0.02)


def test_change_is_held_within_the_stocks_and_keeps_its_mean():
    rng = np.random.default_rng(4)
    level = rng.gamma(50, 1 / 50, (5, 4000))
    net = np.array([[0.0], [-0.6], [-0.9], [0.9], [-1.5]]) + 0.2 * rng.standard_normal(level.shape)
    found = _censored(net.copy(), level)
    assert np.all(np.abs(found) <= level)
    wanted = np.maximum(net.mean(axis=1), -level.mean(axis=1))  # it can lose no more than it held
    np.testing.assert_allclose(found.mean(axis=1), wanted, atol=1e-3)
    np.testing.assert_allclose(_censored(-net, level), -found)  # gain is treated as loss is


def test_the_errors_of_a_cells_pieces_cancel():
    # Four equal pieces of one cell, each less their mean, have a covariance of I - 1/4.
    pieces = Pieces(np.full(4, 0.75), sparse.csr_matrix(np.full((4, 1), 0.5)))
    drawn = pieces.draw(20_000, np.random.default_rng(5))
    np.testing.assert_allclose(np.cov(drawn), np.identity(4) - 0.25, atol=0.03)
    assert drawn.sum(axis=0).std() < 0.01
