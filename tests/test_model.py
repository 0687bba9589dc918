import dataclasses

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.prior_problems import PriorProblems, point_of
from jzig.core.model.joint import Model
from jzig.core.report.parameter_figures import prior_density
from jzig.core.sampling.conditional import Conditional
from jzig.core.sampling.laplace import find_mode
from jzig.core.spatial.matern import FiniteElements

PROBLEMS = PriorProblems(5, 30, 2.0)
SLOPES = {"gamma_y_cover": 0.3, "gamma_z_cover": -0.4}


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(1)
    draws = PROBLEMS.draw(2, rng)
    problem = PROBLEMS.observe(point_of(draws), rng)
    covariates = {"covariates": ["cover"], "plot_covariates": rng.normal(size=(30, 1))}
    problem = dataclasses.replace(problem, **covariates)
    return problem, Model(problem), [point_of(draws, n).with_values(SLOPES) for n in (0, 1)]


def written_out(problem, point):
    """The log posterior as the paper states it, for logs of the positive parameters."""
    v, priors = point.values, problem.priors
    eta = PROBLEMS.predictors({k: np.array([x]) for k, x in {**v, **point.fields}.items()})
    x, y, z = (eta[p][0] for p in "xyz")
    y, z = (e + v[f"gamma_{p}_cover"] * problem.plot_covariates[:, 0] for p, e in zip("yz", (y, z)))
    phi, forest = v["phi_x"] + v["phi_g"] / problem.cell_tracks, problem.plot_biomass > 0
    total = stats.gamma.logpdf(problem.cell_biomass, 1 / phi, scale=np.exp(x) * phi).sum()
    plots = stats.gamma.logpdf(problem.plot_biomass, 1 / v["phi_y"], scale=np.exp(y) * v["phi_y"])
    total += plots[forest].sum() + stats.bernoulli.logpmf(forest, special.expit(z)).sum()
    for part in "xyz":
        elements, w = FiniteElements(problem.mesh(part)), point.fields[part]
        c, g = np.diag(elements.mass), elements.stiffness.toarray()
        sigma, rho, prior = v[f"sigma_{part}"], v[f"rho_{part}"], priors.matern(part)
        k2 = 8 / rho**2
        q = (k2**2 * c + 2 * k2 * g + g @ np.linalg.inv(c) @ g) / (4 * np.pi * k2 * sigma**2)
        l1, l2 = -prior.rho * np.log(prior.rho_tail), -np.log(prior.sigma_tail) / prior.sigma
        total += (np.linalg.slogdet(q)[1] - w @ q @ w) / 2
        total += np.log(rho**-2 * rho * sigma) - l1 / rho - l2 * sigma
    for name, value in v.items():
        if name.startswith("phi"):
            total += stats.norm.logpdf(np.log(value), -1.0, priors.log_dispersion_sd)
        elif name.startswith(("alpha", "beta", "gamma")):
            total += stats.norm.logpdf(value, 0, 0.6 if name.startswith("alpha") else 0.7)
    return total


@pytest.mark.parametrize("part", "xyz")
def test_block_density_matches_the_model_written_out(case, part):
    problem, model, (first, second) = case
    block = model.blocks[part]
    names = [
        n for n in first.values if n.endswith(part) or (part == "x" and n[:3] in ("phi", "bet"))
    ]
    moved = block.write(first, block.read(second)).with_values({n: second.values[n] for n in names})
    change = model.log_density(block, moved) - model.log_density(block, first)
    assert change == pytest.approx(
        written_out(problem, moved) - written_out(problem, first), abs=1e-4
    )


@pytest.mark.parametrize("part", "xyz")
def test_gradient_and_hessian_match_finite_differences(case, part):
    problem, model, (point, _) = case
    block = model.blocks[part]
    conditional, theta = Conditional(model, block, point), block.read(point)
    nudges = 1e-5 * np.eye(len(theta))

    def differences(function):
        return np.array([(function(theta + h) - function(theta - h)) / 2e-5 for h in nudges])

    expected = differences(lambda at: written_out(problem, block.write(point, at)))
    assert conditional.gradient(theta) == pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert differences(conditional.log_density) == pytest.approx(expected, rel=1e-5, abs=1e-5)
    assert conditional.rough_gradient(theta) == pytest.approx(expected, rel=1e-4, abs=1e-4)
    hessian = -conditional.precision_at(theta).toarray()
    assert hessian == pytest.approx(differences(conditional.gradient), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("part", "xyz")
def test_newton_finds_the_mode_from_far_away(case, part):
    _, model, (point, _) = case
    block = model.blocks[part]
    conditional = Conditional(model, block, point)
    mode, factor = find_mode(conditional, block.read(point) + 4)
    gradient = conditional.gradient(mode)
    assert gradient @ factor.solve(gradient) < 1e-6


@pytest.mark.parametrize("name", ["sigma_y", "rho_x", "phi_g", "alpha_z", "beta_y"])
def test_prior_curves_in_the_report_match_prior_draws(name):
    values = PROBLEMS.draw(20_000, np.random.default_rng(1))[name]
    values = values if name.startswith(("alpha", "beta")) else np.log(values)
    grid = np.linspace(-15, np.quantile(values, 0.7), 5000)
    assert prior_density(PROBLEMS.priors, name, grid).sum() * (grid[1] - grid[0]) == pytest.approx(
        0.7, abs=0.015
    )
