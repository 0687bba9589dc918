"""Fitting a model again without some of its plots, from where its chains stopped."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..data.feedback import Feedback
from ..data.settings import Sampler
from ..model.problem import Point, Problem
from ..runtime.chains import Chains, Run
from ..runtime.pool import Pool
from ..runtime.posterior import Posterior
from ..runtime.results import Fit
from ..runtime.schedule import schedule_for
from ..runtime.tasks import Method, Task, Tick
from ..sampling.conditional import Quadratic
from ..sampling.state import ChainState

CHAINS = 2

_FORGETTING_SWEEPS = 30  # several times the exact sampler's memory; each fold is checked too
_KEPT_SWEEPS = 125


class Refitter:
    """Starts from the full fit's chains and tuning, which steer proposals but not the target.

    It always uses the exact sampler. The paper's takes thousands of sweeps to forget a plot.
    """

    def __init__(
        self, fit: Fit, problem: Problem, pool: Pool, refits: int, feedback: Feedback
    ) -> None:
        self._fit, self._problem, self._pool, self._feedback = fit, problem, pool, feedback
        self._start = Run(fit.run.states[:CHAINS], fit.run.method)
        if fit.run.method.tuning is None:
            feedback.info("The folds are fitted with the exact sampler, which warms up first.")
            self._start = self._warmed_up()
        self._ticks, self._all_ticks = 0, refits * CHAINS * (_FORGETTING_SWEEPS + _KEPT_SWEEPS)

    def refit(self, seen: np.ndarray, seed: int) -> Fit:
        """With the plots at which `seen` is true. Only its posterior differs from the full fit."""
        tuning = self._start.method.tuning
        if tuning is None:
            raise ValueError("the exact sampler was not tuned")
        quadratics = dict(tuning.quadratics)
        for part in self._problem.model.plot_parts:
            old, rows = quadratics[part], seen[self._problem.plots_of(part)]
            quadratics[part] = Quadratic(old.intercept[rows], old.weight[rows])
        tuning = dataclasses.replace(tuning, quadratics=quadratics)
        self._pool.use(Method("exact", tuning, self._problem.with_plots(seen)))
        sweeps, states = _FORGETTING_SWEEPS, [_with_plots(s, seen) for s in self._start.states]
        tasks = [Task(state, seed, sweeps, True, sweeps, []) for state in states]
        return self._sample([each.state for each in self._pool.run(tasks, self._tick)], seed, 1)

    def run_on(self, refit: Fit, seed: int, spacing: int) -> Fit:
        """Replace the last refit's draws by later ones, that many sweeps apart."""
        self._all_ticks += CHAINS * _KEPT_SWEEPS * spacing
        return self._sample(refit.run.states, seed, spacing)

    def _sample(self, states: list[ChainState], seed: int, spacing: int) -> Fit:
        sweeps = _KEPT_SWEEPS * spacing
        kept = list(range(0, sweeps, spacing))
        tasks = [Task(state, seed, sweeps, False, sweeps, kept) for state in states]
        outcomes = self._pool.run(tasks, self._tick)
        posterior = Posterior.empty(self._problem, len(tasks)).extended(outcomes, kept, spacing)
        run = Run([outcome.state for outcome in outcomes], posterior=posterior)
        return dataclasses.replace(self._fit, run=run)

    def _warmed_up(self) -> Run:
        settings = dataclasses.replace(self._fit.settings, sampler=Sampler.EXACT)
        schedule = dataclasses.replace(schedule_for(settings, self._fit.fine.size), chains=CHAINS)
        chains = Chains(
            self._problem, Sampler.EXACT, schedule, settings.seed, self._pool, self._feedback
        )
        fresh = [ChainState(state.chain, 0, state.point, {}, {}) for state in self._start.states]
        return chains.warm_up(Run(fresh))

    def _tick(self, _: Tick) -> None:
        self._ticks += 1
        self._feedback.progress("Refitting without each fold", self._ticks / self._all_ticks)


def _with_plots(state: ChainState, seen: np.ndarray) -> ChainState:
    values, fields, cells = state.point.values, state.point.fields, state.point.true_cells
    point = Point(values, fields, None if cells is None else cells[seen])
    return dataclasses.replace(state, point=point)
