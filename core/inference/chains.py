"""Warming the chains up and running them until they agree."""

from __future__ import annotations

import time

import numpy as np

from ..feedback import Feedback, Stage
from ..settings import Sampler
from .model import Problem
from .pool import Pool
from .posterior import Posterior, summarise
from .schedule import Schedule
from .state import ChainState
from .tasks import Method, Outcome, Task, Tick
from .tuning import tune

# Effective draws a sweep, assumed until there is a measurement.
_USUAL_EFFICIENCY = {Sampler.EXACT: 0.25, Sampler.PAPER: 0.01}


class Chains:
    def __init__(
        self,
        problem: Problem,
        states: list[ChainState],
        sampler: Sampler,
        schedule: Schedule,
        seed: int,
        pool: Pool,
        feedback: Feedback,
    ) -> None:
        self.states = states
        self._problem, self._sampler, self._schedule = problem, sampler, schedule
        self._seed, self._pool, self._feedback = seed, pool, feedback
        self._clock = _Clock(schedule, feedback)
        self._clock.expect(_USUAL_EFFICIENCY[sampler])

    def warm_up(self) -> None:
        """Settle, then tune in rounds. Only the later part of a round is near enough to use."""
        for index, sweeps in enumerate((self._schedule.settling, *self._schedule.rounds)):
            skipped = sweeps // 2 if index < 2 else sweeps // 5
            if self._sampler is Sampler.PAPER:
                self._advance(sweeps, True, sweeps, [])
                self._pool.use(Method("paper"))
                continue
            outcomes = self._advance(sweeps, True, skipped, [])
            draws = np.concatenate([outcome.draws[skipped:] for outcome in outcomes])
            means = {
                key: np.sum([outcome.sums[key] for outcome in outcomes], axis=0) / len(draws)
                for key in outcomes[0].sums
            }
            self._pool.use(Method("exact", tune(self._problem, means, draws)))

    def sample(self) -> Posterior:
        """Until every parameter meets the schedule's rule, or to its cap."""
        schedule, names = self._schedule, self._problem.names
        draws = np.empty((len(self.states), 0, len(names)))
        kept: dict[tuple[int, int], dict[str, np.ndarray]] = {}
        spacing = 1
        while True:
            done = draws.shape[1]
            sweeps = min(max(schedule.batch, done // 10), schedule.most_draws - done)
            while len(self.states) * -(-(done + sweeps) // spacing) > schedule.field_draws:
                spacing *= 2
            kept = {key: fields for key, fields in kept.items() if key[1] % spacing == 0}
            wanted = [index for index in range(sweeps) if (done + index) % spacing == 0]
            outcomes = self._advance(sweeps, False, sweeps, wanted)
            draws = np.concatenate([draws, [outcome.draws for outcome in outcomes]], axis=1)
            for chain, outcome in enumerate(outcomes):
                kept.update({(chain, done + i): f for i, f in zip(wanted, outcome.fields)})

            rows = summarise(names, draws)
            met = all(row.meets(schedule.rhat_limit, schedule.ess_target) for row in rows)
            if (met and draws.shape[1] >= schedule.least_draws) or (
                draws.shape[1] >= schedule.most_draws
            ):
                break
            self._clock.expect(min(row.ess for row in rows) / draws[..., 0].size)
        order = sorted(kept)
        fields = {
            part: np.stack([kept[key].pop(part) for key in order], axis=1)
            for part in self._problem.parts
        }
        return Posterior(names, draws, np.array(order, np.int32), fields)

    def _advance(
        self, sweeps: int, adapting: bool, average_from: int, keep_fields: list[int]
    ) -> list[Outcome]:
        def on_tick(tick: Tick) -> None:
            self._feedback.draw(tick.chain, tick.values, adapting)
            self._clock.tick()

        tasks = [
            Task(state, self._seed, sweeps, adapting, average_from, keep_fields)
            for state in self.states
        ]
        outcomes = self._pool.run(tasks, on_tick)
        self.states = [outcome.state for outcome in outcomes]
        return outcomes


class _Clock:
    """Turns sweeps into progress and time left."""

    def __init__(self, schedule: Schedule, feedback: Feedback) -> None:
        self._schedule, self._feedback = schedule, feedback
        self._ticks = 0
        self._expected_draws = 0.0
        self._started = 0.0
        self._fraction = 0.0

    def expect(self, efficiency: float) -> None:
        # R-hat usually reaches its limit at about 1.6 times the ESS target.
        schedule = self._schedule
        needed = 1.6 * schedule.ess_target / max(efficiency, 1e-6) / schedule.chains
        drawn = self._ticks / schedule.chains - schedule.warm_up
        soonest = drawn + max(schedule.batch, drawn / 5)
        self._expected_draws = min(max(needed, soonest, schedule.least_draws), schedule.most_draws)

    def tick(self) -> None:
        now, schedule = time.monotonic(), self._schedule
        self._ticks += 1
        sweeps = self._ticks / schedule.chains
        left = None
        timed = sweeps - schedule.settling  # settling sweeps cost differently
        if timed <= 0:
            self._started = now
        elif timed >= 3:
            to_go = max(schedule.warm_up + self._expected_draws - sweeps, 0)
            left = to_go * (now - self._started) / timed
        if sweeps <= schedule.warm_up:
            self._feedback.progress(Stage.WARMING_UP, sweeps / schedule.warm_up, left)
        else:
            fraction = min((sweeps - schedule.warm_up) / self._expected_draws, 1.0)
            self._fraction = max(self._fraction, fraction)
            self._feedback.progress(Stage.SAMPLING, self._fraction, left)
