"""The samplers against answers that do not come from them. Bounds are 4 Monte Carlo errors."""

import dataclasses

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.prior_problems import PRIORS, PriorProblems, point_of
from jzig.core import Feedback, MaternPrior
from jzig.core.data.settings import Sampler, Settings
from jzig.core.linalg.sharing import SharedArrays
from jzig.core.model.joint import Model
from jzig.core.model.parameters import PLAIN_NAMES
from jzig.core.runtime.chains import Chains, Run
from jzig.core.runtime.pool import open_pool
from jzig.core.runtime.schedule import schedule_for
from jzig.core.sampling.conditional import Sites
from jzig.core.sampling.diagnostics import bulk_ess
from jzig.core.sampling.exact import ExactSampler
from jzig.core.sampling.proposals import Proposal
from jzig.core.sampling.references import Frozen, Gaussian
from jzig.core.sampling.state import ChainState
from jzig.core.sampling.tuning import summands, tune

TINY = PriorProblems(3, 8, 2.5)


def assert_quartiles(draws, reference, weights=None):
    """Each parameter must lie below the reference's quartiles as often as it should."""
    weights = np.ones(len(reference["phi_x"])) if weights is None else weights
    reference_size = weights.sum() ** 2 / np.sum(weights**2)
    for name, chains in zip(PLAIN_NAMES, np.moveaxis(draws, 2, 0)):
        order = np.argsort(reference[name])
        size = bulk_ess(chains)
        assert size > 60, name
        for share in (0.25, 0.75):
            cut = np.searchsorted(np.cumsum(weights[order]), share * weights.sum())
            error = np.sqrt(share * (1 - share) * (1 / size + 1 / reference_size))
            assert abs(np.mean(chains < reference[name][order][cut]) - share) < 4 * error, name


def test_exact_sampler_matches_importance_sampling():
    rng = np.random.default_rng(1)
    problem = TINY.observe(point_of(TINY.draw(1, rng)), rng)
    prior = TINY.draw(300_000, rng)
    x, y, z = (np.clip(eta, -50, 50) for eta in TINY.predictors(prior).values())
    phi = prior["phi_x"][:, None] + prior["phi_g"][:, None] / TINY.tracks
    forest, phi_y = problem.plot_biomass > 0, prior["phi_y"][:, None]
    logs = stats.gamma.logpdf(problem.cell_biomass, 1 / phi, scale=np.exp(x) * phi).sum(axis=1)
    stocked = np.exp(y[:, forest]) * phi_y
    logs += stats.gamma.logpdf(problem.plot_biomass[forest], 1 / phi_y, scale=stocked).sum(axis=1)
    logs += np.log(special.expit(np.where(forest, z, -z))).sum(axis=1)

    schedule = dataclasses.replace(
        schedule_for(Settings(), 50), chains=2, least_draws=1200, most_draws=1200, batch=1200
    )
    start = Run([ChainState(n, 0, point_of(prior, n), {}, {}) for n in range(2)])
    with open_pool(problem, 0, Feedback()) as pool:
        run = Chains(problem, Sampler.EXACT, schedule, 1, pool, Feedback()).finish(start)
    assert_quartiles(run.posterior.draws, prior, np.exp(logs - logs.max()))


class LogNormalPrior(MaternPrior):
    def log_density(self, sigma, rho):
        return -0.5 * (np.log(sigma / self.sigma) ** 2 + np.log(rho / self.rho) ** 2) / 0.35**2


class NarrowProblems(PriorProblems):
    """PC priors are so wide that a Geweke chain crawls, and one factor is never kept for them."""

    def draw_matern(self, prior, mesh, count, rng):
        return [rng.lognormal(np.log(middle), 0.35, count) for middle in (prior.sigma, prior.rho)]


# The map pins alpha_x, so the chain crosses a wide prior for it too slowly to test anything.
NARROW_PRIORS = dataclasses.replace(
    PRIORS, intercept_sd=0.25, **dict.fromkeys("xyz", LogNormalPrior(0.4, 0.5, 4, 0.5))
)
NARROW = NarrowProblems(3, 8, 2.5, NARROW_PRIORS)


@pytest.mark.parametrize("frozen", [False, True], ids=["refactorised", "frozen"])
def test_geweke_alternating_data_and_sweeps_keeps_the_prior(frozen, monkeypatch):
    monkeypatch.setattr("jzig.core.sampling.tuning._SMALL_MESH", 0)  # the moves of a large mesh
    rng = np.random.default_rng(1)
    prior = NARROW.draw(50_000, rng)
    point = point_of(prior)
    problem = NARROW.observe(point, rng)
    all_forest = dataclasses.replace(problem, plot_biomass=problem.plot_biomass + 1)
    model = Model(all_forest)
    positions = np.column_stack([prior[name][:400] for name in PLAIN_NAMES])
    tuning = tune(all_forest, summands(model, point), positions[None], 0)
    state, draws = ChainState(0, 0, point, {}, {"hmc_x": 0.5, "hmc_y": 0.8, "hmc_z": 0.8}), []
    for _ in range(3000):
        problem = NARROW.observe(state.point, rng)
        forest = problem.plot_biomass > 0
        if forest.any():  # standing still leaves the posterior unchanged too
            model.place_plots(problem)
            # The stand-ins may depend on the data, but never on the chain's position.
            logs = np.log(problem.cell_biomass), np.log(problem.plot_biomass[forest])
            sites = {part: Sites(values, np.ones(len(values))) for part, values in zip("xy", logs)}
            sites["z"] = Sites(forest - 0.5, np.full(len(forest), 0.2))
            with np.errstate(all="ignore"):
                sampler = ExactSampler(
                    model, dataclasses.replace(tuning, sites=sites, frozen=frozen)
                )
                state = sampler.sweep(state, rng, 0)
        draws.append([state.point.values[name] for name in PLAIN_NAMES])
    assert_quartiles(np.array([draws]), prior)


def test_one_frozen_factor_moves_the_field_reversibly_with_the_stated_jacobian():
    rng = np.random.default_rng(1)
    point = point_of(TINY.draw(1, rng))
    problem = TINY.observe(point, rng)
    model = Model(problem)
    sites = {
        p: Sites(a[1], a[2]) for p, a in ((p, summands(model, point)[f"terms_{p}"]) for p in "xyz")
    }
    proposal = Proposal(["sigma_x", "rho_x", "phi_g", "beta_y"], np.zeros(4), np.eye(4), 4.0)
    frozen = Frozen(model, point, sites, proposal, SharedArrays())
    identity, change = np.eye(problem.fine.size + 1), np.array([0.1, -0.2, 0.15, 0.1])
    origin = Gaussian(0 * identity[0], None)
    forth = [frozen.transport(column, origin, origin, change) for column in identity]
    back = [frozen.transport(moved, origin, origin, -change)[0] for moved, _ in forth]
    assert np.array(back) == pytest.approx(identity, abs=1e-5)
    assert abs(forth[0][1]) > 0.1
    assert np.linalg.slogdet([moved for moved, _ in forth])[1] == pytest.approx(
        forth[0][1], abs=1e-5
    )
