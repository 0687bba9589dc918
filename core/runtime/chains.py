"""Warming the chains up and running them until they agree."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, Callable, Optional

import numpy as np

from ..data.feedback import Feedback
from ..data.settings import Sampler
from ..sampling.state import ChainState
from .clock import Clock
from .pool import Pool
from .posterior import Posterior
from .problem import AnyProblem, AnyTuning, Method
from .schedule import Schedule
from .tasks import Outcome, Task, Tick


@dataclass(frozen=True)
class Run:
    """The chains between two stretches of work. It holds all that is needed to carry on."""

    states: list[ChainState]
    method: Method = Method("settling")
    rounds_done: int = 0
    posterior: Optional[Posterior] = None

    @property
    def tuning(self) -> Any:
        """The record of the problem's `tuning_type`."""
        if self.method.tuning is None:
            raise ValueError("the exact sampler was not tuned")
        return self.method.tuning


class Chains:
    """Runs a problem's chains through a pool, to a schedule."""

    def __init__(
        self,
        problem: AnyProblem,
        sampler: Sampler,
        schedule: Schedule,
        seed: int,
        pool: Pool,
        feedback: Feedback,
    ) -> None:
        self._problem, self._sampler, self._schedule = problem, sampler, schedule
        self._seed, self._pool, self._feedback = seed, pool, feedback

    def start(self, count: int, tuning: AnyTuning | None = None) -> Run:
        """That many chains, for a problem that starts its own."""
        ask, feedback = self._pool.ask, self._feedback
        states, tuning = self._problem.start(self._seed, count, tuning, ask, feedback)
        return Run(states, Method("exact", tuning), rounds_done=1)

    def finish(
        self,
        run: Run,
        on_step: Callable[[Run], None] = lambda run: None,
        should_stop: Callable[[Run], bool] = lambda run: False,
    ) -> Run:
        """Carry a run on until it meets the schedule's rule or its cap, or `should_stop`."""
        run = self.warm_up(run, on_step, should_stop)
        while not (should_stop(run) or (run.posterior and self._is_enough(run.posterior))):
            run = self._sample_batch(run)
            on_step(run)
        return run

    def warm_up(
        self,
        run: Run,
        on_step: Callable[[Run], None] = lambda run: None,
        should_stop: Callable[[Run], bool] = lambda run: False,
    ) -> Run:
        """Do the rounds of warm-up that the run still lacks."""
        schedule = self._schedule
        drawn = 0 if run.posterior is None else schedule.warm_up + run.posterior.length
        self._clock = Clock(schedule, self._feedback, drawn or run.states[0].sweeps)
        while not should_stop(run):
            self._pool.use(run.method)
            if run.posterior is not None or run.rounds_done > len(schedule.rounds):
                break
            run = self._warm_up_round(run)
            on_step(run)
        return run

    def _is_enough(self, posterior: Posterior) -> bool:
        schedule, rows = self._schedule, posterior.watched
        self._clock.expect(min(min(r.ess, r.tail_ess) for r in rows) / posterior.draws[..., 0].size)
        met = all(row.meets(schedule.rhat_limit, schedule.ess_target) for row in rows)
        return posterior.length >= (schedule.least_draws if met else schedule.most_draws)

    def _warm_up_round(self, run: Run) -> Run:
        """The first round settles. Only the later part of a round is near enough to tune on."""
        sweeps = (self._schedule.settling, *self._schedule.rounds)[run.rounds_done]
        if self._sampler is Sampler.PAPER:
            outcomes, method = self._advance(run, sweeps, True, sweeps, []), Method("paper")
        else:
            skipped = sweeps // 2 if run.rounds_done < 2 else sweeps // 5
            outcomes = self._advance(run, sweeps, True, skipped, [])
            draws = np.array([outcome.draws[skipped:] for outcome in outcomes])
            means = {
                key: np.sum([outcome.sums[key] for outcome in outcomes], axis=0)
                / draws[..., 0].size
                for key in outcomes[0].sums
            }
            left = len(self._schedule.rounds) - run.rounds_done
            method = Method("exact", self._problem.tuned(means, draws, left))
        return Run([outcome.state for outcome in outcomes], method, run.rounds_done + 1)

    def _sample_batch(self, run: Run) -> Run:
        schedule, chains = self._schedule, len(run.states)
        old = run.posterior or Posterior.empty(self._problem, chains)
        done, spacing = old.length, old.spacing
        sweeps = min(max(schedule.batch, done // 10), schedule.most_draws - done)
        while chains * -(-(done + sweeps) // spacing) > schedule.field_draws:
            spacing *= 2
        wanted = [index for index in range(sweeps) if (done + index) % spacing == 0]
        outcomes = self._advance(run, sweeps, False, sweeps, wanted)
        return dataclasses.replace(
            run,
            states=[outcome.state for outcome in outcomes],
            posterior=old.extended(outcomes, wanted, spacing),
        )

    def _advance(
        self, run: Run, sweeps: int, adapting: bool, average_from: int, keep_fields: list[int]
    ) -> list[Outcome]:
        def on_tick(tick: Tick) -> None:
            self._feedback.draw(tick.chain, tick.values, adapting)
            self._clock.tick()

        tasks = [
            Task(state, self._seed, sweeps, adapting, average_from, keep_fields)
            for state in run.states
        ]
        return self._pool.run(tasks, on_tick)
