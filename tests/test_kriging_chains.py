"""The chains of regression kriging, against quadrature."""

import numpy as np
import pytest
from scipy import stats

from jzig import core
from jzig.core.data.settings import Backend, Settings
from jzig.core.model.kriging.ladder import Rung
from jzig.core.model.kriging.regression import Effects, Places, Regression
from jzig.core.model.kriging.variances import VariancePrior
from jzig.core.runtime.chains import Chains
from jzig.core.runtime.kriging import Block, KrigingProblem, effect_weights, kriging_schedule
from jzig.core.runtime.pool import open_pool


def block_of(name, rng, count=30):
    """An intercept, a nugget and one rung. The "study area" is the plots themselves."""
    plots = Places(rng.uniform(0, 4, (count, 2)), np.ones((count, 1)), np.ones((count, 1)))
    values = np.sin(plots.xy[:, 0]) + rng.normal(1, 0.5, count)
    own = np.tile([0.0, 1.0, 0.0], (count, 1))
    regression = Regression(values, plots, np.zeros(count), own, [Rung(2.0, 2)], [0])
    prior = VariancePrior([f"{name}1", f"{name}2"], np.full(2, -1.0), np.eye(2), np.ones(2, bool))
    effects = Effects(regression)
    weights = effect_weights(effects, plots, np.full(count, 1 / count))
    assert weights == pytest.approx(np.ravel(effects.design.mean(axis=0)))
    return Block(name, regression, prior, weights)


def test_each_block_is_sampled_from_its_own_posterior():
    rng, settings, feedback = np.random.default_rng(0), Settings(), core.Feedback()
    problem = KrigingProblem([block_of("a", rng), block_of("b", rng)], 0.0, Backend.SCIPY)
    with open_pool(problem, 0, feedback) as pool:
        chains = Chains(problem, settings.sampler, kriging_schedule(settings), 1, pool, feedback)
        posterior = chains.finish(chains.start(4)).posterior
    logs = np.stack(np.meshgrid(*[np.linspace(-4.5, 2, 20)] * 2), -1).reshape(-1, 2)
    for block in problem.blocks:
        values, (keys, heights) = (
            block.regression.values,
            block.regression.rungs[0].patches(block.regression.plots.xy),
        )
        alike = np.einsum("ia,jb,iajb->ij", heights, heights, keys[..., None, None] == keys)
        weights = stats.norm.pdf(logs, -1).prod(axis=1) * [
            stats.multivariate_normal.pdf(values, cov=1 + own * np.eye(30) + shared * alike)
            for own, shared in np.exp(logs)
        ]
        for name, expected in zip(block.prior.names, weights @ logs / weights.sum()):
            drawn = 2 * np.log(posterior.chains(name))
            assert drawn.mean() == pytest.approx(expected, abs=4 * drawn.std() / 400**0.5)
