import numpy as np
import pytest
from scipy import signal

from jzig.core.sampling.diagnostics import bulk_ess, rhat, tail_ess


@pytest.mark.parametrize("memory", [-0.5, 0.0, 0.6, 0.98])
@pytest.mark.parametrize("length", [101, 1000])
@pytest.mark.parametrize("fault", ["none", "shifted", "wider", "ties"])
def test_rhat_and_ess_match_arviz(memory, length, fault):
    arviz = pytest.importorskip("arviz", reason="ArviZ is not installed")
    noise = np.random.default_rng(1).standard_t(3, (4, length))
    draws = signal.lfilter([1], [1, -memory], noise)
    draws[0] = {"shifted": draws[0] + 2, "wider": 4 * draws[0]}.get(fault, draws[0])
    draws = np.round(draws) if fault == "ties" else draws
    assert rhat(draws) == pytest.approx(float(arviz.rhat(draws, method="rank")), rel=1e-9)
    assert bulk_ess(draws) == pytest.approx(float(arviz.ess(draws, method="bulk")), rel=1e-9)
    assert tail_ess(draws) == pytest.approx(float(arviz.ess(draws, method="tail")), rel=1e-9)


def test_a_chain_that_never_moves_does_not_pass():
    assert rhat(np.ones((4, 100))) > 1.01 and bulk_ess(np.ones((4, 100))) == 0
